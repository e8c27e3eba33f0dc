"""Variables that wrap around, as angles do. Each wrap would look like a huge step."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.series import Series
from coarsefit.estimation.estimate import Diagnostic
from coarsefit.model.basis import Basis, numbered
from coarsefit.model.expressions import evaluate

PERIODS = (2 * np.pi, 360.0)
# As shares of a variable's range: a wrap is longer than the first, and hardly any other step reaches the second.
WRAP, ORDINARY = 0.75, 0.35
TESTED_POINTS = 200


class Unwrapped(NamedTuple):
    series: Series
    periods: dict[str, float]
    warnings: list[Diagnostic]


def unwrap(series: Series, basis: Basis) -> Unwrapped:
    """Undo the wraps where that cannot change what the terms mean, and warn of the others."""
    found = Unwrapped(series, {}, [])
    for a, (name, values) in enumerate(zip(basis.variables, series.x)):
        turns, span = _turns(values, series.piece), float(np.ptp(values))
        if turns is None:
            continue
        period = next((period for period in PERIODS if 0.9 * period < span < 1.001 * period), None)
        if period and _terms_repeat(basis, series.x, a, period):
            x = found.series.x.copy()
            x[a, 1:] += period * np.cumsum(turns)
            found = found._replace(series=replace(series, x=x), periods=found.periods | {name: period})
            continue
        message = (
            f"{name} jumps {np.count_nonzero(turns)} time(s) between the ends of its range, as an angle or a position "
            "in a periodic box does, and each jump counts as motion. Unwrap it (numpy.unwrap) or, for an angle, use "
            f"only periodic terms, such as 1, sin({name}) and cos({name}) for radians."
        )
        found.warnings.append(Diagnostic("wrapped", message))
    return found


def _turns(values: Array, piece: Array) -> Array | None:
    """At each step, the whole periods that were taken off; None if the variable does not wrap."""
    steps = np.diff(values)
    steps *= (np.diff(piece) == 0) / np.ptp(values)
    turns = (steps < -WRAP).view(np.int8) - (steps > WRAP).view(np.int8)
    wraps, between = np.count_nonzero(turns), np.count_nonzero(np.abs(steps) > ORDINARY) - np.count_nonzero(turns)
    if not wraps or between > 0.1 * wraps or wraps > 0.3 * len(steps) or np.abs(steps).max() < 0.9:
        return None
    # A glitch, or a switch between two levels, also crosses the range. But an angle moves on inside it.
    inside = np.histogram((values - values.min()) / np.ptp(values), [0.02, 0.5, 0.98])[0]
    return turns if inside.min() > 2 else None


def _terms_repeat(basis: Basis, x: Array, variable: int, period: float) -> bool:
    points = x[:, :: max(x.shape[1] // TESTED_POINTS, 1)]
    shifted = points + period * (np.arange(len(x)) == variable)[:, None]
    for term in basis.part(1) + basis.part(2):
        here, there = (evaluate(term.node, dict(zip(numbered(len(x)), at))) for at in (points, shifted))
        if not np.abs(here - there).max() <= 1e-4 * np.abs(here).max():
            return False
    return True
