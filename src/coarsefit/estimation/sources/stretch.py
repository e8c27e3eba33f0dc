"""A stretch of a series, small enough to stay in cache, with what all the windows in it have in common."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from coarsefit.arrays import Array
from coarsefit.data.series import Series
from coarsefit.model.basis.features import Features


class Place(NamedTuple):
    """Windows begin at `count` samples of each of some neighbouring clusters, from the same offset on."""

    clusters: slice
    offset: int
    count: int  # type: ignore[assignment]


def less_blur(features: Features, x: Array, blur: Array) -> Array:
    """Noise of variance s² raises a function's mean by s²/2 times its curvature; take that off the features."""
    corrected = values = features.at(x)
    for a in np.flatnonzero(blur):
        shift = np.eye(len(x))[a].reshape(-1, *[1] * (x.ndim - 1)) * np.sqrt(abs(blur[a]))
        excess = (features.at(x + shift) + features.at(x - shift)) / 2 - values
        corrected = corrected - np.sign(blur[a]) * np.where(np.isfinite(excess), excess, 0)
    return corrected


class Stretch:
    """Arrays end in [cluster, sample], and go on for `reach` samples past the last at which a window begins."""

    def __init__(self, series: Series, features: Features, blur: Array, edges: Array, place: Place, reach: int) -> None:
        self._series, self._firsts = series, edges[place.clusters] + place.offset
        self._width = place.count + reach
        self.arguments, self._t = self._cut(series.arguments), self._cut(series.t)
        self.values = less_blur(features, self.arguments, blur)
        self.owned = np.arange(place.count) < (edges[1:][place.clusters] - self._firsts)[:, None]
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
        views = sliding_window_view(span, self._width, axis=-1)
        return np.stack([views[..., begin, :] for begin in (self._firsts - first).tolist()], axis=-2)

    @cached_property
    def piece(self) -> Array:
        return self._cut(self._series.piece)

    @cached_property
    def _steps(self) -> Array:
        """The change of v = (x, ∫ features) in each step, by the trapezoid rule. A break adds nothing to integrals."""
        dimension, x = len(self._series.x), self.arguments
        steps = np.empty((dimension + len(self.values), len(self._firsts), self._width - 1))
        np.subtract(x[:dimension, :, 1:], x[:dimension, :, :-1], out=steps[:dimension])
        durations = np.subtract(self._t[:, 1:], self._t[:, :-1], out=steps[dimension])
        if self.room is not None:
            durations *= self.room[:, :-1] > 0
        areas = np.add(self.values[1:, :, 1:], self.values[1:, :, :-1], out=steps[dimension + 1 :])
        areas *= durations / 2
        return steps

    @cached_property
    def _running(self) -> Array:
        dimension = len(self._series.x)
        running = np.empty((*self._steps.shape[:2], self._width))
        running[:dimension], running[dimension], running[dimension + 1 :, :, 0] = self.arguments[:dimension], self._t, 0
        np.cumsum(self._steps[dimension + 1 :], axis=2, out=running[dimension + 1 :, :, 1:])
        return running

    def change(self, starts: slice, begin: int, end: int) -> Array:
        """Of v, between these many samples after each of the starts."""
        before, after = (slice(starts.start + lag, starts.stop + lag, starts.step) for lag in (begin, end))
        if end == begin + 1 and starts.step == 1:
            return self._steps[..., before]
        return self._running[..., after] - self._running[..., before]
