"""Series as estimating equations: a row for each window, tested against the state a gap earlier."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.reduce import ladder
from coarsefit.data.series import Series
from coarsefit.data.variogram import SAMPLE_POINTS, measurement_noise, memory_lag, relaxation_lag
from coarsefit.errors import InputError
from coarsefit.estimation.core.equations import Rates, Rows, States
from coarsefit.estimation.core.solution import Window, centre_clusters
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import Features

CHUNK_VALUES = 100_000
CLUSTERS = (16, 128)
# Windows overlap, so a cluster must be many gaps long for its neighbours to be independent of it.
GAPS_IN_CLUSTER = 10
# The ladder ends where so few windows fit between the breaks.
USABLE_SHARE = 0.1


class SeriesSource:
    trusts_no_gap = True
    separation = 0.25

    def __init__(self, series: Series, basis: Basis, gap: float | None = None, t: float | None = None) -> None:
        self.series, self.step = series, series.dt
        self.bounds = np.array([series.x.min(axis=1), series.x.max(axis=1)])
        self.features, self.distinct_starts = Features.of(basis, *self.bounds), len(series.t)
        self.noise = measurement_noise(series)
        # Measurement noise carries samples beyond where the variable itself has been.
        margin = np.minimum(np.sqrt(2 * np.log(len(series.t))) * self.noise, np.ptp(self.bounds, axis=0) / 4)
        self.visited = self.bounds + [margin, -margin]
        self.relaxation_lag = relaxation_lag(series)
        self.relaxation_time = self.relaxation_lag * self.step
        total = len(series.t)
        longest = min(self.relaxation_lag, total / CLUSTERS[0] / GAPS_IN_CLUSTER)
        self._gaps = [0] + [g for g in ladder(int(max(longest, 3))) if series.share_in_windows(3 * g) >= USABLE_SHARE]
        reach = max(self._gaps[-1], (gap or 0) / self.step, (t or 0) / self.step / 2, 1)
        self.clusters = int(np.clip(total / reach / GAPS_IN_CLUSTER, *CLUSTERS))
        self.dof = self.clusters - 1
        self._running = self._running_integrals(basis)
        # What the drift leaves of a noiseless variable's step is smooth, and says nothing of fast variables.
        noisy = [a for a in range(len(series.x)) if a not in basis.noiseless]
        unseen = bool(self.noise[list(basis.noiseless)].any())
        self.least_gap = max(memory_lag(series, self.features, noisy), unseen) * self.step

    def _running_integrals(self, basis: Basis) -> Array:
        """∫ features from the first sample, by the trapezoid rule; a step across a break adds nothing."""
        series = self.series
        running = np.zeros((len(self.features), len(series.t)))
        size = CHUNK_VALUES // len(self.features)
        for first in range(0, len(series.t) - 1, size):
            part = slice(first, first + size + 1)
            values = self.features.at(series.x[:, part])
            self.features.require_finite(values, basis.variables, "the data")
            values = self._less_noise(values, series.x[:, part])
            steps = np.diff(series.t[part]) * (np.diff(series.piece[part]) == 0)
            areas = (values[:, 1:] + values[:, :-1]) * (steps / 2)
            running[:, first + 1 : part.stop] = running[:, first, None] + np.cumsum(areas, axis=1)
        return running

    def _less_noise(self, values: Array, x: Array) -> Array:
        """Noise of variance s² raises a function's mean by s²/2 times its curvature; take that off."""
        corrected = values
        for shift in np.diag(self.noise)[self.noise > 0, :, None]:
            excess = (self.features.at(x + shift) + self.features.at(x - shift)) / 2 - values
            corrected = corrected - np.where(np.isfinite(excess), excess, 0)
        return corrected

    def _states(self, index: Array, count: Array) -> States:
        positions = self.series.x.take(index, axis=1)
        return States(self.features.at(positions), positions, count, np.ones(1))

    def sample(self) -> States:
        index = np.unique(np.linspace(0, len(self.series.t) - 1, SAMPLE_POINTS).astype(int))[None]
        return self._states(index, np.ones(index.shape))

    def _in_samples(self, window: Window) -> tuple[int, int, int]:
        length = round(window.t / self.step)
        return round(window.gap / self.step), length // 2, length

    def rows(self, window: Window, residual: Array | None) -> Iterator[Rows]:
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
            states = self._states(index, (inside & (series.piece[index] == series.piece[index + reach])) * 1.0)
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

    centre = staticmethod(centre_clusters)

    def pilot(self) -> tuple[Rates | None, list[Window]]:
        return None, [self.window(0, None)]

    def excess(self, rates: Rates, window: Window, residual: Array) -> None:
        return None

    def window(self, gap: float, t: float | None) -> Window:
        samples = max(round(gap / self.step), 1) if gap else 0
        length = max(2 * samples if t is None else round(t / self.step), 1)
        if self.series.share_in_windows(samples + length) < USABLE_SHARE / 10 or 4 * (samples + length) > len(
            self.series.t
        ):
            raise InputError(
                f"the data are too short for a gap of {samples} samples and a window of {length}; lower --gap or --t"
            )
        return Window(samples * self.step, length * self.step)

    def ladder(self, t: float | None) -> list[Window]:
        if t is None:
            return [Window(gap * self.step, max(2 * gap, 1) * self.step) for gap in self._gaps]
        return [self.window(gap * self.step, t) for gap in self._gaps if gap * self.step <= 2 * t]

    def shorter_windows(self, window: Window) -> list[Window]:
        return []

    def points(self) -> Array:
        x = self.series.x
        seen = np.hstack([self.sample().positions[:, 0], x[:, x.argmin(axis=1)], x[:, x.argmax(axis=1)]])
        return np.clip(seen.T, *self.visited).T
