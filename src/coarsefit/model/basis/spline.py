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

    def at_intervals(self, counts: Array) -> Array:
        """The places that are so many intervals past the first knot."""
        return np.interp(counts, range(len(self.knots)), self.knots)

    def coarsened(self, most: int) -> "Axis":
        """With at most so many intervals."""
        knots = self.at_intervals(np.linspace(0, self.intervals, min(self.intervals, most) + 1))
        return Axis(tuple(knots.tolist()), self.periodic)

    def inside(self, x: Array) -> Array:
        low, high = self.knots[0], self.knots[-1]
        return np.clip(low + (x - low) % (high - low) if self.periodic else x, low, high)

    @cached_property
    def _pieces(self) -> Array:
        """[falling power, function, interval]: the functions that are not zero, about the interval's first knot."""
        from scipy.interpolate import BSpline

        whole, first = BSpline(self._padded, np.eye(self.intervals + DEGREE), DEGREE), np.arange(self.intervals)
        taylor = [whole(self.knots[:-1], order) / math.factorial(order) for order in range(DEGREE, -1, -1)]
        return np.array(taylor)[:, first, first + np.arange(DEGREE + 1)[:, None]].copy()

    def _interval(self, inside: Array) -> Array:
        return np.searchsorted(self._padded[DEGREE + 1 : -DEGREE - 1], inside, "right")

    def local(self, x: Array) -> tuple[Array, Array]:
        """The numbers and the values of the functions that are not zero, each as [4, point]."""
        interval = self._interval(inside := self.inside(x))
        beyond, values = inside - self._padded[DEGREE:].take(interval), self._pieces[0].take(interval, axis=1)
        for coefficients in self._pieces[1:]:
            values *= beyond
            values += coefficients.take(interval, axis=1)
        numbers = interval + np.arange(DEGREE + 1)[:, None]
        return numbers % len(self) if self.periodic else numbers, values

    def between(self, low: float, high: float) -> range:
        """The functions that are not zero everywhere in this range."""
        first, last = self._interval(np.array([low, high]))
        return range(len(self)) if self.periodic else range(first, last + DEGREE + 1)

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


def even_axes(x: Array, circles: Mapping[int, tuple[float, float]], intervals: int) -> tuple[Axis, ...]:
    """With even knots over the range of x[variable, point], or round a variable's circle."""
    ends = [(circles[a][0], sum(circles[a])) if a in circles else (row.min(), row.max()) for a, row in enumerate(x)]
    knots = (np.linspace(low, high, intervals + 1).tolist() for low, high in ends)
    return tuple(Axis(tuple(each), a in circles) for a, each in enumerate(knots))


def second_differences(shape: Sequence[int]) -> Array:
    """The matrix that takes them of a spline's coefficients, along each variable."""
    each = np.eye(math.prod(shape)).reshape(*shape, -1)
    return np.vstack([np.diff(each, 2, axis=a).reshape(-1, each.shape[-1]) for a in range(len(shape))])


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


def everywhere(axes: Sequence[Axis], points: int = 2500) -> Array:
    """A grid [variable, point] of about so many points, which is close where the knots are."""
    count = round(points ** (1 / len(axes)))
    lines = [axis.at_intervals(np.linspace(0, axis.intervals, count + 2)[1:-1]) for axis in axes]
    return np.reshape(np.meshgrid(*lines, indexing="ij"), (len(lines), -1))


def size(axes: Sequence[Axis], variables: Sequence[int]) -> int:
    return math.prod(len(axes[a]) for a in variables)


def local(axes: Sequence[Axis], variables: Sequence[int], x: Array) -> tuple[Array, Array]:
    """As `Axis.local`, at x[variable, point]. The last variable's function varies fastest."""
    numbers, values = axes[variables[0]].local(x[variables[0]])
    for a in variables[1:]:
        (own_numbers, own_values), shape = axes[a].local(x[a]), ((DEGREE + 1) * len(numbers), x.shape[1])
        numbers = (numbers[:, None] * len(axes[a]) + own_numbers).reshape(shape)
        values = (values[:, None] * own_values).reshape(shape)
    return numbers, values


def design(axes: Sequence[Axis], variables: Sequence[int], x: Array) -> Any:
    """A sparse matrix [point, function]."""
    from scipy.sparse import csr_array

    (numbers, values), count = local(axes, variables, x), x.shape[1]
    rows = np.arange(count + 1) * len(numbers)
    return csr_array((values.T.ravel(), numbers.T.ravel(), rows), (count, size(axes, variables)))
