"""spline(x), spline(x, y): cubic B-splines, which keep their last value beyond the outer knots."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from coarsefit.arrays import Array

DEGREE = 3
# The fewest and most intervals between knots, and how they grow with the samples, by the number of variables.
INTERVALS = {1: (12, 48, 0.28), 2: (6, 12, 0.19)}
LEVELS_IN_INTERVAL = 2


class Spline(NamedTuple):
    text: str
    variables: tuple[int, ...]


@dataclass(frozen=True)
class Axis:
    """One variable's knots. If they are periodic, the last is the first."""

    knots: tuple[float, ...]
    periodic: bool = False

    @classmethod
    def over(cls, values: Array, low: float, high: float, intervals: int) -> "Axis":
        """Even over the bulk of the values, and further apart in long tails."""
        first, middle, last = np.quantile(values, [0.01, 0.5, 0.99])
        width = (last - first) / 2 or high - low
        ends = np.arcsinh((np.array([low, high]) - middle) / width)
        knots = middle + width * np.sinh(np.linspace(ends[0], ends[1], intervals + 1))
        return cls((float(low), *knots[1:-1].tolist(), float(high)))

    @classmethod
    def around(cls, low: float, high: float, intervals: int) -> "Axis":
        return cls(tuple(np.linspace(low, high, intervals + 1).tolist()), periodic=True)

    @property
    def intervals(self) -> int:
        return len(self.knots) - 1

    def __len__(self) -> int:
        return self.intervals + DEGREE * (not self.periodic)

    @cached_property
    def _padded(self) -> Array:
        knots, beyond = np.array(self.knots), np.arange(1, DEGREE + 1)
        before, after = knots[0] - (knots[1] - knots[0]) * beyond[::-1], knots[-1] + (knots[-1] - knots[-2]) * beyond
        return np.concatenate([before, knots, after])

    @property
    def centres(self) -> Array:
        """As coefficients, these give the function x."""
        return np.convolve(self._padded[1:-1], np.ones(DEGREE) / DEGREE, "valid")[: len(self)]

    def inside(self, x: Array) -> Array:
        low, high = self.knots[0], self.knots[-1]
        return np.clip(low + (x - low) % (high - low) if self.periodic else x, low, high)

    def local(self, x: Array) -> tuple[Array, Array]:
        """The numbers and the values of the functions that are not zero, each as [point, 4]."""
        from scipy.interpolate import BSpline

        inside = self.inside(x)
        design = BSpline.design_matrix(np.nan_to_num(inside), self._padded, DEGREE, extrapolate=True)
        values = design.data.reshape(-1, DEGREE + 1)
        values[np.isnan(inside)] = np.nan
        return design.indices.reshape(values.shape) % len(self), values

    def table(self, x: Array, derivative: int = 0) -> Array:
        """[point, function], continued smoothly beyond the outer knots."""
        from scipy.interpolate import BSpline

        folded = np.eye(len(self))[np.arange(self.intervals + DEGREE) % len(self)]
        return BSpline(self._padded, folded, DEGREE)(self.inside(x) if self.periodic else x, derivative)


def axes_for(
    points: Array,
    bounds: Array,
    samples: float,
    circles: Mapping[int, tuple[float, float]],
    spacing: Sequence[float] = (),
) -> tuple[Axis, ...]:
    """For so many samples, of which points[variable, point] are typical. `spacing` is that of rounded values."""
    fewest, most, power = INTERVALS[len(points)]
    wanted, axes = int(np.clip(round(samples**power), fewest, most)), []
    for a, (values, low, high, step) in enumerate(zip(points, *bounds, spacing or [0] * len(points))):
        span = circles[a][1] if a in circles else high - low
        intervals = max(int(min(wanted, span / (LEVELS_IN_INTERVAL * step))), DEGREE + 1) if step else wanted
        axes.append(
            Axis.around(circles[a][0], sum(circles[a]), intervals)
            if a in circles
            else Axis.over(values, low, high, intervals)
        )
    return tuple(axes)


def size(axes: Sequence[Axis], variables: Sequence[int]) -> int:
    return math.prod(len(axes[a]) for a in variables)


def design(axes: Sequence[Axis], variables: Sequence[int], x: Array) -> Any:
    """A sparse matrix [point, function] at x[variable, point]. The last variable's function varies fastest."""
    from scipy.sparse import csr_array

    count = x.shape[1]
    if not count:
        return csr_array((0, size(axes, variables)))
    numbers, values = axes[variables[0]].local(x[variables[0]])
    for a in variables[1:]:
        own_numbers, own_values = axes[a].local(x[a])
        numbers = (numbers[:, :, None] * len(axes[a]) + own_numbers[:, None]).reshape(count, -1)
        values = (values[:, :, None] * own_values[:, None]).reshape(count, -1)
    rows = np.arange(count + 1) * numbers.shape[1]
    return csr_array((values.ravel(), numbers.ravel(), rows), (count, size(axes, variables)))
