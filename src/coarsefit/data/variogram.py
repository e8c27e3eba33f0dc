"""What a series' increments say without any model: its noise, and how soon it forgets."""

from collections.abc import Mapping, Sequence

import numpy as np

from coarsefit.arrays import Array, thinned
from coarsefit.data.reduce import ladder
from coarsefit.data.series import Series, remembered
from coarsefit.model.basis.basis import Circle
from coarsefit.model.basis.features import Features, column_norms
from coarsefit.model.basis.spline import Axis, axes_for
from coarsefit.policy import ERRORS, FEWEST, TOLERANCE

SAMPLE_POINTS = 20_000
MAX_PAIRS = 1_000_000


def window_starts(series: Series, lag: int, most: int = MAX_PAIRS) -> Array:
    """Evenly spread samples that have `lag` more after them in their piece."""
    stride = max(len(series.t) // most, 1)
    return np.flatnonzero(series.unbroken(lag, stride)) * stride


def lagged(series: Series, arrays: Array, lags: Sequence[int], most: int = MAX_PAIRS) -> list[Array]:
    """arrays[..., sample] at each of the rising `lags` after the `window_starts` of the last."""
    stride, last = max(len(series.t) // most, 1), max(len(series.t) - lags[-1], 0)
    found = [arrays[..., lag : last + lag : stride] for lag in lags]
    if len(series.edges) > 2:
        inside = series.unbroken(lags[-1], stride)
        return [own.compress(inside, axis=-1) for own in found]
    return [np.ascontiguousarray(own) for own in found] if stride > 1 else found


def squared_increments(series: Series, index: Array, lag: int) -> Array:
    return (series.x[:, index + lag] - series.x[:, index]) ** 2


def measurement_noise(series: Series) -> Array:
    """Each variable's white-noise standard deviation, or 0 where none shows.

    The mean squared increment, continued to lag zero by a parabola, is twice the noise's variance.
    """
    start, *later = lagged(series, series.x, range(4))
    if (count := start.shape[1]) < 2 * FEWEST:
        return np.zeros(len(series.x))
    intercepts, square = np.zeros(start.shape), np.empty(start.shape)
    for weight, x in zip((3 / 2, -3 / 2, 1 / 2), later):
        np.square(np.subtract(x, start, out=square), out=square)
        intercepts += np.multiply(square, weight, out=square)
    variance = np.mean(intercepts, axis=1)
    # Neighbouring terms are negatively correlated, so this error is on the safe side.
    error = np.sqrt(_variance(intercepts) / count)
    return np.sqrt(np.where(variance > ERRORS * error, variance, 0))


def _variance(values: Array) -> Array:
    """Of each row. One at a time stays in cache."""
    return np.array([np.vdot(centred := row - row.mean(), centred).real for row in values]) / values.shape[1]


@remembered
def resolution(series: Series) -> Array:
    """The spacing of each variable's values where they are few, as counts and rounded numbers are; otherwise 0."""
    seen = thinned(series.x, SAMPLE_POINTS)
    levels = (np.unique(values) for values in seen)
    return np.array([np.median(np.diff(own)) if 1 < len(own) < seen.shape[1] / 10 else 0 for own in levels])


def knots_of(series: Series, samples: int, circles: Mapping[int, Circle]) -> tuple[Axis, ...]:
    """For splines of which this series, or so many samples like it, will be fitted."""
    index, bounds = window_starts(series, 1, SAMPLE_POINTS), series.bounds[:, : len(series.x)]
    before, after = series.x[:, index], series.x[:, index + 1]
    return axes_for(before, bounds, samples, circles, after - before, resolution(series))


def on_circles(x: Array, periods: Mapping[int, float]) -> Array:
    """With each periodic variable as a complex number of size 1."""
    if not periods:
        return x
    return np.array([np.exp(2j * np.pi * row / periods[a]) if a in periods else row for a, row in enumerate(x)])


def autocorrelation(series: Series, lag: int, periods: Mapping[int, float]) -> Array | None:
    first, second = (on_circles(x, periods) for x in lagged(series, series.x, (0, lag), 5 * SAMPLE_POINTS))
    if first.shape[1] < FEWEST:
        return None
    spread = _variance(first) + _variance(second)
    return 1 - _variance(second - first) / np.where(spread > 0, spread, 1)


def relaxation_lags(series: Series, periods: Mapping[int, float] | None = None) -> Array:
    """Samples until each variable's autocorrelation has fallen by a factor e.

    The fall is counted from lag 1, since measurement noise lowers all later lags alike.
    """
    return _relaxation_lags(series, tuple((periods or {}).items())).copy()


@remembered
def _relaxation_lags(series: Series, circles: tuple[tuple[int, float], ...]) -> Array:
    first = autocorrelation(series, 1, periods := dict(circles))
    if first is None:
        return np.zeros(len(series.x))
    found = np.where(first < ERRORS / np.sqrt(min(len(series.t), 5 * SAMPLE_POINTS)), 0, np.inf)
    for lag in ladder(len(series.t) // 2)[1:]:
        if np.isfinite(found).all() or (later := autocorrelation(series, lag, periods)) is None:
            break
        fallen = np.isinf(found) & (later < first / np.e)
        found[fallen] = (lag - 1) / -np.log(np.maximum(later[fallen] / first[fallen], np.exp(-ERRORS)))
    return found


def relaxation_lag(series: Series, periods: Mapping[int, float] | None = None) -> float:
    """That of the quickest variable."""
    return float(relaxation_lags(series, periods).min())


def settling_lag(series: Series) -> float:
    """As `relaxation_lag`, from increments alone: about its own mean a short track seems to forget too soon."""
    for lag in ladder(len(series.t) // 8):
        if len(index := window_starts(series, 4 * lag, 5 * SAMPLE_POINTS)) < 2 * FEWEST:
            break
        early, late = np.diff([squared_increments(series, index, k * lag).mean(axis=1) for k in (1, 2, 4)], axis=0)
        # If the correlation at this lag is c, then the ratio is c + c².
        if (ratio := np.min(late / np.maximum(early, 1e-300))) < 1:
            return float(lag / -np.log(max(np.sqrt(max(ratio, 0) + 0.25) - 0.5, 0.05)))
    return np.inf


def memory_lag(series: Series, features: Features, variables: list[int], longest: int) -> int:
    """The shortest gap, in samples, across which the `variables`' increments less their drift are uncorrelated.

    This shows fast variables and glitches even in a record too short, or too rough, for estimates to be compared.
    """

    def steps(lag: int, most: int) -> list[tuple[Array, Array, Array]]:
        """Where each begins, its duration and its change, for single steps and for those `lag` later."""
        x, t = (lagged(series, own, (0, 1, lag, lag + 1), most) for own in (series.arguments, series.t))
        found = []
        for k in (0, 2):
            (before, inputs), (after, next_inputs) = (np.split(own, [len(series.x)]) for own in x[k : k + 2])
            halfway = np.vstack([before, (inputs + next_inputs) / 2]) if series.inputs else before
            found.append((halfway, t[k + 1] - t[k], (after - before)[variables]))
        return found

    x, durations, change = steps(0, SAMPLE_POINTS)[0]
    scales = column_norms(terms := (features.at(x) * durations).T)
    drift = np.linalg.lstsq(terms / scales, change.T)[0].T / scales
    for gap in [0, *ladder(longest)]:
        pairs = steps(gap + 1, MAX_PAIRS // len(features) // (1 if gap == 0 else 10))
        if (count := len(pairs[0][1])) < 2 * FEWEST:
            break
        first, second = (change - features.sums(drift, x) * durations for x, durations, change in pairs)
        correlation = np.abs(np.vecdot(first, second) / column_norms(first.T) / column_norms(second.T)).max()
        # The first lag decides whether there is any memory; after that, less evidence will do.
        if correlation < max((2 if gap else ERRORS) / np.sqrt(count), TOLERANCE):
            break
    return gap


def hurst_exponents(series: Series, a: int, longest: float) -> tuple[Array, Array]:
    """From each of the lags 1, 2, 4, ... to its double, with standard errors. A diffusion has 1/2.

    Second differences hardly feel the drift.
    """
    lags, x, squares = 2 ** np.arange(int(np.log2(longest)) + 2), series.x[a], []
    for lag in lags.tolist():
        first, middle, last = lagged(series, x, (0, lag, 2 * lag), 10 * SAMPLE_POINTS)
        squares.append(np.sum((first - 2 * middle + last) ** 2) / np.float64(len(first)))
    independent = np.minimum(len(series.t) * series.share_in_windows(2 * lags[-1]) / lags[:-1], len(first))
    return np.diff(np.log2(squares)) / 2, np.sqrt(4 / 3 / independent)


def holes_are_continuous(series: Series) -> bool:
    """Whether the series moves across its short holes no further than it does elsewhere in that time."""
    before = series.edges[1:-1][series.short_holes] - 1
    if not len(before):
        return False
    lag = int(np.ceil((series.t[before + 1] - series.t[before]).mean() / series.dt))
    inside = window_starts(series, 1)
    if not len(inside):
        return False
    # Between diffusive and ballistic growth of the squared increment, allow for the faster.
    expected = squared_increments(series, inside, 1).mean(axis=1) * lag**2
    return bool((squared_increments(series, before, 1).mean(axis=1) <= 1.5 * expected).all())
