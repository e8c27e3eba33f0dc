"""Names for array types, thinning and integrating."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def thinned(points: Array, about: int = 2000) -> Array:
    """Evenly along the last axis."""
    return points[..., :: max(points.shape[-1] // about, 1)]


def running_integral(values: Array, x: Array) -> Array:
    """By the trapezoid rule, along the last axis. Importing SciPy's would take longer than a small fit."""
    return np.insert(np.cumsum(np.diff(x) * (values[..., 1:] + values[..., :-1]) / 2, axis=-1), 0, 0, axis=-1)
