"""A stretch of a series, small enough to stay in cache, with what all the windows in it have in common."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.series import Series
from coarsefit.estimation.blur import less_blur
from coarsefit.model.basis.features import Features


class Place(NamedTuple):
    """Windows begin at `length` samples of each of some neighbouring clusters, from the same offset on."""

    clusters: slice
    offset: int
    length: int


class Stretch:
    """Arrays end in [cluster, sample], and go on for `reach` samples past the last at which a window begins.

    `edges` are the first samples of all the clusters.
    """

    def __init__(self, series: Series, features: Features, blur: Array, edges: Array, place: Place, reach: int) -> None:
        self._series = series
        self._place = place
        self._firsts = edges[place.clusters] + place.offset
        self._cluster_lengths = edges[1:][place.clusters] - self._firsts
        self._width = place.length + reach
        self.arguments = self._cut(series.arguments)
        # The features that are held, if not all. A stretch meets few B-splines, above all if time is an argument.
        self.met = None
        if features.splines:
            margin = np.sqrt(np.abs(np.pad(blur, (0, len(self.arguments) - len(blur)))))
            low = self.arguments.min(axis=(1, 2)) - margin
            high = self.arguments.max(axis=(1, 2)) + margin
            self.met = features.between(low, high)
        self.values = less_blur(features, self.arguments, blur, self.met)
        # By the number of samples in a unit, and the number of units.
        self._changes = {(1, 1): self._single_steps(self._cut(series.t))}
        # How many samples follow each one in its piece, unless all lie in one piece.
        self.room = None
        first_piece, last_piece = np.searchsorted(
            series.edges, [self._firsts[0], self._firsts[-1] + self._width - 1], "right"
        )
        if first_piece != last_piece:
            self.room = series.edges[1:][self.piece] - (self._firsts[:, None] + np.arange(1, self._width + 1))

    @cached_property
    def piece(self) -> Array:
        return self._cut(self._series.piece)

    def starts(self, stride: int) -> slice:
        """The first samples of windows that lie so far apart, counted from the beginning of each cluster."""
        return slice(-self._place.offset % stride, self._place.length, stride)

    def in_own_cluster(self, starts: slice) -> Array:
        """1 where a start lies in its own cluster, and 0 past the end of a shorter one."""
        inside = np.ones((len(self._firsts), len(range(self._width)[starts])))
        for row, length in zip(inside, self._cluster_lengths.tolist()):
            row[len(range(starts.start, length, starts.step)) :] = 0
        return inside

    def change(self, stride: int, begin: int, end: int) -> Array:
        """The change of v = (x, ∫ features) between these many samples after each of the `starts`."""
        unit = math.gcd(stride, begin, end)
        starts = self.starts(stride)
        first = (starts.start + begin) // unit
        count = len(range(self._width)[starts])
        changes = self._over(unit, (end - begin) // unit)[..., first :: stride // unit][..., :count]
        return changes if stride == unit else changes.copy()

    def _cut(self, array: Array) -> Array:
        """This stretch of array[..., sample]. Past the record's end, the last sample repeats."""
        first = int(self._firsts[0])
        last = int(self._firsts[-1]) + self._width
        span = array[..., min(first, array.shape[-1] - 1) : last]
        if span.shape[-1] < last - first:
            span = np.pad(span, [(0, 0)] * (span.ndim - 1) + [(0, last - first - span.shape[-1])], "edge")
        views = [span[..., None, begin : begin + self._width] for begin in (self._firsts - first).tolist()]
        return np.concatenate(views, axis=-2) if len(views) > 1 else views[0]

    def _single_steps(self, t: Array) -> Array:
        """The change of v in each step, by the trapezoid rule."""
        dimension = len(self._series.x)
        x = self.arguments[:dimension]
        steps = np.empty((dimension + len(self.values), len(self._firsts), self._width - 1))
        np.subtract(x[..., 1:], x[..., :-1], out=steps[:dimension])
        durations = np.subtract(t[:, 1:], t[:, :-1], out=steps[dimension])
        areas = np.add(self.values[1:, :, 1:], self.values[1:, :, :-1], out=steps[dimension + 1 :])
        areas *= durations * 0.5
        return steps

    def _over(self, unit: int, count: int) -> Array:
        """The change in `count` units from each unit on. A ladder's longer windows are sums of its shorter ones."""
        if (unit, count) not in self._changes:
            self._changes[unit, count] = (
                self._from_finer_units(unit) if count == 1 else self._from_two_parts(unit, count)
            )
        return self._changes[unit, count]

    def _from_two_parts(self, unit: int, count: int) -> Array:
        first_part = 2 ** ((count - 1).bit_length() - 1)
        later = self._over(unit, count - first_part)[..., first_part:]
        return self._over(unit, first_part)[..., : later.shape[-1]] + later

    def _from_finer_units(self, unit: int) -> Array:
        factor = next(n for n in range(2, unit + 1) if unit % n == 0)
        finer = self._over(unit // factor, 1)[..., self.starts(unit).start // (unit // factor) :]
        end = finer.shape[-1] // factor * factor
        total = finer[..., 0:end:factor] + finer[..., 1:end:factor]
        for k in range(2, factor):
            total += finer[..., k:end:factor]
        return total
