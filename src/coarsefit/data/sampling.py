"""Records whose samples are spread unevenly: in bursts, or over tracks of which the short ones are of another kind."""

from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from coarsefit.arrays import Array
from coarsefit.data.series import Series
from coarsefit.data.spacing import LONG_STEP, remembers_across
from coarsefit.policy import ALARM, FAR, FEWEST, TOLERANCE

# A sample stands for a moment that it misses by less than this share of the time between the moments.
ON_TIME = 0.25
# Lags are measured in time only if more than this share of the starts has samples on time.
LEAST_ON_TIME = 0.25


def with_bursts_joined(series: Series) -> Series:
    """The series with the pauses between its bursts as steps, if it was sampled in bursts; otherwise as it is.

    It was if there are many pauses, nearly all the time passes in them, and the path remembers itself across them.
    They are then the steps that say most of the drift.
    """
    before = series.edges[1:-1] - 1  # the last sample before each pause
    within_track = series.track[before] == series.track[before + 1]
    pauses = np.where(within_track, series.t[before + 1] - series.t[before], np.inf)
    is_long = within_track & ~series.short_holes
    if is_long.sum() < FEWEST:
        return series

    joined = pauses <= LONG_STEP * np.median(pauses[is_long])
    time_in_bursts = _steps(series).sum()
    if time_in_bursts > TOLERANCE * (time_in_bursts + pauses[joined].sum()):
        return series
    between_bursts = before[joined & is_long]
    if not remembers_across(series.x.T, series.track_edges[:-1], between_bursts):
        return series

    whole = series.joined_at(joined)
    notes = series.notes | {"even_steps": False, "bursts": len(between_bursts) + series.tracks}
    return replace(whole, dt=float(_steps(whole).mean()), notes=notes)


def _steps(series: Series) -> Array:
    """The duration of each step within a piece."""
    return np.diff(series.t)[series.unbroken(1)]


def prevailing_step(series: Series) -> float:
    """The mean length of the step in which a random moment falls, Σ Δt² / Σ Δt, if that is far above dt; else dt."""
    if series.notes.get("even_steps", True):
        return series.dt
    steps = _steps(series)
    weighted_mean = steps @ steps / steps.sum()
    return float(weighted_mean if weighted_mean > FAR * series.dt else series.dt)


def samples_after(series: Series, index: Array, lags: Array) -> Array:
    """The samples that lie `lags` typical steps after the samples `index`, as [start, lag].

    With uneven steps they are the nearest in time, and starts whose piece has none near then are left out.
    """
    by_count = index[:, None] + lags
    if series.notes.get("even_steps", True):
        return by_count
    # This clock rises through all pieces, so that it can be searched.
    clock = np.append(0, np.cumsum(np.where(series.unbroken(1), np.diff(series.t), series.dt)))
    wanted = clock[index, None] + lags * series.dt
    nearest = np.searchsorted((clock[1:] + clock[:-1]) / 2, wanted)
    on_time = np.abs(clock[nearest] - wanted).mean(axis=1) <= ON_TIME * np.diff(lags).max() * series.dt
    on_time &= series.piece[nearest[:, -1]] == series.piece[index]
    return nearest[on_time] if on_time.mean() > LEAST_ON_TIME else by_count


def length_matters(series: Series) -> bool:
    """Whether the shorter pieces have another mean squared step than the longer, as where quick molecules leave soon.

    Each kind holds about half of the steps, unless most pieces are equally long. The difference counts by the share of
    the shorter ones. Pieces count as independent.
    """
    step_counts = np.diff(series.edges) - 1
    short = step_counts < np.quantile(step_counts, 0.5, weights=step_counts, method="inverted_cdf")
    fewer = min((short & (step_counts > 0)).sum(), (~short).sum())
    # Velocities' steps depend on the holes that were bridged, of which long pieces have more.
    if fewer < FEWEST or series.smoothing:
        return False
    squares = np.diff(series.x, append=0) ** 2
    squares[:, series.edges[1:] - 1] = 0
    totals = np.add.reduceat(squares, series.edges[:-1], axis=1)

    short_mean, short_variance = _ratio_of_sums(totals[:, short], step_counts[short])
    long_mean, long_variance = _ratio_of_sums(totals[:, ~short], step_counts[~short])
    past_chance = -stdtrit(fewer - 1, ALARM / 2 / len(totals)) * np.sqrt(short_variance + long_variance)
    share = step_counts[short].sum() / step_counts.sum()
    large = TOLERANCE * np.maximum(short_mean, long_mean) / (2 * share)
    return bool((np.abs(short_mean - long_mean) > np.maximum(past_chance, large)).any())


def short_piece_weights(series: Series, covered: Array) -> Array:
    """For each piece, a weight for its single steps that makes up for what windows leave out. They add up to zero.

    Windows favour long pieces. `covered` is how many steps' worth of each piece they hold, if that is positive.
    """
    steps = np.diff(series.edges) - 1
    covered = np.maximum(covered, 0)
    return covered.sum() / steps.sum() - covered / np.maximum(steps, 1)


def _ratio_of_sums(totals: Array, counts: Array) -> tuple[Array, Array]:
    """Σ totals / Σ counts for each row of totals[variable, piece], and its variance by the delta method."""
    ratio = totals.sum(axis=1) / counts.sum()
    return ratio, ((totals - np.outer(ratio, counts)) ** 2).sum(axis=1) / counts.sum() ** 2
