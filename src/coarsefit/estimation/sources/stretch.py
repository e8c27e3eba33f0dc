"""A stretch of a series, small enough to stay in cache, with what all the windows in it have in common."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.series import Series
from coarsefit.model.basis.features import Features


class Place(NamedTuple):
    """Windows begin at `count` samples of each of some neighbouring clusters, from the same offset on."""

    clusters: slice
    offset: int
    count: int  # type: ignore[assignment]


def less_blur(features: Features, x: Array, blur: Array, only: Array | None = None) -> Array:
    """Noise of variance s² raises a function's mean by s²/2 times its curvature; take that off the features."""
    corrected = values = features.at(x, only)
    for a in np.flatnonzero(blur):
        shift = np.eye(len(x))[a].reshape(-1, *[1] * (x.ndim - 1)) * np.sqrt(abs(blur[a]))
        excess = (features.at(x + shift, only) + features.at(x - shift, only)) / 2 - values
        corrected = corrected - np.sign(blur[a]) * np.where(np.isfinite(excess), excess, 0)
    return corrected


class Stretch:
    """Arrays end in [cluster, sample], and go on for `reach` samples past the last at which a window begins."""

    def __init__(self, series: Series, features: Features, blur: Array, edges: Array, place: Place, reach: int) -> None:
        self._series, self._place, self._firsts = series, place, edges[place.clusters] + place.offset
        self._width = place.count + reach
        self.arguments = self._cut(series.arguments)
        # The features that are held. A stretch meets few of a spline's functions, above all if time is an argument.
        self.met = None
        if features.splines:
            x, margin = self.arguments, np.sqrt(np.abs(np.pad(blur, (0, len(self.arguments) - len(blur)))))
            self.met = features.between(x.min(axis=(1, 2)) - margin, x.max(axis=(1, 2)) + margin)
        self.values = less_blur(features, self.arguments, blur, self.met)
        self._owned = edges[1:][place.clusters] - self._firsts
        self._changes = {(1, 1): self._steps(self._cut(series.t))}
        ends = np.searchsorted(series.edges, [self._firsts[0], self._firsts[-1] + self._width - 1], "right")
        # How many samples follow each one in its piece, unless all lie in one.
        self.room = None
        if ends[0] != ends[1]:
            self.room = series.edges[1:][self.piece] - (self._firsts[:, None] + np.arange(1, self._width + 1))

    def _cut(self, array: Array) -> Array:
        """Past the record's end, the last sample repeats."""
        first, last = int(self._firsts[0]), int(self._firsts[-1]) + self._width
        span = array[..., min(first, array.shape[-1] - 1) : last]
        if span.shape[-1] < last - first:
            span = np.pad(span, [(0, 0)] * (span.ndim - 1) + [(0, last - first - span.shape[-1])], "edge")
        views = [span[..., None, begin : begin + self._width] for begin in (self._firsts - first).tolist()]
        return np.concatenate(views, axis=-2) if views[1:] else views[0]

    @cached_property
    def piece(self) -> Array:
        return self._cut(self._series.piece)

    def starts(self, stride: int) -> slice:
        """Of windows that lie so far apart, from the beginning of each cluster on."""
        return slice(-self._place.offset % stride, self._place.count, stride)

    def owned(self, starts: slice) -> Array:
        """1 where a start lies in its own cluster, and 0 past the end of a shorter one."""
        found = np.ones((len(self._owned), len(range(self._width)[starts])))
        for row, count in zip(found, self._owned.tolist()):
            row[len(range(starts.start, count, starts.step)) :] = 0
        return found

    def _steps(self, t: Array) -> Array:
        """The change of v = (x, ∫ features) in each step, by the trapezoid rule."""
        dimension, x = len(self._series.x), self.arguments
        steps = np.empty((dimension + len(self.values), len(self._firsts), self._width - 1))
        np.subtract(x[:dimension, :, 1:], x[:dimension, :, :-1], out=steps[:dimension])
        durations = np.subtract(t[:, 1:], t[:, :-1], out=steps[dimension])
        areas = np.add(self.values[1:, :, 1:], self.values[1:, :, :-1], out=steps[dimension + 1 :])
        areas *= durations * 0.5
        return steps

    def change(self, stride: int, begin: int, end: int) -> Array:
        """Of v, between these many samples after each of the `starts`."""
        unit, starts = math.gcd(stride, begin, end), self.starts(stride)
        first, count = (starts.start + begin) // unit, len(range(self._width)[starts])
        found = self._over(unit, (end - begin) // unit)[..., first :: stride // unit][..., :count]
        return found if stride == unit else found.copy()

    def _over(self, unit: int, count: int) -> Array:
        """The change in `count` units from each unit on. A ladder's longer windows are sums of its shorter ones."""
        if (unit, count) not in self._changes:
            self._changes[unit, count] = self._in_units(unit) if count == 1 else self._joined(unit, count)
        return self._changes[unit, count]

    def _joined(self, unit: int, count: int) -> Array:
        first = 2 ** ((count - 1).bit_length() - 1)
        later = self._over(unit, count - first)[..., first:]
        return self._over(unit, first)[..., : later.shape[-1]] + later

    def _in_units(self, unit: int) -> Array:
        factor = next(n for n in range(2, unit + 1) if unit % n == 0)
        finer = self._over(unit // factor, 1)[..., self.starts(unit).start // (unit // factor) :]
        end = finer.shape[-1] // factor * factor
        total = finer[..., 0:end:factor] + finer[..., 1:end:factor]
        for k in range(2, factor):
            total += finer[..., k:end:factor]
        return total
