"""What a series' increments say without any model: its noise, and how soon it forgets. Lags count samples."""

from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array, thinned
from coarsefit.data.reduce import geometric_counts
from coarsefit.data.series import Series, remembered
from coarsefit.model.basis.basis import Circle
from coarsefit.model.basis.features import Features, column_norms
from coarsefit.model.basis.spline import Axis, axes_for
from coarsefit.policy import ERRORS, FEWEST, HINT, TOLERANCE

# A long series is thinned to about this many samples: to show where the data are, for a correlation, for a Hurst
# exponent, and for a small effect such as measurement noise.
SAMPLE_POINTS = 20_000
CORRELATION_PAIRS = 100_000
HURST_WINDOWS = 200_000
MAX_PAIRS = 1_000_000
# Overlapping windows are not independent, so a test needs this many.
FEWEST_WINDOWS = 2 * FEWEST
# Values are rounded if each distinct one is taken by more than this many samples, on average.
SAMPLES_PER_LEVEL = 10
# A correlation below this says nothing more of how quickly it fell.
LEAST_CORRELATION = 0.05
# A weak memory has mostly faded across this gap. One that lasts a second step counts from this correlation on.
FADED_GAP = 4
LEAST_SECOND_CORRELATION = 0.02
# The squared change across holes may be this many times what smooth motion would give.
HOLE_ALLOWANCE = 1.5


