"""The time scales of a record in one variable, without any model. Lags count samples.

The *variogram* is half the mean squared change over a lag. Each motion raises it by its own variance at about its own
relaxation time. So its rise from a lag to twice that lag has a peak for each motion, with a valley between them.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.series import Series, remembered
from coarsefit.data.variogram import CORRELATION_PAIRS, FEWEST_WINDOWS, SAMPLE_POINTS, lagged
from coarsefit.policy import ERRORS, FAR, FEWEST, TOLERANCE

# The variogram is read at two lags to each doubling.
PER_DOUBLING = 2
# A valley is this much lower than the peaks on both sides.
VALLEY_DEPTH = 0.8
# A motion has forgotten after so many of its relaxation times.
FADING = 5
# The slowest function of the state is sought among so many hat functions.
HATS = 24


class Variogram(NamedTuple):
    lags: Array
    values: Array
    variance: float  # at which it levels off, if the record returns to its mean

    def at(self, lags: Array | float) -> Array:
        return np.interp(np.log(lags), np.log(self.lags), self.values)

    def tangent(self, lag: float) -> tuple[float, float]:
        """The line through it at this lag and twice that: the variance of all that is quicker, and the slope."""
        slope = float(self.at(2 * lag) - self.at(lag)) / lag
        return float(self.at(lag)) - slope * lag, slope


class Motion(NamedTuple):
    """What a record does between two valleys."""

    lag: float  # in which it relaxes; infinite if the record is too short to tell
    variance: float
    first: float  # the lags between which it dominates
    last: float


@remembered
def variogram(series: Series) -> Variogram:
    """Out to an eighth of the record, or as far as enough pairs of samples lie in one piece."""
    whole = series.bridged()
    wanted = np.exp2(np.arange(PER_DOUBLING * np.log2(max(len(series.t) / 8, 2))) / PER_DOUBLING)
    lags, values = [], []
    for lag in np.unique(wanted.round().astype(int)).tolist():
        if whole.share_in_windows(lag) < TOLERANCE:
            break
        now, later = lagged(whole, whole.x[0], (0, lag), SAMPLE_POINTS)
        if len(now) < FEWEST_WINDOWS:
            break
        lags.append(lag)
        values.append(np.mean((later - now) ** 2) / 2)
    (typical,) = lagged(series, series.x[0], (0,), SAMPLE_POINTS)
    return Variogram(np.array(lags), np.array(values), float(typical.var()))


@remembered
def motions(series: Series, border: float | None = None) -> list[Motion]:
    """From the quickest on. The first includes any white noise.

    Motions that follow each other closely have no valley between them. A `border` that is known otherwise parts them.
    """
    curve = variogram(series)
    if len(curve.lags) < 2 * PER_DOUBLING:
        return []
    borders = _valleys(curve, len(series.t))
    if border and 1 <= border <= curve.lags[-1] / 2 and not any(1 / FAR < border / each < FAR for each in borders):
        borders = sorted([*borders, border])
    return [_between(curve, *ends, len(series.t), series.tracks) for ends in pairwise([0.0, *borders, np.inf])]


def _valleys(curve: Variogram, samples: int) -> list[float]:
    """The lags at which a peak of the rise is over, and yet more follows: another peak, or much of the variance."""
    lags = curve.lags[2 * curve.lags <= curve.lags[-1]]
    levels = curve.at(lags)
    rises = curve.at(2 * lags) - levels
    valleys: list[float] = []
    peak = lowest = 0
    for k, rise in enumerate(rises):
        # What the rise would reach by chance if nothing were slower than the peak.
        chance = 2 * ERRORS * levels[lowest] * np.sqrt(4 * lags[peak] / samples + 2 / min(samples, SAMPLE_POINTS))
        has_fallen = rises[lowest] < VALLEY_DEPTH * min(rises[peak], rise)
        rises_again = has_fallen and rise - max(rises[lowest], 0) > chance
        to_come = curve.variance - levels[lowest] - 2 * max(rises[lowest], 0)
        stops_short = FAR * rises[lowest] < rises[peak] and to_come > max(chance, TOLERANCE * curve.variance)
        is_peak = not valleys or lags[peak] > valleys[-1] and rises[peak] > chance
        if (rises_again or stops_short) and is_peak:
            valleys.append(float(lags[lowest]))
            peak = lowest
        if rise > rises[peak] and not (has_fallen and is_peak):
            peak = lowest = k
        elif rise < rises[lowest]:
            lowest = k
    return valleys


def _between(curve: Variogram, first: float, last: float, samples: int, tracks: int) -> Motion:
    """It relaxes where the variogram has made all but 1/e of its way from the one lag to the other."""
    low = curve.tangent(first)[0] if first else 0.0
    high, slope = curve.tangent(last) if np.isfinite(last) else (curve.variance, 0.0)
    lags = np.append(0, curve.lags)
    reached = np.maximum.accumulate(np.append(0, curve.values) - slope * lags)
    lag = float(np.interp(high - (high - low) / np.e, reached, lags, right=np.inf))
    if np.isinf(lag) and first and tracks >= FEWEST and FAR * first <= lags[-1]:
        # Many tracks show how soon a motion relaxes even if none is that long, unless each just keeps its own level.
        rise = curve.tangent(lags[-1] / 2)[1] * lags[-1] / 2
        if rise > 2 * ERRORS * low * np.sqrt(first / samples + 2 / min(samples, SAMPLE_POINTS)):
            lag = float((high - low) * lags[-1] / 2 / rise)
    return Motion(lag if lag < samples / FEWEST else np.inf, high - low, first, min(last, float(lags[-1])))


def swings(series: Series, motion: Motion) -> bool:
    """Whether the variogram falls back by half of this motion's rise, as under a cycle and under no relaxation."""
    curve = variogram(series)
    values = curve.values[(motion.first <= curve.lags) & (curve.lags <= min(motion.last, FEWEST * motion.lag))]
    return bool((np.maximum.accumulate(values) - values > motion.variance / 2).any())


