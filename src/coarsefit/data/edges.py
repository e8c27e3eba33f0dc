"""Ends of a variable's range that the data press against, where a diffusion's density would thin out."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.series import Series
from coarsefit.data.variogram import lagged, resolution
from coarsefit.policy import FAR, NEGLIGIBLE, TOLERANCE

# An end is judged by this many samples nearest to it, and the density there by this many of those.
NEAREST = 64
DENSITY_SAMPLES = 16
# Two neighbouring slices of a tail, with equally many samples. In a well the outer is nearly three times as wide.
TAIL_SHARES = np.array([0.005, 0.05, 0.095])
LEVEL_RATIO = 2


class Edge(NamedTuple):
    """An end of the range at which the data are clipped, or turned back."""

    value: float
    resting: float  # the share of the samples that are exactly there; 0 at a wall that turns them back


def hard_edges(series: Series, a: int) -> Iterator[Edge]:
    """The lower and then the upper end of the range of variable `a`, each only if it is hard."""
    step_count = len(series.t) - len(series.edges) + 1
    if step_count <= 2 * NEAREST:
        return

    def in_part(part: Series, offset: int, core: slice) -> tuple[Array, Array, Array]:
        values, steps = _arrivals(part, a, core)
        return np.array([values.sum(), np.abs(steps).sum()]), _lowest(values, steps), _lowest(-values, steps)

    sums, lowest, highest = zip(*series.by_parts(in_part, "checking"))
    mean, mean_step = np.sum(sums, axis=0) / step_count

    def of_whole_record(sign: int, outermost: Array) -> Edge | None:
        heights, steps, counts = outermost
        end = float(sign * heights.min())
        depths = heights - heights.min()
        resting = int(counts[depths == 0].sum())
        if step_count - resting <= NEAREST:
            return None
        inside = np.flatnonzero(depths)
        nearest = inside[np.argsort(depths[inside], kind="stable")[:NEAREST]]
        near_depths = depths[nearest]
        near_step = steps[nearest].std()
        # Where the noise dies out, the equation itself keeps the data from going further.
        if near_step < mean_step / 2:
            return None
        at_next_value = counts[depths == near_depths[0]].sum()
        if resting > max(FAR * at_next_value, NEGLIGIBLE * step_count):
            return Edge(end, resting / step_count)
        layer = near_depths[DENSITY_SAMPLES] + resolution(series)[a]
        density = DENSITY_SAMPLES / step_count / layer
        # A wall pushes with g/2 times the density there. This is its share in the pull towards the middle.
        push = density * abs(mean - end)
        return Edge(end, 0.0) if layer < min(near_step, near_depths[-1]) / 2 and push > TOLERANCE else None

    for sign, extreme, outermost in ((1, np.minimum, lowest), (-1, np.maximum, highest)):
        # Motion with inertia stands still at its extremes by itself.
        edge = _of_each_track(series, a, extreme) if series.tracks > 1 and not series.smoothing else None
        edge = edge or of_whole_record(sign, np.hstack(outermost))
        if edge:
            yield edge


def blurred_walls(series: Series, a: int) -> Iterator[Edge]:
    """Ends at which the density is level, and then falls to nothing within one step, as at a wall behind noise.

    A steep well may look the same, so this can only explain a drift that is known to be missed.
    """
    before, after = lagged(series, series.x[a], (0, 1))
    step = np.std(after - before)
    for shares in (TAIL_SHARES, 1 - TAIL_SHARES):
        outer, middle, inner = np.quantile(after, shares)
        if abs(middle - outer) < min(step, LEVEL_RATIO * abs(inner - middle)):
            yield Edge(float(outer), 0.0)


def _arrivals(series: Series, a: int, core: slice) -> tuple[Array, Array]:
    """Values, and the steps that led to them. The first of a piece is left out: all may be released at one end."""
    values = series.x[a, 1:][core]
    steps = np.diff(series.x[a])[core]
    if len(series.edges) == 2:
        return values, steps
    inside = series.unbroken(1)[core]
    return values[inside], steps[inside]


def _lowest(heights: Array, steps: Array) -> Array:
    """The lowest samples and the NEAREST above them, as rows of heights, steps and counts.

    No more than NEAREST of one height are listed. The first then counts for those that are not.
    """
    # A sample of the heights gives a bound, which spares sorting them all.
    sampled = np.unique(heights[:: len(heights) // NEAREST**2 + 1])
    low = np.flatnonzero(heights <= (sampled[NEAREST] if len(sampled) > NEAREST else np.inf))
    above_lowest = heights[low][heights[low] > heights[low].min(initial=np.inf)]
    if len(above_lowest) > NEAREST:
        low = low[heights[low] <= np.partition(above_lowest, NEAREST)[NEAREST]]
    low = low[np.argsort(heights[low], kind="stable")]

    ordered = heights[low]
    first_tie = np.searchsorted(ordered, ordered, "left")
    ties = np.searchsorted(ordered, ordered, "right") - first_tie
    rank = np.arange(len(low)) - first_tie
    counts = 1 + np.where(rank == 0, np.maximum(ties - NEAREST, 0), 0)
    return np.array([ordered, steps[low], counts])[:, rank < NEAREST]


def _of_each_track(series: Series, a: int, extreme: np.ufunc) -> Edge | None:
    """The edge, if tracks stand still at their own extremes. Each may have been shifted after it was clipped."""
    values, steps = _arrivals(series, a, slice(None))
    track = series.track[1:][series.unbroken(1)]
    at_extreme = values == extreme.reduceat(series.x[a], series.track_edges[:-1])[track]

    def share_still(among: Array) -> float:
        return float(np.mean(steps[among] == 0)) if among.any() else 0.0

    still_there = share_still(at_extreme)
    clipped = still_there > FAR * share_still(~at_extreme) and still_there * at_extreme.mean() > NEGLIGIBLE
    return Edge(float(np.median(values[at_extreme])), float(at_extreme.mean())) if clipped else None
