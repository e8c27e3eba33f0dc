"""What is found out about a series before any equation is formed: its noise, its memory, the windows that fit it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.long import mapped
from coarsefit.data.reduce import ladder
from coarsefit.data.series import Series
from coarsefit.data.variogram import (
    SAMPLE_POINTS,
    measurement_noise,
    memory_lag,
    relaxation_lags,
    settling_lag,
    window_starts,
)
from coarsefit.data.velocities import envelope_lag
from coarsefit.errors import InputError
from coarsefit.estimation.core.solution import Window
from coarsefit.model.basis.basis import TIME, Basis, Circle
from coarsefit.model.basis.features import Features, column_norms
from coarsefit.policy import FAR, FEWEST, MINOR, NEGLIGIBLE, TOLERANCE

CLUSTERS = (FEWEST, 128)
# Windows overlap, so a cluster must be many gaps long for its neighbours to be independent of it.
GAPS_IN_CLUSTER = 10


class Record:
    trusts_no_gap = True
    longest_memory = FEWEST  # in samples, that is looked for
    dof: int

    def __init__(self, series: Series, basis: Basis, circles: Mapping[int, Circle] | None = None) -> None:
        self.series, self.step = series, series.dt
        self.bounds = series.bounds
        self.features, self.distinct_starts = Features.of(basis, *self.bounds), len(series.t)
        own_motion, made = _own_motion(series, basis, self.features), series.smoothing
        self.noise = (
            np.sqrt(np.append(made.noise**2 / (2 * made.block), made.added)) if made else measurement_noise(series)
        )
        # By this variance the samples are wider than the variables; smoothing makes velocities narrower.
        self.blur = self.noise**2 - (np.append(0 * made.lost, made.lost) if made else 0)
        if TIME in series.inputs:
            # The trapezoid rule errs on a function of time as noise of this variance would.
            self.blur = np.append(self.blur, self.step**2 / 6)
        self.shortest = made.support if made else 0  # of the gaps, in samples
        # Measurement noise carries samples beyond where the variable itself has been.
        margin = np.pad(np.sqrt(2 * np.log(len(series.t))) * self.noise, (0, len(series.inputs)))
        margin = np.minimum(margin, np.ptp(self.bounds, axis=0) / 4)
        self.visited = self.bounds + [margin, -margin]
        periods = {a: circle.period for a, circle in (circles or {}).items()}
        if made or basis.per_track:
            common = envelope_lag(own_motion, self.shortest) if made else settling_lag(own_motion)
            self.relaxation_lags = np.full(len(series.x), common)
        else:
            self.relaxation_lags = relaxation_lags(own_motion, periods)
        self.relaxation_lag = float(self.relaxation_lags.min())
        self.gaps = self._gaps(self.relaxation_lag)
        self._typical = np.linspace(0, len(series.t) - 1, min(SAMPLE_POINTS, len(series.t))).astype(int)
        self.own_variances = own_motion.x[:, self._typical].var(axis=1)
        self._per_track = bool(basis.per_track)
        self._noiseless, self._circular = basis.noiseless, bool(basis.circles)
        # What the drift leaves of a noiseless variable's step is smooth, and says nothing of fast variables.
        self._deciding = [a for a in range(len(series.x)) if a not in basis.noiseless]

    def _gaps(self, relaxation_lag: float) -> list[int]:
        """In samples. They end where few windows fit between the breaks."""
        longest = min(relaxation_lag, len(self.series.t) / self.series.sites / FEWEST / GAPS_IN_CLUSTER)
        gaps = (g for g in ladder(int(max(longest, 3, 2 * self.shortest + 1))) if g > self.shortest)
        return [self.shortest] + [g for g in gaps if self.series.share_in_windows(3 * g) >= TOLERANCE]

    @property
    def relaxation_time(self) -> float:
        return self.relaxation_lag * self.step

    @cached_property
    def longest_gap(self) -> float:
        """At which a plateau may begin. Where one variable follows another, it is their difference that is quick."""
        lag = self.relaxation_lag
        if len(self._deciding) > 1 and not self.shortest and not self._circular:
            x = self.series.x[self._deciding]
            scales = x[:, self._typical].std(axis=1)
            axes = np.linalg.eigh(np.nan_to_num(np.corrcoef(x[:, self._typical])))[1]
            lag = min(lag, *relaxation_lags(replace(self.series, x=mapped(x, (axes.T / scales).__matmul__))))
        return MINOR * lag * self.step

    @cached_property
    def least_gap(self) -> float:
        unseen = bool(self.noise[list(self._noiseless)].any()) and not self.shortest
        # A track's own steady drift correlates all its steps, and is no memory.
        views = [self.series, _without_net_motion(self.series)] if self._per_track else [self.series]
        memory = min(memory_lag(one, self._drift_features(), self._deciding, self.longest_memory) for one in views)
        return max(memory, unseen) * self.step

    def _drift_features(self) -> Features:
        """Those that a plain least-squares drift may use."""
        return self.features

    def window(self, gap: float, t: float | None) -> Window:
        samples = max(round(gap / self.step), bool(gap), self.shortest)
        length = max(2 * samples if t is None else round(t / self.step), 1, 2 * self.shortest)
        if self.series.share_in_windows(samples + length) < NEGLIGIBLE or FAR * (samples + length) > len(self.series.t):
            raise InputError(
                f"the data are too short for a gap of {samples} samples and a window of {length}; lower --gap or --t"
            )
        return Window(samples * self.step, length * self.step)

    def ladder(self, t: float | None) -> list[Window]:
        if t is None:
            return [Window(gap * self.step, max(2 * gap, 1) * self.step) for gap in self.gaps]
        return [
            self.window(gap * self.step, t) for gap in self.gaps if gap * self.step <= 2 * t or gap == self.shortest
        ]

    def shorter_windows(self, window: Window) -> list[Window]:
        return []

    def points(self) -> Array:
        x = self.series.arguments
        seen = np.hstack([x[:, self._typical], x[:, self.series.extremes.ravel()]])
        return np.clip(seen.T, *self.visited).T


def _without_net_motion(series: Series) -> Series:
    firsts, lasts = series.track_edges[:-1], series.track_edges[1:] - 1
    rates = (series.x[:, lasts] - series.x[:, firsts]) / np.maximum(series.t[lasts] - series.t[firsts], series.dt)
    return replace(series, x=series.x - rates[:, series.track] * (series.t - series.t[firsts][series.track]))


def _own_motion(series: Series, basis: Basis, features: Features) -> Series:
    """Less what only follows the inputs, or is each track's own level. Neither says how soon the motion relaxes."""
    x, dimension = series.x, len(series.x)
    if basis.per_track:
        x = x - (np.add.reduceat(x, series.track_edges[:-1], axis=1) / np.diff(series.track_edges))[:, series.track]
    if series.inputs:
        driving = np.eye(len(features))[
            [min(features.used_by(row), default=dimension) >= dimension for row in np.eye(len(features))]
        ]
        index = window_starts(series, 0, SAMPLE_POINTS)
        design = np.nan_to_num(features.sums(driving, series.arguments[:, index]).T, posinf=0, neginf=0)
        response = np.linalg.lstsq(design / column_norms(design), x[:, index].T)[0].T / column_norms(design) @ driving
        parts = np.array_split(series.arguments, len(series.t) // SAMPLE_POINTS + 1, axis=1)
        x = x - np.nan_to_num(np.hstack([features.sums(response, part) for part in parts]), posinf=0, neginf=0)
    return series if x is series.x else replace(series, x=x)
