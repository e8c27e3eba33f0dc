"""Conditions for the friction γ = 1/D of biased runs, which need no scale separation. W is F + U.

For any field u(x) that is fixed when a stretch of the path begins, Itô's formula gives

    E [ ∫ u γ ∘ dx + ∫ (u W′ − u′) dt ] = 0

which is linear in γ. Here u = ρ (x − x₀) − (1 − ρ) W′(x₀) / κ, where κ is the run's mean curvature, and ρ falls from 1
to 0 as the run relaxes. For a run that roams this is Einstein's relation, and for a stiff window it is Hummer's formula
with its tail summed. Under a mass or a memory it holds for the total friction, but for a remainder that fades as the
run's displacements do. So the condition at one lag, times the share of them that remains, is taken off that at two.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array, running_integral
from coarsefit.estimation.gmm.clusters import RunClusters
from coarsefit.estimation.sources.cells import Cells
from coarsefit.estimation.sources.runs import Runs, by_cluster_and_cell
from coarsefit.policy import FAR, HINT

# By the number of variables: the intervals between the knots of γ, and the cells in each.
GRID = {1: (24, 8), 2: (4, 7)}
# Stretches begin at every sample, until there are this many; and at no fewer than this share of the samples.
ENOUGH_STARTS = 100_000
LEAST_SHARE = 0.1
STARTS_IN_LAG = 8
GOLDEN = (5**0.5 - 1) / 2
# The noise of x W′ grows with the lag itself, and not with its root. So u keeps x only while a run hardly relaxes.
ROAMING_POWER = 4
# What Euler and Maclaurin's correction adds to the trapezoid's first weights; and Gauss's points along a step.
FIRST_WEIGHTS = (-1 / 8, 1 / 6, -1 / 24)
GAUSS_POINTS = (1 / 2 - 12**-0.5, 1 / 2 + 12**-0.5)
# How far the first sample is from the parabola through the next three, times its weight in the integral.
SPIKE_WEIGHTS = 3 / 8 * np.array([1, -3, 3, -1])


class Stretches(NamedTuple):
    """The condition's parts for each stretch. The force is along a, u varies along b, and the step is along c."""

    cluster: Array  # [stretch]
    place: Array  # [stretch]: the cell about which the path is expected
    observed: Array  # [a, b, stretch]: −∫ (u W′ − u′) dt
    unresolved: Array  # [a, b, stretch]: what a motion that is over within a step may have added to that
    cells: Array  # [point, stretch]: of the points on the path at which γ is needed
    steps: Array  # [b, c, point, stretch]: u dx there
    scales: Array  # [a, b, stretch]: which bring the responses of all runs to about 1

    def fitted(self, friction: Array) -> Array:
        """∫ u γ dx as [a, b, stretch], for the friction [a, c, cell]."""
        return np.einsum("acpn,bcpn->abn", friction[..., self.cells], self.steps)


