"""The friction γ = 1/D of biased runs: a smooth fit at each lag of a ladder, and the lag from which it stays put.

The splines are those of log γ on the diagonal, and of artanh of its correlation off it. So D is positive definite.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from coarsefit.arrays import Array
from coarsefit.estimation.gmm.conditions import MomentConditions
from coarsefit.estimation.gmm.noisy import Noisy
from coarsefit.estimation.gmm.prior import likeliest_root, matern_root
from coarsefit.estimation.gmm.solve import LinearFit, solve
from coarsefit.estimation.gmm.space import ParameterSpace
from coarsefit.estimation.sources.friction import FrictionSource, FrictionSums
from coarsefit.policy import FEWEST, FEWEST_RUNGS, HINT, LEVEL, NEGLIGIBLE, TOLERANCE

# The longest lag is at most this share of a typical cluster.
LONGEST_SHARE = 1 / 4
# The prior with which lags are compared: its correlation length as a share of the range, and its size.
PLAIN_PRIOR = (0.4, 0.5)
MOST_ITERATIONS = 30
# In the logarithm of the friction, from its first guess.
FURTHEST = 12
# Lags are compared in the whole range, and in so many parts of it.
REGIONS = 3


def matrices(values: Array) -> tuple[Array, Array]:
    """γ as [a, b, point] from the splines' values [entry, point], and its derivatives as [entry, a, b, point]."""
    if len(values) == 1:
        return np.exp(values)[None], np.exp(values)[None, None]
    first, second = np.exp(values[::2])
    correlation = np.tanh(values[1])
    cross = correlation * np.sqrt(first * second)
    turned = (1 - correlation**2) * np.sqrt(first * second)
    zero = 0 * first
    derivatives = [
        [[first, cross / 2], [cross / 2, zero]],
        [[zero, turned], [turned, zero]],
        [[zero, cross / 2], [cross / 2, second]],
    ]
    return np.array([[first, cross], [cross, second]]), np.array(derivatives)


@dataclass(frozen=True, eq=False)
class Friction:
    """The fit at one lag. Its coefficients are those of each entry's spline in turn."""

    sums: FrictionSums
    fit: LinearFit
    whitening: Array

    @cached_property
    def coefficients(self) -> Array:
        return self.fit.space.columns @ self.fit.values

    @cached_property
    def on_cells(self) -> Array:
        return _on_cells(self.sums, self.coefficients)[0]

    @cached_property
    def unresolved(self) -> Array:
        """By how much a motion that is over within a step may have moved the coefficients."""
        return self.fit.space.columns @ self.fit.gain @ self.whitening @ self.sums.unresolved

    @property
    def unresolved_share(self) -> float:
        """That as a share of D, on average over the data."""
        changes = self.unresolved.reshape(len(self.sums.entries), -1)[::2] @ self.sums.source.splines.T
        return float(np.average(np.abs(changes), axis=1, weights=self.sums.occupancy).max())

    def with_errors(self) -> Noisy:
        values, influence = self.fit.coordinates.mapped(self.fit.space.columns)
        return Noisy(values, np.vstack([influence, self.unresolved]))

    def averaged(self, regions: Array) -> Noisy:
        """The means of log γ along each variable with the weights [region, cell], and their sampling errors."""
        means = regions @ self.sums.source.splines
        by_entry = np.kron(np.eye(len(self.sums.entries))[::2], means)
        return self.fit.sampled.mapped(by_entry @ self.fit.space.columns)


@dataclass(frozen=True, eq=False)
class FrictionScan:
    ladder: list[Friction]
    regions: Array  # [region, cell]; the first is the whole range
    chosen: Friction
    has_plateau: bool

    def fast_time(self) -> float:
        """For how long a mass holds the motion back, or with a minus sign a memory: (m − ∫ t K dt) / γ.

        That is how far the plain condition misses at the lags up to the chosen one, weighted by the spread.
        It is 0 if the error of γ would explain it.
        """
        source = self.chosen.sums.source
        lags = [rung.sums.lag for rung in self.ladder if rung.sums.lag <= self.chosen.sums.lag]
        excess, spreads = np.swapaxes([source.excess(lag, self.chosen.on_cells) for lag in lags], 0, 1)
        t = 2 * source.runs.series.dt * np.array([0, *lags])
        times = np.trapezoid(np.pad(excess * spreads, [(1, 0), (0, 0)]), t, axis=0) / spreads[-1]
        errors = self.chosen.averaged(self.regions[:1]).stderr * t[-1] / 2
        times *= np.abs(times) > HINT * errors
        return float(times[np.abs(times).argmax()])


def scan_friction(source: FrictionSource) -> FrictionScan | None:
    """None if no lag gives a positive friction."""
    ladder = list(_ladder(source))
    if not ladder:
        return None
    regions = _regions(ladder[0].sums)
    means = [rung.averaged(regions) for rung in ladder]
    onset = next(rung for rung in range(len(ladder)) if not _changes_after(means, rung, source.clusters.dof))
    # A bias that is too small to detect may still be as large as the error. So any hint of one calls for a margin.
    change = means[:2][-1].minus(means[0])
    needs_margin = onset > 0 or (np.abs(change.values) > HINT * change.stderr)[:: len(regions)].any()
    chosen = ladder[min(onset + int(needs_margin), len(ladder) - 1)]
    return FrictionScan(ladder, regions, _smoothed(chosen), onset < len(ladder) - 1)