def are_apart(series: Series, quick: Motion, slow: Motion, factor: float = FAR) -> bool:
    """Whether a Markovian variable with the quick motion would forget far sooner than the record does.

    Motion within a well and hops between wells are not apart: one equation makes both.
    """
    return factor * implied_lag(series, max(round(quick.lag), 1)) < slow.lag


@remembered
def implied_lag(series: Series, lag: int) -> float:
    """The slowest relaxation that the record would have if it were Markovian from this lag on.

    That follows from the function of the state that is best correlated with itself a lag later.
    """
    now, later = lagged(series, series.x[0], (0, lag), CORRELATION_PAIRS)
    # Half of the knots are evenly spaced, since a barrier holds few samples.
    knots = np.quantile(now, np.linspace(0, 1, HATS // 2))
    knots = np.union1d(knots, np.linspace(knots[1], knots[-2], HATS // 2))
    first, second = (_hats(x, knots) for x in (now, later))
    products = (first.T @ first + second.T @ second).toarray()
    sizes, axes = np.linalg.eigh(products)
    whitening = axes[:, sizes > 1e-9 * sizes[-1]] / np.sqrt(sizes[sizes > 1e-9 * sizes[-1]])
    across = (first.T @ second).toarray()
    # The largest correlation is that of the constant.
    correlation = np.linalg.eigvalsh(whitening.T @ (across + across.T) @ whitening)[-2:][0]
    return float(lag / -np.log(np.clip(correlation, 1e-9, 1 - 1e-12)))


def _hats(x: Array, knots: Array) -> Any:
    """A sparse [point, knot]: each point's share in its two nearest knots."""
    from scipy.sparse import csr_array

    place = np.interp(x, knots, np.arange(len(knots)))
    left = np.minimum(place.astype(int), len(knots) - 2)
    shares = np.column_stack([left + 1 - place, place - left]).ravel()
    return csr_array((shares, (left[:, None] + [0, 1]).ravel(), 2 * np.arange(len(x) + 1)), (len(x), len(knots)))


def scatter_within(series: Series, lag: int) -> tuple[float, float]:
    """The variance of all that is added to the variable and forgets within this lag, with its standard error.

    It is where a parabola through the variogram at one, two and three lags meets the axis.
    """
    start, *later = lagged(series, series.x[0], range(0, 4 * lag, lag), CORRELATION_PAIRS)
    if len(start) < FEWEST_WINDOWS:
        return 0.0, np.inf
    estimates = sum(weight * (x - start) ** 2 for weight, x in zip((3 / 2, -3 / 2, 1 / 2), later))
    independent = min(len(start), len(series.t) / lag)
    return float(np.mean(estimates)), float(np.std(estimates) / np.sqrt(independent))