class FrictionSource:
    def __init__(self, runs: Runs, slopes: Array, slope_variances: Array, clusters: RunClusters) -> None:
        """`slopes` [variable, sample] are those of W, and `slope_variances` [variable, cell] their fit's."""
        self.runs = runs
        self.clusters = clusters
        self._slopes = slopes
        self._slope_variances = slope_variances
        intervals, parts = GRID[len(slopes)]
        self.cells = Cells([axis.coarsened(intervals) for axis in runs.cells.axes], parts)
        self.splines = self.cells.splines().toarray()
        # [variable, variable, run]. In a harmonic well, these are the covariances of the variables.
        self._compliances = np.linalg.pinv(runs.mean(slopes[:, None] * slopes).T).T

    @cached_property
    def _integrals(self) -> tuple[Array, Array]:
        """Of W′ as [a, sample], and of W′ times the offset as [a, b, sample]."""
        t = self.runs.series.t
        return running_integral(self._slopes, t), running_integral(self._slopes[:, None] * self.runs.offsets, t)

    def starts(self, lag: int) -> Array:
        """The samples at which stretches of about twice this lag begin."""
        series = self.runs.series
        stride = max(lag // STARTS_IN_LAG, min(len(series.t) // ENOUGH_STARTS, round(1 / LEAST_SHARE)), 1)
        reach = 5 * lag // 2 + 1
        start = stride * np.flatnonzero(series.unbroken(reach, stride))
        if np.isinf(distances := self.runs.to_wall[:, start]).all():
            return start
        # A wall pushes with a force that is no part of W. So a stretch must begin too far away to meet one.
        run = series.track[start]
        squares = (series.x[:, start + reach] - series.x[:, start]) ** 2
        travels = np.array([np.bincount(run, row)[run] / np.bincount(run)[run] for row in squares])
        return start[(distances**2 > HINT**2 * travels).all(axis=0)]

    def stretches(self, lag: int, is_plain: bool = False) -> Stretches:
        """If `is_plain`, of the condition at two lags alone, which is wanted only roughly."""
        runs = self.runs
        start = self.starts(lag)[:: FAR if is_plain else 1]
        run = runs.series.track[start]
        origin = runs.offsets[:, start]
        counts = np.maximum(np.bincount(run, minlength=len(runs.lengths)), 1)
        squares = (runs.offsets[:, start + lag] - origin) ** 2 / 2
        spreads = np.array([np.bincount(run, row, len(counts)) for row in squares]) / counts
        widths = self._compliances.diagonal().T
        remaining = np.clip(1 - spreads / widths, 0, 1)[:, run]
        kept = remaining**ROAMING_POWER
        compliances = self._compliances[..., run]
        relaxed = (1 - kept) * np.einsum("bcn,cn->bn", compliances, self._slopes[:, start])
        at_zero = -kept * origin - relaxed  # u is kept × offset + this
        # Lengths that vary from one stretch to the next average out the ringing of a mass on a spring.
        last = (
            start + 2 * lag + np.round((np.arange(len(start)) * GOLDEN % 1 - 1 / 2) * max(lag - 2, 0)).astype(np.intp)
        )
        ends = [(last, np.ones(kept.shape))] + [(last - lag, -remaining)] * (not is_plain)

        def integrand(index: Array) -> Array:
            return self._slopes[:, None, index] * (kept * runs.offsets[:, index] + at_zero)

        t = runs.series.t
        step = t[start + 1] - t[start]
        first_values = [integrand(start + k) for k in range(len(SPIKE_WEIGHTS))]
        at_start = sum(weight * values for weight, values in zip(FIRST_WEIGHTS, first_values))
        # F was fitted to these samples, which takes its own variance out of the correlation of W′.
        overfit = self._slope_variances[:, None, runs.cell[start]] * compliances * (1 - kept)
        per_time = np.eye(len(kept))[..., None] * kept + overfit
        observed = np.zeros(first_values[0].shape)
        cells, steps = [], []
        for end, factor in ends:
            of_slopes, of_products = (each[..., end] - each[..., start] for each in self._integrals)
            at_end = (integrand(end - 1) - integrand(end + 1)) / 24
            integral = kept * of_products + at_zero * of_slopes[:, None] + step * (at_start + at_end)
            observed += factor * (per_time * (t[end] - t[start]) - integral)
            chord = runs.offsets[:, end] - origin
            for share in GAUSS_POINTS:
                cells.append(self.cells.of(runs.series.x[:, start] + share * chord))
                steps.append((factor * (share * kept * chord - relaxed))[:, None] * chord / len(GAUSS_POINTS))
        spike = sum(weight * values for weight, values in zip(SPIKE_WEIGHTS, first_values))
        roots = np.sqrt(np.minimum(spreads, widths))[:, run]
        return Stretches(
            self.clusters.of_samples[start],
            self.cells.of(runs.series.x[:, start] - relaxed),
            observed,
            -sum(factor for _, factor in ends) * step * spike,
            np.array(cells),
            np.stack(steps, axis=2),
            np.nan_to_num(1 / (roots[:, None] * roots), posinf=0),
        )

    def excess(self, lag: int, friction: Array) -> tuple[Array, Array]:
        """For each variable at two lags: the share by which the plain condition's friction exceeds the friction
        [a, c, cell], and the mean squared step."""
        stretches = self.stretches(lag, is_plain=True)
        observed, fitted = (
            (stretches.scales * each).sum(axis=2) for each in (stretches.observed, stretches.fitted(friction))
        )
        start = self.starts(lag)
        steps = self.runs.offsets[:, start + 2 * lag] - self.runs.offsets[:, start]
        return observed.diagonal() / fitted.diagonal() - 1, np.mean(steps**2, axis=1)


class FrictionSums:
    """The conditions at one lag, for each entry (a, b) of γ and each B-spline of the place."""

    def __init__(self, source: FrictionSource, lag: int, is_plain: bool = False) -> None:
        self.source = source
        self.lag = lag
        self._stretches = stretches = source.stretches(lag, is_plain)
        dimension = len(stretches.observed)
        self.entries = [(a, b) for a in range(dimension) for b in range(a, dimension)]
        count = len(source.cells)
        self.occupancy = np.bincount(stretches.place, minlength=count)
        self.observed, self.unresolved = (
            np.concatenate([np.bincount(stretches.place, row, count) @ source.splines for row in self._by_entry(each)])
            for each in (stretches.observed, stretches.unresolved)
        )
        # [condition, a, c, cell]
        self.response = np.zeros((len(self.entries), source.splines.shape[1], dimension, dimension, count))
        pairs = (stretches.place * np.intp(count) + stretches.cells).ravel()
        for a, b, c in np.ndindex((dimension,) * 3):
            sums = np.bincount(pairs, (stretches.scales[a, b] * stretches.steps[b, c]).ravel(), count**2)
            self.response[self.entries.index((min(a, b), max(a, b))), :, a, c] += source.splines.T @ sums.reshape(
                count, -1
            )
        self.response = self.response.reshape(-1, dimension, dimension, count)

    def _by_entry(self, values: Array) -> Iterator[Array]:
        """From [a, b, stretch], scaled. The two conditions for an entry off the diagonal are added."""
        scaled = self._stretches.scales * values
        return (scaled[a, b] + scaled[b, a] * (a != b) for a, b in self.entries)

    def scores(self, friction: Array) -> Array:
        """The noise of the conditions at the friction [a, c, cell], as [cluster, condition]."""
        stretches = self._stretches
        source = self.source
        misses = stretches.observed - stretches.fitted(friction)
        shape = (len(source.clusters), len(source.cells))
        sums = (by_cluster_and_cell(row, stretches.cluster, stretches.place, shape) for row in self._by_entry(misses))
        return source.clusters.centred(np.hstack([each @ source.splines for each in sums]))
