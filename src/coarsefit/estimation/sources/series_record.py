"""What is found out about a series before any equation is formed: its noise, its memory, the windows that fit it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.long import mapped
from coarsefit.data.reduce import geometric_counts
from coarsefit.data.sampling import length_matters
from coarsefit.data.series import Series
from coarsefit.data.variogram import (
    SAMPLE_POINTS,
    StepMemory,
    measurement_noise,
    relaxation_lags,
    settling_lag,
    step_memory,
    window_starts,
)
from coarsefit.data.velocities import envelope_lag
from coarsefit.errors import InputError
from coarsefit.estimation.gmm.solution import Window
from coarsefit.estimation.sources.broad import broad_features
from coarsefit.model.basis.basis import TIME, Basis
from coarsefit.model.basis.features import Features, column_norms
from coarsefit.policy import FAR, FEWEST, MINOR, NEGLIGIBLE, TOLERANCE

MOST_CLUSTERS = 128
# Windows overlap, so a cluster must be many gaps long for its neighbours to be independent of it.
GAPS_IN_CLUSTER = 10
FEWEST_WINDOWS = 4
# In samples: how far the correlation of the steps is followed, where the terms are named.
LONGEST_MEMORY = 16
# Of the polynomial that stands in for a model-free drift there, by the number of variables.
STAND_IN_DEGREE = {1: 5, 2: 3}


@dataclass(frozen=True, eq=False)
class SeriesRecord:
    """A lag is a number of samples, and a time is in the data's own unit."""

    series: Series
    basis: Basis
    features: Features
    bounds: Array  # [low or high, argument]
    noise: Array  # the standard deviation of each variable's measurement noise
    relaxation_lags: Array  # of each variable's own motion
    variances: Array  # of the same
    fits_density: bool  # as splines and angles do
    focus: tuple[int, ...] | None = None  # the variables whose window is being chosen, if not all

    @classmethod
    def of(cls, series: Series, basis: Basis, fits_density: bool = False) -> "SeriesRecord":
        features = Features.of(basis, *series.bounds)
        motion = _own_motion(series, basis, features)
        if smoothing := series.smoothing:
            noise = np.sqrt(np.append(smoothing.noise**2 / (2 * smoothing.block), smoothing.added))
            lags = np.full(len(series.x), envelope_lag(motion, smoothing.support))
        elif basis.per_track:
            noise = measurement_noise(series)
            lags = np.full(len(series.x), settling_lag(motion))
        else:
            noise = measurement_noise(series)
            lags = relaxation_lags(motion, {a: circle.period for a, circle in basis.circles.items() if fits_density})
        variances = motion.x[:, _evenly_spread(series)].var(axis=1)
        record = cls(series, basis, features, series.bounds, noise, lags, variances, fits_density)
        return record if series.smoothing or not noise.any() else record._without_false_noise()

    def _without_false_noise(self) -> "SeriesRecord":
        """Scatter that leaves no trace in the next step is the motion itself, in wells as quick as the sampling.

        A density would be narrowed by all of it, and so needs a strong trace.
        """
        lag, first, *_ = self.memory
        if lag > 1 or lag == 1 and (not self.fits_density or np.abs(first).max() >= TOLERANCE):
            return self
        noise = self.noise.copy()
        noise[self.deciding] = 0
        return replace(self, noise=noise)

    @property
    def step(self) -> float:
        return self.series.dt

    @cached_property
    def typical_samples(self) -> Array:
        """The numbers of some that stand for all."""
        return _evenly_spread(self.series)

    @cached_property
    def points(self) -> Array:
        """[argument, point]: places that the variables have visited, with the furthest."""
        x = self.series.arguments
        seen = np.hstack([x[:, self.typical_samples], x[:, self.series.extremes.ravel()]])
        return np.clip(seen.T, *self.visited).T

    @cached_property
    def visited(self) -> Array:
        """The bounds of the variables themselves. Measurement noise carries samples further."""
        margin = np.pad(np.sqrt(2 * np.log(len(self.series.t))) * self.noise, (0, len(self.series.inputs)))
        margin = np.minimum(margin, np.ptp(self.bounds, axis=0) / 4)
        return self.bounds + [margin, -margin]

    @cached_property
    def blur(self) -> Array:
        """The variance by which the samples of each variable, and of time if it is an argument, are too wide."""
        blur = self.noise**2
        if smoothing := self.series.smoothing:
            # Averaging makes velocities narrower.
            blur = blur - np.append(np.zeros_like(smoothing.lost), smoothing.lost)
        # The trapezoid rule errs on a function of time as noise of this variance would.
        return np.append(blur, self.step**2 / 6) if TIME in self.series.inputs else blur

    @property
    def shortest_lag(self) -> int:
        """Of a gap. Velocities that are closer than this were made of the same positions."""
        return self.series.smoothing.support if self.series.smoothing else 0

    @property
    def relaxation_lag(self) -> float:
        """That of the quickest variable."""
        return float((self.relaxation_lags if self.focus is None else self.relaxation_lags[list(self.focus)]).min())

    @property
    def relaxation_time(self) -> float:
        return self.relaxation_lag * self.step

    @cached_property
    def counts_short_pieces(self) -> bool:
        """Whether pieces that are too short for a window move otherwise than the rest, and are put back as steps."""
        return not self.basis.per_track and length_matters(self.series)

    @cached_property
    def time_scales(self) -> list[tuple[int, ...]]:
        """The variables in groups that relax far apart, from the quickest on. Some models need one gap for all."""
        if self.basis.order == 2 or self.basis.noiseless or self.basis.per_track:
            return [tuple(range(len(self.series.x)))]
        lags = np.minimum(self.relaxation_lags, len(self.series.t) / FEWEST / GAPS_IN_CLUSTER)
        order = np.argsort(lags)
        apart = np.flatnonzero(lags[order[1:]] > FAR * np.maximum(lags[order[:-1]], 1)) + 1
        return [tuple(sorted(group.tolist())) for group in np.split(order, apart)]

    @cached_property
    def gap_lags(self) -> list[int]:
        """The ladder's gaps. They end with the relaxation time, or where few windows fit between the breaks."""
        longest = min(self.relaxation_lag, len(self.series.t) / self.series.sites / FEWEST / GAPS_IN_CLUSTER)
        shortest = self.shortest_lag
        lags = (lag for lag in geometric_counts(int(max(longest, 3, 2 * shortest + 1))) if lag > shortest)
        return [shortest] + [lag for lag in lags if self.series.share_in_windows(3 * lag) >= TOLERANCE]

    @cached_property
    def memory(self) -> StepMemory:
        """That of the steps of the `deciding` variables."""
        features = self.features
        longest = LONGEST_MEMORY
        if self.fits_density:
            # Unsmoothed splines run wild in the tails. And on a short record they are too vague for a plateau to be
            # told from a slow rise, so the memory is followed all the way.
            features = broad_features(self.basis, STAND_IN_DEGREE[len(self.noise)], self.bounds)[1]
            longest = max(*self.gap_lags, 1)
        views = [self.series]
        slack = 0.0
        if self.basis.per_track:
            # A track's own steady drift correlates all its steps, and is no memory. Its own level, and taking either
            # out, correlate them by up to about 2 / n among n steps.
            views.append(_without_net_motion(self.series))
            slack = 2 * self.series.tracks / len(self.series.t)
        memories = [step_memory(view, features, self.deciding, longest, slack) for view in views]
        return min(memories, key=lambda memory: (memory.lag, np.abs(memory.bias).max(initial=0)))

    @property
    def least_gap(self) -> float:
        """That before which a plateau cannot begin."""
        has_unseen_noise = self.noise[list(self.basis.noiseless)].any() and not self.shortest_lag
        return max(self.memory.lag, 1 if has_unseen_noise else 0) * self.step

    @cached_property
    def latest_onset(self) -> float:
        """The gap by which a plateau must have begun, if the time scales are separated."""
        lag = self.relaxation_lag
        if len(self.deciding) > 1 and not self.shortest_lag and not self.basis.circles:
            # Where one variable follows another, it is their difference that is quick.
            x = self.series.x[self.deciding]
            typical = x[:, self.typical_samples]
            to_principal_axes = np.linalg.eigh(np.nan_to_num(np.corrcoef(typical)))[1].T / typical.std(axis=1)
            lag = min(lag, *relaxation_lags(replace(self.series, x=mapped(x, to_principal_axes.__matmul__))))
        return (max(MINOR * lag, 2) + self.shortest_lag) * self.step

    def fast_time(self, windows: list[Window], g: Array) -> float:
        """How long the fast variables last: the integral over the time of how far g falls short of its last value.

        g[window, variable] is the mean over the data at the ladder's first windows.
        """
        if len(windows) == 1:
            return 0.0
        noisy = [a for a in range(len(self.noise)) if a not in self.basis.noiseless]
        without_noise = np.vstack([g[0] - (0 if windows[0].gap else 2 * self.noise**2 / self.step), g[1:]])
        shortfall = np.mean(1 - without_noise[:, noisy] / g[-1, noisy], axis=1)
        middles = [(gap + t) / 2 for gap, t in windows]
        return float(np.trapezoid(np.append(shortfall[0], shortfall), [0, *middles]))

    def window(self, gap: float, t: float | None) -> Window:
        """The nearest that the samples allow. Without `t` it is twice as long as its gap."""
        lag = max(round(gap / self.step), 1 if gap else 0, self.shortest_lag)
        length = max(2 * lag if t is None else round(t / self.step), 1, 2 * self.shortest_lag)
        reach = lag + length
        if self.series.share_in_windows(reach) < NEGLIGIBLE or FEWEST_WINDOWS * reach > len(self.series.t):
            raise InputError(
                f"the data are too short for a gap of {lag} samples and a window of {length}; lower --gap or --t"
            )
        return Window(lag * self.step, length * self.step)

    def ladder(self, t: float | None) -> list[Window]:
        """The windows to compare, with ever longer gaps."""
        if t is None:
            return [Window(lag * self.step, max(2 * lag, 1) * self.step) for lag in self.gap_lags]
        lags = (lag for lag in self.gap_lags if lag * self.step <= 2 * t or lag == self.shortest_lag)
        return [self.window(lag * self.step, t) for lag in lags]

    @property
    def deciding(self) -> list[int]:
        """The variables that have a say in the window. What the drift leaves of a noiseless one's step is smooth."""
        return list(self.focus or (a for a in range(len(self.series.x)) if a not in self.basis.noiseless))


