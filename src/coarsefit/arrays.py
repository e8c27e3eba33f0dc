"""Names for array types, and thinning."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]


def thinned(points: Array, about: int = 2000) -> Array:
    """Evenly along the last axis."""
    return points[..., :: max(points.shape[-1] // about, 1)]
