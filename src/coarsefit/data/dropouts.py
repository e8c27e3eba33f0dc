"""Samples that a logger or a script made up: held at the last value, or interpolated."""

from collections.abc import Iterator

import numpy as np

from coarsefit.arrays import Array, thinned
from coarsefit.data.series import Series
from coarsefit.data.stretches import NONE, runs_of
from coarsefit.data.variogram import SAMPLE_POINTS
from coarsefit.policy import ALARM, FEWEST

# The differences that vanish on a level, a line and a cubic.
ORDERS = (1, 2, 4)
# Of a usual difference. Less is rounding, also where numbers have a fixed count of significant digits.
ROUNDING = 1e-3


def made_up(series: Series) -> Array:
    """The stretches in which some variable is too smooth for chance. They may overlap."""
    seen, spans = thinned(series.x, SAMPLE_POINTS), np.ptp(series.bounds, axis=0)
    quanta = [np.diff(np.unique(values)).min(initial=span) for values, span in zip(seen, spans)]

    def of_part(part: Series, first: int, own: slice) -> Array:
        share = len(part.t) / len(series.t)
        found = (runs for a, quantum in enumerate(quanta) for runs in _of_variable(series, part, a, quantum, share))
        return np.clip(np.vstack([NONE, *found]), own.start, own.stop) + first

    return np.vstack(series.by_parts(of_part, "screening"))


def _of_variable(series: Series, part: Series, a: int, quantum: float, share: float) -> Iterator[Array]:
    differences = values = part.x[a]
    for order in range(1, ORDERS[-1] + 1):
        differences = np.diff(differences)
        if order not in ORDERS or not len(runs := _smooth_runs(np.abs(differences), part, order, quantum, share)):
            continue
        firsts, ends = runs.T
        lowest, highest = (own.reduceat(values, part.track_edges[:-1]) for own in (np.minimum, np.maximum))
        if series.tracks == 1:
            lowest, highest = series.bounds[:, a, None]
        # Data that rest at their highest or lowest value, and leave it again, are clipped and not made up.
        level, last = values[(firsts + ends + order) // 2], np.isin(ends + order, part.track_edges)
        extreme = (level == lowest[part.track[firsts]]) | (level == highest[part.track[firsts]])
        kept = ~np.isin(level, level[extreme & ~last])
        # Both ends of an interpolation are true samples, and the first of a hold.
        yield runs[kept] + [1, max(order - 1, 1)]
    if share < 1 and values[0] == values[-1] and not np.ptp(values):
        # A hold that outlasts the part has no neighbours in it.
        yield np.array([[0, len(values)]])


def _smooth_runs(sizes: Array, part: Series, order: int, quantum: float, share: float) -> Array:
    """Of vanishing differences, those that their neighbours make unlikely. The part is this `share` of the record."""
    inside = part.unbroken(order)
    if not (count := np.count_nonzero(inside)):
        return NONE
    mean = (sizes.sum() if count == len(sizes) else sizes @ inside) / count
    slack = (order > 1) * max(2 ** (order - 1) * quantum, ROUNDING * mean)
    small = sizes <= slack
    runs = runs_of(inside & small)

    def unlikely(usual: Array) -> Array:
        chances = np.minimum((2 * slack + quantum) / usual, 1) ** np.diff(runs).ravel()
        # As Benjamini and Hochberg do: many runs of one sample are evidence, where a single one is none.
        ordered, ranks = np.sort(chances), np.arange(1, len(runs) + 1)
        return chances <= ordered[ordered * len(sizes) < ALARM * ranks * np.minimum(ranks * share, 1)].max(initial=-1)

    # No neighbours are larger than the largest difference, which mostly settles it.
    if (largest := sizes.max()) <= slack or not unlikely(largest).any():
        return NONE
    if not len(others := np.flatnonzero(inside & ~small)):
        return NONE
    # Geometric, so that the step that catches up after a hold does not count for much.
    logs, place = np.append(0, np.cumsum(np.log(sizes[others]))), np.searchsorted(others, runs[:, 0])
    before, after = np.maximum(place - FEWEST, 0), np.minimum(place + FEWEST, len(others))
    return runs[unlikely(np.exp((logs[after] - logs[before]) / (after - before)))]
