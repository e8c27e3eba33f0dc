"""Series as estimating equations: a row for each window, tested against the state a gap earlier."""

from collections.abc import Iterator, Mapping
from copy import copy
from itertools import product
from typing import Self

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.sampling import length_matters
from coarsefit.data.series import Series
from coarsefit.estimation.core.equations import Rates, Rows, States
from coarsefit.estimation.core.solution import Window, centre_clusters, jackknifed, padded
from coarsefit.estimation.sources.record import CLUSTERS, GAPS_IN_CLUSTER, Record
from coarsefit.model.basis.basis import TIME, Basis
from coarsefit.model.basis.features import Features
from coarsefit.policy import FAR, FEWEST

CHUNK_VALUES = 100_000


def less_blur(features: Features, x: Array, blur: Array) -> Array:
    """Noise of variance s² raises a function's mean by s²/2 times its curvature; take that off the features."""
    corrected = values = features.at(x)
    for a in np.flatnonzero(blur):
        shift = np.eye(len(x))[a, :, None] * np.sqrt(abs(blur[a]))
        excess = (features.at(x + shift) + features.at(x - shift)) / 2 - values
        corrected = corrected - np.sign(blur[a]) * np.where(np.isfinite(excess), excess, 0)
    return corrected


def seen_at(series: Series, index: Array, gap: int) -> Array:
    """What test functions see of these samples. Time shares no noise with anything, and so needs no gap."""
    positions = series.arguments.take(index, axis=1)
    if TIME in series.inputs:
        positions[len(series.x)] = series.inputs[TIME].take(index + gap, mode="clip")
    return positions


