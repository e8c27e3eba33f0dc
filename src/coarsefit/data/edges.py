"""Ends of a variable's range that the data press against, where a diffusion's density would thin out."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.series import Series
from coarsefit.data.variogram import resolution
from coarsefit.policy import FAR, FEWEST, NEGLIGIBLE, TOLERANCE

NEAREST = FAR * FEWEST


class Edge(NamedTuple):
    value: float
    resting: float  # the share of the samples that are exactly there; 0 at a wall that turns them back


def hard_edges(series: Series, a: int) -> Iterator[Edge]:
    if (count := len(series.t) - len(series.edges) + 1) <= 2 * NEAREST:
        return

    def of_part(part: Series, first: int, own: slice) -> tuple[Array, list[Array]]:
        values, steps = _arrivals(part, a, own)
        return np.array([values.sum(), np.abs(steps).sum()]), [_outermost(sign * values, steps) for sign in (1, -1)]

    sums, outermost = zip(*series.by_parts(of_part, "checking"))
    mean, usual_step = np.sum(sums, axis=0) / count
    for sign, found in zip((1, -1), zip(*outermost)):
        if series.tracks > 1 and (edge := _of_each_track(series, a, np.minimum if sign > 0 else np.maximum)):
            yield edge
            continue
        heights, steps, counts = np.hstack(found)
        value, depths = float(sign * heights.min()), heights - heights.min()
        resting, moving = int(counts[depths == 0].sum()), np.flatnonzero(depths)
        if count - resting <= NEAREST:
            continue
        nearest = moving[np.argsort(depths[moving], kind="stable")[:NEAREST]]
        near, step = depths[nearest], steps[nearest].std()
        # Where the noise dies out, the equation itself keeps the data from going further.
        if step < usual_step / 2:
            continue
        if resting > max(FAR * counts[depths == near[0]].sum(), NEGLIGIBLE * count):
            yield Edge(value, resting / count)
            continue
        depth = near[FEWEST] + resolution(series)[a]
        # A wall pushes with g/2 times the density there. This is its share in the pull towards the middle.
        push = FEWEST / count / depth * abs(mean - value)
        if depth < min(step, near[-1]) / 2 and push > TOLERANCE:
            yield Edge(value, 0.0)


def _arrivals(series: Series, a: int, own: slice) -> tuple[Array, Array]:
    """Samples, and the steps that led to them. The first of a piece is left out: all may be released at one end."""
    values, steps = series.x[a, 1:][own], np.diff(series.x[a])[own]
    return (values[(inside := series.unbroken(1)[own])], steps[inside]) if len(series.edges) > 2 else (values, steps)


def _outermost(heights: Array, steps: Array) -> Array:
    """[height, step or count; sample] of the lowest few. Of many that are alike, the first counts for the rest."""
    few = np.unique(heights[:: len(heights) // NEAREST**2 + 1])[: NEAREST + 1]
    low = np.flatnonzero(heights <= (few[-1] if len(few) > NEAREST else np.inf))
    lowest = heights[low].min(initial=np.inf)
    if len(above := heights[low][heights[low] > lowest]) > NEAREST:
        low = low[heights[low] <= np.partition(above, NEAREST)[NEAREST]]
    low = low[np.argsort(heights[low], kind="stable")]
    firsts, ends = (np.searchsorted(heights[low], heights[low], side) for side in ("left", "right"))
    rank = np.arange(len(low)) - firsts
    counts = 1 + (rank == 0) * np.maximum(ends - firsts - NEAREST, 0)
    return np.array([heights[low], steps[low], counts])[:, rank < NEAREST]


def _of_each_track(series: Series, a: int, extreme: np.ufunc) -> Edge | None:
    """Each track may have been shifted after it was clipped."""
    values, steps = _arrivals(series, a, slice(None))
    own = values == extreme.reduceat(series.x[a], series.track_edges[:-1])[series.track[1:][series.unbroken(1)]]
    still = [np.mean(steps[among] == 0) if among.any() else 0 for among in (own, ~own)]
    clipped = still[0] > FAR * still[1] and still[0] * own.mean() > NEGLIGIBLE
    return Edge(float(np.median(values[own])), float(own.mean())) if clipped else None
