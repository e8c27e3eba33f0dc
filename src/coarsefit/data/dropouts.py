"""Samples that a logger or a script made up: held at the last value, or interpolated."""

import numpy as np

from coarsefit.arrays import Array, thinned
from coarsefit.data.series import Series
from coarsefit.data.variogram import SAMPLE_POINTS
from coarsefit.policy import ALARM, FEWEST

# The differences that vanish on a level, a line and a cubic.
ORDERS = (1, 2, 4)
# Of a usual difference. Less is rounding, also where numbers have a fixed count of significant digits.
ROUNDING = 1e-3


def made_up(series: Series) -> Array:
    """For each sample, whether it lies in a stretch of some variable that is too smooth for chance."""
    found = np.zeros(len(series.t), bool)
    for values in series.x:
        quantum = np.diff(np.unique(thinned(values, SAMPLE_POINTS))).min(initial=np.ptp(values))
        lowest, highest = (own.reduceat(values, series.track_edges[:-1]) for own in (np.minimum, np.maximum))
        for order in ORDERS:
            firsts, ends = _smooth_runs(values, series.piece, order, quantum)
            # Data that rest at their highest or lowest value, and leave it again, are clipped and not made up.
            level, last = values[(firsts + ends + order) // 2], np.isin(ends + order, series.track_edges)
            extreme = (level == lowest[series.track[firsts]]) | (level == highest[series.track[firsts]])
            kept = ~np.isin(level, level[extreme & ~last])
            # Both ends of an interpolation are true samples, and the first of a hold.
            marks = np.bincount(firsts[kept] + 1, minlength=len(values) + 1)
            marks -= np.bincount(ends[kept] + max(order - 1, 1), minlength=len(values) + 1)
            found |= np.cumsum(marks)[:-1] > 0
    return found


def _smooth_runs(values: Array, piece: Array, order: int, quantum: float) -> tuple[Array, Array]:
    """Where each run of vanishing differences begins and ends, for those that their neighbours make unlikely."""
    sizes, inside = np.abs(np.diff(values, order)), piece[order:] == piece[:-order]
    slack = (order > 1) * max(2 ** (order - 1) * quantum, ROUNDING * sizes.mean(where=inside)) if inside.any() else 0
    firsts, ends = np.flatnonzero(np.diff(inside & (sizes <= slack), prepend=False, append=False)).reshape(-1, 2).T
    others = np.flatnonzero(inside & (sizes > slack))
    if not len(firsts) or not len(others):
        return firsts[:0], ends[:0]
    # Geometric, so that the step that catches up after a hold does not count for much.
    logs, place = np.append(0, np.cumsum(np.log(sizes[others]))), np.searchsorted(others, firsts)
    before, after = np.maximum(place - FEWEST, 0), np.minimum(place + FEWEST, len(others))
    usual = np.exp((logs[after] - logs[before]) / (after - before))
    chances = np.minimum((2 * slack + quantum) / usual, 1) ** (ends - firsts)
    # As Benjamini and Hochberg do: many runs of one sample are evidence, where a single one is none.
    ordered = np.sort(chances)
    unlikely = chances <= ordered[ordered * len(sizes) < ALARM * np.arange(1, len(ordered) + 1)].max(initial=-1)
    return firsts[unlikely], ends[unlikely]