class SeriesSource(Record):
    def __init__(self, series: Series, basis: Basis, gap: float | None = None, t: float | None = None) -> None:
        super().__init__(series, basis)
        self.sight: dict[int, int] = {}  # the longest gap, in samples, across which each quicker variable is seen
        self.scales = self._scales() if basis.order == 1 and not (basis.noiseless or basis.per_track) else []
        slowest = self._gaps(self.relaxation_lags[list(self.scales[-1])].min()) if self.scales else self.gaps
        reach = max(slowest[-1], (gap or 0) / self.step, (t or 0) / self.step / 2, 1)
        stretches = int(np.clip(2 * len(series.t) / series.sites / reach / GAPS_IN_CLUSTER, *CLUSTERS))
        self.clusters, self.dof = stretches * series.sites, stretches - 1
        self.counts_short_pieces = not self.shortest and not basis.per_track and length_matters(series)
        self._running = self._running_integrals(basis)

    def _scales(self) -> list[frozenset[int]]:
        """The variables in groups that relax far apart, from the quickest on."""
        lags = np.minimum(self.relaxation_lags, len(self.series.t) / FEWEST / GAPS_IN_CLUSTER)
        order = np.argsort(lags)
        apart = np.flatnonzero(lags[order[1:]] > FAR * np.maximum(lags[order[:-1]], 1)) + 1
        return [frozenset(group.tolist()) for group in np.split(order, apart)]

    def focused(self, group: frozenset[int], settled: Mapping[int, Window]) -> Self:
        """For choosing this group's window, once those of the quicker variables are settled."""
        own = copy(self)
        for name in ("least_gap", "longest_gap"):
            vars(own).pop(name, None)
        own.relaxation_lag, own._deciding = float(self.relaxation_lags[list(group)].min()), sorted(group)
        own.gaps = self._gaps(own.relaxation_lag)
        own.sight = {a: round(max(gap / self.step, self.relaxation_lags[a] / FAR)) for a, (gap, _) in settled.items()}
        return own

    def _running_integrals(self, basis: Basis) -> Array:
        """∫ features from the first sample, by the trapezoid rule; a step across a break adds nothing."""
        series = self.series
        running = np.zeros((len(self.features), len(series.t)))
        size = CHUNK_VALUES // len(self.features)
        for first in range(0, len(series.t) - 1, size):
            part = slice(first, first + size + 1)
            values = less_blur(self.features, series.arguments[:, part], self.blur)
            self.features.require_finite(values, basis.arguments, "the data")
            steps = np.diff(series.t[part]) * (np.diff(series.piece[part]) == 0)
            areas = (values[:, 1:] + values[:, :-1]) * (steps / 2)
            running[:, first + 1 : part.stop] = running[:, first, None] + np.cumsum(areas, axis=1)
        return running

    def _states(self, index: Array, count: Array, gap: int = 0) -> States:
        positions = seen_at(self.series, index, gap)
        for a, longest in self.sight.items():
            positions[a] = self.series.x[a].take(index + max(gap - longest, 0))
        return States(self.features.at(positions), positions, count, np.ones(1))

    @property
    def typical_tracks(self) -> Array:
        """Of the `sample`."""
        return self.series.track[self._typical]

    def sample(self) -> States:
        return self._states(self._typical[None], np.ones((1, len(self._typical))))

    def _in_samples(self, window: Window) -> tuple[int, int, int]:
        length = round(window.t / self.step)
        return round(window.gap / self.step), length // 2, length

    def rows(self, window: Window, residual: Array | None) -> Iterator[Rows]:
        yield from self._rows(window, residual)
        gap, middle, length = self._in_samples(window)
        if self.counts_short_pieces and gap + length > 1:
            # Windows favour long pieces. Single steps, of no weight in all, put back what the short ones say.
            reach, span = (
                (gap + max(middle, 1), max(middle, 1)) if residual is None else (gap + length, length - middle)
            )
            steps = np.diff(self.series.edges) - 1
            covered = np.maximum(steps + 1 - reach, 0) * span / max(middle // 2, 1)
            weights = covered.sum() / steps.sum() - covered / np.maximum(steps, 1)
            yield from self._rows(Window(0, self.step), residual, weights)

    def _rows(self, window: Window, residual: Array | None, by_piece: Array | None = None) -> Iterator[Rows]:
        series, dimension = self.series, len(self.series.x)
        gap, middle, length = self._in_samples(window)
        reach = gap + (length if residual is not None else max(middle, 1))
        total = len(series.t)
        edges = np.arange(self.clusters + 1) * total // self.clusters
        # Windows that begin closer together than this carry nearly the same information.
        offsets = np.arange(0, np.diff(edges).max(), max(middle // 2, 1))
        room = max(CHUNK_VALUES // (dimension + len(self.features)), 1000)
        together = max(room // len(offsets), 1)
        for first, begin in product(range(0, self.clusters, together), range(0, len(offsets), room)):
            clusters = np.arange(first, min(first + together, self.clusters))
            index = edges[clusters, None] + offsets[begin : begin + room]
            inside = (index < edges[clusters + 1, None]) & (index + reach < total)
            index = np.minimum(index, total - 1 - reach)
            inside &= series.piece[index] == series.piece[index + reach]
            states = self._states(index, inside * (1.0 if by_piece is None else by_piece[series.piece[index]]), gap)
            origin = self._vector(index + gap)
            whole = self._vector(index + reach) - origin
            if residual is None:
                yield Rows(clusters, states, whole[dimension:], whole[:dimension])
                continue
            half = self._vector(index + gap + middle) - origin
            products = np.tensordot(residual, whole, 1)[:, None] * whole
            products -= np.tensordot(residual, half, 1)[:, None] * half
            yield Rows(clusters, states, whole[dimension:] - half[dimension:], products)

    def _vector(self, index: Array) -> Array:
        return np.concatenate([self.series.x.take(index, axis=1), self._running.take(index, axis=1)])

    def _over_sites(self, by_cluster: Array) -> Array:
        """Sites are not independent, but stretches of time are."""
        sites = self.series.sites
        return by_cluster.reshape(sites, len(by_cluster) // sites, *by_cluster.shape[1:]).sum(axis=0)

    def centre(self, scores: Array) -> Array:
        return padded(centre_clusters(self._over_sites(scores)), len(scores))

    def unshrunk(self, scores: Array, leverages: Array) -> Array:
        return jackknifed(scores, self._over_sites(leverages))

    def pilot(self) -> tuple[Rates | None, list[Window]]:
        return None, [self.window(0, None)]

    def excess(self, rates: Rates, window: Window, residual: Array) -> None:
        return None
