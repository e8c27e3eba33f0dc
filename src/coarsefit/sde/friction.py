"""The friction of any equation in one variable."""

from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.sde.fitted import FittedSDE
from coarsefit.sde.landscape import landscape
from coarsefit.sde.memory import Memory
from coarsefit.sde.quantity import Undefined

POINTS = 500


def memory_of(sde: FittedSDE) -> Memory:
    """Its own; or else an instant friction, of one over the mean of D."""
    if sde.memory:
        return sde.memory
    if len(sde.variables) > 1:
        raise Undefined(f"a friction is found in one variable, and this fit has {len(sde.variables)}")
    x = np.linspace(sde.bounds[0], sde.bounds[1], POINTS).T
    is_constant = not sde.features.used_by(sde.functions[0, 0])
    weights = np.ones(POINTS) if is_constant else landscape(sde).density(x).value
    mean_features = np.nan_to_num(sde.features.at(x)) @ weights / weights.sum()
    g = sde.functions[0, 0] @ mean_features
    errors = -2 / g**2 * sde.deviations[0, 0] @ mean_features
    return Memory((), np.array([0, 2 / g]), np.column_stack([0 * errors, errors]))


def as_times(t: Any) -> Array:
    try:
        times = np.asarray(t, float)
    except (TypeError, ValueError):
        raise InputError(f"times must be numbers, not {t!r:.60}") from None
    if not (times >= 0).all():
        raise InputError("a kernel's times must be 0 or more")
    return times