def _ladder(source: FrictionSource) -> Iterator[Friction]:
    lengths = source.runs.lengths
    longest = max(
        LONGEST_SHARE * np.average(lengths / source.clusters.counts, weights=lengths), 2 ** (FEWEST_RUNGS - 1)
    )
    length, size = PLAIN_PRIOR
    root = size * matern_root(source.cells.axes, length)
    lag = 1
    while lag <= longest and len(source.starts(lag)) >= FEWEST:
        sums = FrictionSums(source, lag)
        level = _level(sums)
        if level is not None and (rung := _fitted(sums, [root] * len(sums.entries), level)):
            yield rung
        lag *= 2


def _changes_after(means: list[Noisy], rung: int, dof: int) -> bool:
    """Whether the friction at a longer lag differs by more than chance, and by enough to matter."""
    later = means[rung + 1 :]
    for other in later:
        values, influence = other.minus(means[rung])
        if Noisy(values * (np.abs(values) > NEGLIGIBLE), influence).is_significant(LEVEL / len(later), dof):
            return True
    return False


def _regions(sums: FrictionSums) -> Array:
    """All the data, and equal shares of them along the first variable."""
    occupancy = sums.occupancy
    part = np.minimum(np.cumsum(occupancy) * REGIONS // (occupancy.sum() + 1), REGIONS - 1)
    weights = np.vstack([occupancy, *(occupancy * (part == k) for k in np.unique(part[occupancy > 0]))])
    return weights / weights.sum(axis=1, keepdims=True)


def _level(sums: FrictionSums) -> Array | None:
    """The coefficients of the constant, diagonal friction that meets the sum of the conditions, if that is positive."""
    count = len(sums.entries)
    levels = np.ones(count)
    for entry, (a, b) in enumerate(sums.entries):
        if a == b:
            response = sums.response[:, a, a].reshape(count, -1)[entry].sum()
            levels[entry] = sums.observed.reshape(count, -1)[entry].sum() / response
    is_usable = np.all(np.isfinite(levels) & (levels > 0))
    return np.log(levels).repeat(sums.source.splines.shape[1]) if is_usable else None


def _on_cells(sums: FrictionSums, coefficients: Array) -> tuple[Array, Array]:
    return matrices(coefficients.reshape(len(sums.entries), -1) @ sums.source.splines.T)


def _linearised(sums: FrictionSums, coefficients: Array) -> MomentConditions:
    """About these coefficients. The noise of a condition is in proportion to the friction."""
    friction, derivatives = _on_cells(sums, coefficients)
    splines = sums.source.splines
    response = np.einsum("nack,eack->enk", sums.response, derivatives) @ splines
    misses = sums.observed - np.einsum("nack,ack->n", sums.response, friction)
    variances = [sums.occupancy * friction[a, a] * friction[b, b] * (1 + (a != b)) for a, b in sums.entries]
    return MomentConditions(
        sums.entries[0],
        dict(zip(sums.entries, response)),
        misses + np.hstack(response) @ coefficients,
        lambda functions: sums.scores(_on_cells(sums, np.concatenate(list(functions.values())))[0]),
        covariance=block_diag(*(splines.T @ (each[:, None] * splines) for each in variances)),
    )


def _fitted(sums: FrictionSums, roots: list[Array], coefficients: Array) -> Friction | None:
    """By Gauss and Newton's method from these coefficients, with this prior for each entry about a free constant.

    None if it runs away, as it does where no positive friction meets the conditions.
    """
    first = coefficients
    count = len(sums.entries)
    levels = np.kron(np.eye(count), np.ones((len(roots[0]), 1)))
    space = ParameterSpace(sums.entries, levels, {}, np.zeros(count), prior_roots=(block_diag(*roots),))
    # The weights follow the friction, so they are set twice.
    for _ in range(2):
        whitening = _linearised(sums, coefficients).whitening(dict(zip(sums.entries, np.split(coefficients, count))))
        for _ in range(MOST_ITERATIONS):
            fit = solve(_linearised(sums, coefficients).combined(whitening), space)
            step = space.columns @ fit.values - coefficients
            coefficients = coefficients + step / max(np.abs(step).max(), 1)
            if not np.abs(coefficients - first).max() < FURTHEST:
                return None
            if np.abs(step).max() < NEGLIGIBLE * TOLERANCE:
                break
    return Friction(sums, fit, whitening)


def _smoothed(friction: Friction) -> Friction:
    """The same fit with the priors that the data support."""
    conditions = friction.fit.conditions
    roots = []
    for entry, design in conditions.response.items():
        others = replace(conditions, response={c: each for c, each in conditions.response.items() if c != entry})
        level = design.sum(axis=1) / np.linalg.norm(design.sum(axis=1))
        shapes = design - np.outer(level, level @ design)
        score = others.misses(friction.fit.functions) @ shapes
        sizes = np.full(design.shape[1], PLAIN_PRIOR[1])
        roots.append(likeliest_root(friction.sums.source.cells.axes, shapes.T @ shapes, score, sizes))
    return _fitted(friction.sums, roots, friction.coefficients) or friction