def _evenly_spread(series: Series) -> Array:
    return np.linspace(0, len(series.t) - 1, min(SAMPLE_POINTS, len(series.t))).astype(int)


def _without_net_motion(series: Series) -> Series:
    """Each track less the straight line through its ends."""
    firsts = series.track_edges[:-1]
    lasts = series.track_edges[1:] - 1
    speeds = (series.x[:, lasts] - series.x[:, firsts]) / np.maximum(series.t[lasts] - series.t[firsts], series.dt)
    return replace(series, x=series.x - speeds[:, series.track] * (series.t - series.t[firsts][series.track]))


def _own_motion(series: Series, basis: Basis, features: Features) -> Series:
    """The series less each track's level, and less what only follows the inputs. Neither says how soon it relaxes."""
    x = series.x
    if basis.per_track:
        x = x - (np.add.reduceat(x, series.track_edges[:-1], axis=1) / np.diff(series.track_edges))[:, series.track]
    if series.inputs:
        each_feature = np.eye(len(features))
        of_inputs = each_feature[[min(features.used_by(row), default=len(x)) >= len(x) for row in each_feature]]
        index = window_starts(series, 0, SAMPLE_POINTS)
        design = np.nan_to_num(features.sums(of_inputs, series.arguments[:, index]).T, posinf=0, neginf=0)
        norms = column_norms(design)
        regression = np.linalg.lstsq(design / norms, x[:, index].T)[0].T / norms @ of_inputs
        parts = np.array_split(series.arguments, len(series.t) // SAMPLE_POINTS + 1, axis=1)
        x = x - np.nan_to_num(np.hstack([features.sums(regression, part) for part in parts]), posinf=0, neginf=0)
    return series if x is series.x else replace(series, x=x)
