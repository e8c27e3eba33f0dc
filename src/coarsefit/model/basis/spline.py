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
STEPS_IN_GROUP, MOST_GROUPS, STEP_RANGE = 500, 40, 8


class Spline(NamedTuple):
    text: str
    variables: tuple[int, ...]


@dataclass(frozen=True)
class Axis:
    """One variable's knots. If they are periodic, the last is the first."""

    knots: tuple[float, ...]
    periodic: bool = False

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
    steps: Array | None = None,
    spacing: Array | None = None,
    at_most: float = np.inf,
) -> tuple[Axis, ...]:
    """For so many samples, of which points[variable, point] are typical and are followed by these `steps`.

    `spacing` is that of each variable's values, if they are rounded.
    """
    fewest, most, power = INTERVALS[len(points)]
    wanted, axes = int(min(np.clip(round(samples**power), fewest, most), at_most)), []
    for a, (values, low, high) in enumerate(zip(points, *bounds)):
        if a in circles:
            x = np.array([circles[a][0], sum(circles[a])])
            shares = np.ones(1)
        else:
            x, shares = _shares(values, low, high, None if steps is None else steps[a])
        counts = wanted * shares
        if spacing is not None and spacing[a]:
            counts = np.minimum(counts, np.diff(x) / (LEVELS_IN_INTERVAL * spacing[a]))
        number = np.append(0, np.cumsum(counts))
        knots = np.interp(np.linspace(0, number[-1], max(round(number[-1]), DEGREE + 1) + 1), number, x)
        axes.append(Axis(tuple(knots.tolist()), a in circles))
    return tuple(axes)


def _shares(values: Array, low: float, high: float, steps: Array | None) -> tuple[Array, Array]:
    """Close points, and the share of the knots between each two.

    Knots are further apart in long tails, and closer where the motion is slow, as it is where g falls to zero.
    """
    first, middle, last = np.quantile(values, [0.01, 0.5, 0.99])
    width = (last - first) / 2 or high - low
    ends = np.arcsinh((np.array([low, high]) - middle) / width)
    x = middle + width * np.sinh(np.linspace(ends[0], ends[1], 2001))
    x[[0, -1]], shares = (low, high), np.ones(len(x) - 1)
    if steps is not None and steps.any():
        groups = np.array_split(np.argsort(values), int(np.clip(len(values) / STEPS_IN_GROUP, 1, MOST_GROUPS)))
        places, sizes = np.transpose([(values[own].mean(), np.abs(steps[own]).mean()) for own in groups])
        shares /= np.interp(x[1:], places, np.clip(sizes / np.abs(steps).mean(), 1 / STEP_RANGE, STEP_RANGE))
    return x, shares / shares.sum()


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
