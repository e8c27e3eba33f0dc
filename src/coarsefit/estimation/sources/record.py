"""What is found out about a series before any equation is formed: its noise, its memory, the windows that fit it."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.reduce import ladder
from coarsefit.data.series import Series
from coarsefit.data.variogram import SAMPLE_POINTS, measurement_noise, memory_lag, relaxation_lag
from coarsefit.errors import InputError
from coarsefit.estimation.core.solution import Window
from coarsefit.model.basis.basis import Basis, Circle
from coarsefit.model.basis.features import Features

CLUSTERS = (16, 128)
# Windows overlap, so a cluster must be many gaps long for its neighbours to be independent of it.
GAPS_IN_CLUSTER = 10
# The ladder ends where so few windows fit between the breaks.
USABLE_SHARE = 0.1


class Record:
    trusts_no_gap = True
    separation = 0.25
    longest_memory = 16  # in samples, that is looked for
    dof: int

    def __init__(self, series: Series, basis: Basis, circles: Mapping[int, Circle] | None = None) -> None:
        self.series, self.step = series, series.dt
        self.bounds = np.array([series.x.min(axis=1), series.x.max(axis=1)])
        self.features, self.distinct_starts = Features.of(basis, *self.bounds), len(series.t)
        self.noise = measurement_noise(series)
        # Measurement noise carries samples beyond where the variable itself has been.
        margin = np.minimum(np.sqrt(2 * np.log(len(series.t))) * self.noise, np.ptp(self.bounds, axis=0) / 4)
        self.visited = self.bounds + [margin, -margin]
        self.relaxation_lag = relaxation_lag(series, {a: circle.period for a, circle in (circles or {}).items()})
        self.relaxation_time = self.relaxation_lag * self.step
        longest = min(self.relaxation_lag, len(series.t) / CLUSTERS[0] / GAPS_IN_CLUSTER)
        self.gaps = [0] + [g for g in ladder(int(max(longest, 3))) if series.share_in_windows(3 * g) >= USABLE_SHARE]
        self._typical = np.unique(np.linspace(0, len(series.t) - 1, SAMPLE_POINTS).astype(int))
        self._noiseless = basis.noiseless

    @cached_property
    def least_gap(self) -> float:
        # What the drift leaves of a noiseless variable's step is smooth, and says nothing of fast variables.
        noisy = [a for a in range(len(self.noise)) if a not in self._noiseless]
        unseen = bool(self.noise[list(self._noiseless)].any())
        return max(memory_lag(self.series, self._drift_features(), noisy, self.longest_memory), unseen) * self.step

    def _drift_features(self) -> Features:
        """Those that a plain least-squares drift may use."""
        return self.features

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
            return [Window(gap * self.step, max(2 * gap, 1) * self.step) for gap in self.gaps]
        return [self.window(gap * self.step, t) for gap in self.gaps if gap * self.step <= 2 * t]

    def shorter_windows(self, window: Window) -> list[Window]:
        return []

    def points(self) -> Array:
        x = self.series.x
        seen = np.hstack([x[:, self._typical], x[:, x.argmin(axis=1)], x[:, x.argmax(axis=1)]])
        return np.clip(seen.T, *self.visited).T
