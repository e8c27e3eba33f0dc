"""Records whose samples are spread unevenly: in bursts, or over tracks of which the short ones are of another kind."""

from dataclasses import replace

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.series import LONG_STEP, REMEMBERED, Series
from coarsefit.policy import ERRORS, FAR, FEWEST, TOLERANCE

# A sample stands for a moment that it misses by less than this share of the time between the moments.
ON_TIME = 1 / FAR


def with_bursts_joined(series: Series) -> Series:
    """The pauses between bursts are then the steps that say most of the drift, and no gaps."""
    before = series.edges[1:-1] - 1
    pauses = np.where(series.track[before] == series.track[before + 1], series.t[before + 1] - series.t[before], np.inf)
    long = pauses[np.isfinite(pauses) & ~series.short_holes]
    if len(long) < FEWEST:
        return series
    joined = pauses <= LONG_STEP * np.median(long)
    busy, across = _steps(series).sum(), before[joined & ~series.short_holes]
    means = np.add.reduceat(series.x, series.track_edges[:-1], axis=1) / np.diff(series.track_edges)
    ends = np.array([series.x[:, at] - means[:, series.track[at]] for at in (across, across + 1)])
    remembered = 2 * ends.prod(axis=0).sum(axis=1) > REMEMBERED * (ends**2).sum(axis=(0, 2))
    if busy > TOLERANCE * (busy + pauses[joined].sum()) or not remembered.all():
        return series
    whole = replace(series, edges=series.edges[np.r_[True, ~joined, True]], short_holes=series.short_holes[~joined])
    return replace(
        whole,
        dt=float(_steps(whole).mean()),
        notes=series.notes | {"even_steps": False, "bursts": len(across) + series.tracks},
    )


def _steps(series: Series) -> Array:
    return np.diff(series.t)[np.diff(series.piece) == 0]


def prevailing_step(series: Series) -> float:
    """The step in which a random moment falls, if steps are so uneven that this is far from their mean."""
    if series.notes.get("even_steps", True):
        return series.dt
    steps = _steps(series)
    return float(found if (found := steps @ steps / steps.sum()) > FAR * series.dt else series.dt)


def samples_after(series: Series, index: Array, lags: Array) -> Array:
    """[start, lag]: the samples that many typical steps later. Starts whose piece has none near then are left out."""
    found = index[:, None] + lags
    if not series.notes.get("even_steps", True):
        clock = np.append(0, np.cumsum(np.where(np.diff(series.piece) == 0, np.diff(series.t), series.dt)))
        wanted = clock[index, None] + lags * series.dt
        nearest = np.searchsorted((clock[1:] + clock[:-1]) / 2, wanted)
        near = np.abs(clock[nearest] - wanted).mean(axis=1) <= ON_TIME * np.diff(lags).max() * series.dt
        near &= series.piece[nearest[:, -1]] == series.piece[index]
        found = nearest[near] if near.mean() > ON_TIME else found
    return found


def length_matters(series: Series) -> bool:
    """Whether the shorter pieces move otherwise than the longer, as quick molecules soon leave the focus."""
    counts = np.diff(series.edges) - 1
    short = counts < np.quantile(counts, 0.5, weights=counts, method="inverted_cdf")
    if min((short & (counts > 0)).sum(), (~short).sum()) < FEWEST:
        return False
    squares = np.diff(series.x, append=0) ** 2 * (np.diff(series.piece, append=-1) == 0)
    totals = np.add.reduceat(squares, series.edges[:-1], axis=1)
    means = np.array([totals[:, own].sum(axis=1) / counts[own].sum() for own in (short, ~short)])
    variances = [
        ((totals - np.outer(m, counts))[:, own] ** 2).sum(axis=1) / counts[own].sum() ** 2
        for m, own in zip(means, (short, ~short))
    ]
    return bool(
        (np.ptp(means, axis=0) > np.maximum(ERRORS * np.sqrt(sum(variances)), TOLERANCE * means.max(axis=0))).any()
    )