def window_starts(series: Series, lag: int, most: int = MAX_PAIRS) -> Array:
    """Evenly spread samples that have `lag` more after them in their piece. A long series gives about `most`."""
    stride = max(len(series.t) // most, 1)
    return np.flatnonzero(series.unbroken(lag, stride)) * stride


def lagged(series: Series, arrays: Array, lags: Sequence[int], most: int = MAX_PAIRS) -> list[Array]:
    """For each of the rising `lags`, arrays[..., sample] at that lag after the `window_starts` of the last lag.

    This slices the arrays, which is far quicker than indexing them.
    """
    stride = max(len(series.t) // most, 1)
    last = max(len(series.t) - lags[-1], 0)
    shifted = [arrays[..., lag : last + lag : stride] for lag in lags]
    if len(series.edges) > 2:
        inside = series.unbroken(lags[-1], stride)
        return [values.compress(inside, axis=-1) for values in shifted]
    return [np.ascontiguousarray(values) for values in shifted] if stride > 1 else shifted


def squared_increments(series: Series, index: Array, lag: int) -> Array:
    """The squared change over `lag` from each of the samples `index`, as [variable, sample]."""
    return (series.x[:, index + lag] - series.x[:, index]) ** 2


def measurement_noise(series: Series) -> Array:
    """Each variable's white-noise standard deviation, or 0 where none shows.

    The mean squared increment D, continued to lag zero by a parabola, is twice the noise's variance:
    2σ² = 3 D(1) - 3 D(2) + D(3).
    """
    start, *later = lagged(series, series.x, range(4))
    count = start.shape[1]
    if count < FEWEST_WINDOWS:
        return np.zeros(len(series.x))
    estimates = np.zeros(start.shape)  # of σ², one from each window
    work = np.empty(start.shape)
    for weight, x in zip((3 / 2, -3 / 2, 1 / 2), later):
        np.subtract(x, start, out=work)
        np.square(work, out=work)
        work *= weight
        estimates += work
    variance = np.mean(estimates, axis=1)
    # Neighbouring estimates are negatively correlated, so this error is on the safe side.
    error = np.sqrt(_variances(estimates) / count)
    return np.sqrt(np.where(variance > ERRORS * error, variance, 0))


def _variances(rows: Array) -> Array:
    """The variance of each row, which may be complex. One row at a time stays in cache."""
    centred = (row - row.mean() for row in rows)
    return np.array([np.vdot(row, row).real for row in centred]) / rows.shape[1]


@remembered
def resolution(series: Series) -> Array:
    """The spacing of each variable's values where they are few, as counts and rounded numbers are; otherwise 0."""
    spacings = np.zeros(len(series.x))
    for a, values in enumerate(thinned(series.x, SAMPLE_POINTS)):
        levels = np.unique(values)
        if 1 < len(levels) < len(values) / SAMPLES_PER_LEVEL:
            spacings[a] = np.median(np.diff(levels))
    return spacings


def knots_of(series: Series, samples: int, circles: Mapping[int, Circle]) -> tuple[Axis, ...]:
    """Each variable's knots, for splines that will be fitted to so many `samples` like this series'."""
    index = window_starts(series, 1, SAMPLE_POINTS)
    points = series.x[:, index]
    steps = series.x[:, index + 1] - points
    return axes_for(points, series.bounds[:, : len(series.x)], samples, circles, steps, resolution(series))


def on_circles(x: Array, periods: Mapping[int, float]) -> Array:
    """x[variable, ...] with each periodic variable as a complex number of size 1."""
    if not periods:
        return x
    return np.array([np.exp(2j * np.pi * row / periods[a]) if a in periods else row for a, row in enumerate(x)])


def autocorrelation(series: Series, lag: int, periods: Mapping[int, float]) -> Array | None:
    """Each variable's 1 - var(later - now) / (var(now) + var(later)), or None if too few pairs are this far apart."""
    now, later = (on_circles(x, periods) for x in lagged(series, series.x, (0, lag), CORRELATION_PAIRS))
    if now.shape[1] < FEWEST:
        return None
    spread = _variances(now) + _variances(later)
    return 1 - _variances(later - now) / np.where(spread > 0, spread, 1)


def relaxation_lags(series: Series, periods: Mapping[int, float] | None = None) -> Array:
    """The lag at which each variable's autocorrelation has fallen by a factor e: 0 for white noise, inf for never.

    The fall is counted from lag 1, since measurement noise lowers all later lags alike.
    """
    return _relaxation_lags(series, tuple((periods or {}).items())).copy()


@remembered
def _relaxation_lags(series: Series, period_items: tuple[tuple[int, float], ...]) -> Array:
    """`relaxation_lags`, with arguments that can be hashed."""
    periods = dict(period_items)
    initial = autocorrelation(series, 1, periods)
    if initial is None:
        return np.zeros(len(series.x))
    is_white = initial < ERRORS / np.sqrt(min(len(series.t), CORRELATION_PAIRS))
    lags = np.where(is_white, 0, np.inf)
    for lag in geometric_counts(len(series.t) // 2)[1:]:
        if np.isfinite(lags).all():
            break
        later = autocorrelation(series, lag, periods)
        if later is None:
            break
        fallen = np.isinf(lags) & (later < initial / np.e)
        remaining = np.maximum(later[fallen] / initial[fallen], np.exp(-ERRORS))
        lags[fallen] = (lag - 1) / -np.log(remaining)
    return lags


def relaxation_lag(series: Series, periods: Mapping[int, float] | None = None) -> float:
    """The least of the `relaxation_lags`."""
    return float(relaxation_lags(series, periods).min())


def settling_lag(series: Series) -> float:
    """The `relaxation_lag` from increments alone. About its own mean, a short track seems to forget too soon.

    If the correlation decays exponentially and is c at lag n, the mean squared increments D have
    (D(4n) - D(2n)) / (D(2n) - D(n)) = c + c².
    """
    for lag in geometric_counts(len(series.t) // 8):
        index = window_starts(series, 4 * lag, CORRELATION_PAIRS)
        if len(index) < FEWEST_WINDOWS:
            break
        mean_squares = [squared_increments(series, index, k * lag).mean(axis=1) for k in (1, 2, 4)]
        early_rise, late_rise = np.diff(mean_squares, axis=0)
        ratio = np.min(late_rise / np.maximum(early_rise, 1e-300))
        if ratio < 1:
            correlation = np.sqrt(max(ratio, 0) + 0.25) - 0.5
            return float(lag / -np.log(max(correlation, LEAST_CORRELATION)))
    return np.inf


class _Steps(NamedTuple):
    """Single steps of a series."""

    arguments: Array  # [argument, step]: the variables at its beginning, and the inputs at its middle
    durations: Array
    changes: Array  # [variable, step]


def _step_pairs(series: Series, variables: list[int], lag: int, most: int) -> tuple[_Steps, _Steps]:
    """Evenly spread steps of the `variables`, and those that begin `lag` later in the same piece."""
    lags = (0, 1, lag, lag + 1)
    x = lagged(series, series.arguments, lags, most)
    t = lagged(series, series.t, lags, most)
    dimension = len(series.x)

    def steps_from(k: int) -> _Steps:
        before, after = x[k : k + 2]
        arguments = before
        if series.inputs:
            arguments = np.vstack([before[:dimension], (before[dimension:] + after[dimension:]) / 2])
        return _Steps(arguments, t[k + 1] - t[k], (after[:dimension] - before[:dimension])[variables])

    return steps_from(0), steps_from(2)


class StepMemory(NamedTuple):
    """What the correlations between steps, less their drift, say of fast variables and measurement noise."""

    lag: int  # the shortest gap, in samples, across which steps are clearly no longer correlated
    first: Array  # [variable]: the correlation of neighbouring steps
    bias: Array  # [variable]: the share of g that the first correlation past that gap would add
    stderr: Array  # of that


def step_memory(series: Series, features: Features, variables: list[int], longest: int, slack: float = 0) -> StepMemory:
    """That of these `variables`, up to the `longest` gap. So much `slack` is taken off each correlation.

    The drift is a least-squares fit of the `features` to single steps. This shows fast variables and glitches even in
    a record too short, or too rough, for estimates to be compared.
    """
    is_even = series.notes.get("even_steps", True)

    def saturating(steps: _Steps) -> Array:
        """[kind, step]: what multiplies the drift. Over a long step the mean change falls short of f times the step."""
        durations = steps.durations
        return durations[None] if is_even else np.array([durations, durations / (1 + durations / series.dt)])

    sample, _ = _step_pairs(series, variables, 0, SAMPLE_POINTS)
    design = np.vstack([features.at(sample.arguments) * times for times in saturating(sample)]).T
    scales = column_norms(design)
    drifts = np.split(np.linalg.lstsq(design / scales, sample.changes.T)[0].T / scales, 1 if is_even else 2, axis=1)

    def residuals(steps: _Steps) -> Array:
        return steps.changes - sum(
            features.sums(drift, steps.arguments) * times for drift, times in zip(drifts, saturating(steps))
        )

    def correlation_across(gap: int, most: int) -> tuple[Array, Array]:
        """With a standard error that allows for steps of unequal sizes. Too few pairs show no correlation."""
        pairs = _step_pairs(series, variables, gap + 1, most)
        if len(pairs[0].durations) < FEWEST_WINDOWS:
            return np.zeros(len(variables)), np.ones(len(variables))
        earlier, later = map(residuals, pairs)
        products = earlier / column_norms(earlier.T)[:, None] * (later / column_norms(later.T)[:, None])
        correlation = products.sum(axis=1)
        return correlation - np.clip(correlation, -slack, slack), np.maximum(
            np.linalg.norm(products, axis=1), products.shape[1] ** -0.5
        )

    most_pairs = MAX_PAIRS // len(features)
    across = cache(partial(correlation_across, most=most_pairs))

    def fades(gap: int) -> Array:
        """A weak correlation that does not fade comes from drift that the features miss."""
        return (np.abs(across(gap)[0]) > TOLERANCE) | (across(FADED_GAP)[0] / across(gap)[0] < 1 / 2)

    def is_memory(gap: int, least: float) -> bool:
        correlation, stderr = across(gap)
        is_clear = np.abs(correlation) > np.maximum(ERRORS * stderr, least)
        return bool(is_clear.any() and (is_clear & fades(gap)).any())

    first = across(0)[0]
    # Measurement noise and a fast variable may cancel between neighbouring steps, but not one step further.
    if is_memory(1, LEAST_SECOND_CORRELATION):
        for lag in geometric_counts(max(longest, 2))[1:]:
            # By now, fewer pairs and less evidence will do.
            correlation, stderr = correlation_across(lag, most_pairs // 10)
            if (np.abs(correlation) < np.maximum(HINT * stderr, TOLERANCE)).all():
                break
        return StepMemory(lag, first, 2 * correlation, 2 * stderr)
    lag = 1 if is_memory(0, 0) else 0
    correlation, stderr = across(lag)
    if (is_clear := np.abs(correlation) > ERRORS * stderr).any():
        # What the next gap shows as well is the drift's.
        is_drift = is_clear & ~fades(lag)
        correlation = np.where(is_drift, correlation - across(lag + 1)[0], correlation)
        stderr = np.where(is_drift, np.sqrt(2) * stderr, stderr)
    # g is the variance of a step times 1 + 2 × the sum of all its correlations.
    share = 2 / np.maximum(1 + 2 * lag * first, TOLERANCE)
    return StepMemory(lag, first, share * correlation, share * stderr)


def hurst_exponents(series: Series, a: int, longest: float) -> tuple[Array, Array]:
    """The Hurst exponent H from each of the lags 1, 2, 4, ... to its double, and its standard error.

    The mean squared second difference grows as the lag to the power 2H, and hardly feels the drift. A diffusion has
    H = 1/2.
    """
    lags = 2 ** np.arange(int(np.log2(longest)) + 2)
    values = series.x[a]
    mean_squares = []
    for lag in lags.tolist():
        first, middle, last = lagged(series, values, (0, lag, 2 * lag), HURST_WINDOWS)
        mean_squares.append(np.sum((first - 2 * middle + last) ** 2) / np.float64(len(first)))
    usable_samples = len(series.t) * series.share_in_windows(2 * lags[-1])
    independent_windows = np.minimum(usable_samples / lags[:-1], len(first))
    return np.diff(np.log2(mean_squares)) / 2, np.sqrt(4 / 3 / independent_windows)


def common_diffusion(series: Series, lag: int) -> tuple[Array, Array]:
    """The part of each variable's g that tracks have in common at the same times, and its standard error.

    It is the covariance between two tracks' second differences over `lag`, which a common drift hardly enters.
    """
    series = series.part(0, MAX_PAIRS)
    first = window_starts(series, 2 * lag)
    _, instant, tracks = np.unique(
        np.round(series.own_time(first) / series.dt), return_inverse=True, return_counts=True
    )
    # Uneven steps of one track may round to the same instant.
    is_repeat = np.append(False, (np.diff(instant) == 0) & (np.diff(series.track[first]) == 0))
    pairs = tracks * (tracks - 1)
    if is_repeat.any() or np.count_nonzero(pairs) < FEWEST * lag:
        return np.zeros(len(series.x)), np.zeros(len(series.x))
    bends = series.x[:, first] - 2 * series.x[:, first + lag] + series.x[:, first + 2 * lag]
    products = np.array([np.bincount(instant, row) ** 2 - np.bincount(instant, row**2) for row in bends])
    covariance = products.sum(axis=1) / pairs.sum()
    # Second differences overlap with their neighbours, which inflates the error's variance by about this.
    stderr = np.sqrt(1.5 * lag) * np.linalg.norm(products - np.outer(covariance, pairs), axis=1) / pairs.sum()
    duration = 2 * lag * series.dt
    return covariance / duration, stderr / duration


def holes_are_continuous(series: Series) -> bool:
    """Whether the series moves across its short holes no further than it does elsewhere in that time."""
    before_holes = series.edges[1:-1][series.short_holes] - 1
    if not len(before_holes):
        return False
    ordinary = window_starts(series, 1)
    if not len(ordinary):
        return False
    lag = int(np.ceil((series.t[before_holes + 1] - series.t[before_holes]).mean() / series.dt))
    # Between diffusive and ballistic growth of the squared increment, allow for the faster.
    expected = squared_increments(series, ordinary, 1).mean(axis=1) * lag**2
    observed = squared_increments(series, before_holes, 1).mean(axis=1)
    return bool((observed <= HOLE_ALLOWANCE * expected).all())
