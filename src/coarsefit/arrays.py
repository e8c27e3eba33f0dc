"""Names for array types, thinning, summing and integrating."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def thinned(points: Array, about: int = 2000) -> Array:
    """Evenly along the last axis."""
    return points[..., :: max(points.shape[-1] // about, 1)]


def running_sum(values: Array) -> Array:
    """Along the last axis: the sum before each value, and last the whole."""
    found = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values, axis=-1, out=found[..., 1:])
    return found


def running_integral(values: Array, x: Array) -> Array:
    """By the trapezoid rule, along the last axis. Importing SciPy's would take longer than a small fit."""
    areas = np.zeros(values.shape, np.result_type(values, x))
    np.multiply(values[..., 1:] + values[..., :-1], np.diff(x) / 2, out=areas[..., 1:])
    return areas.cumsum(axis=-1, out=areas)
