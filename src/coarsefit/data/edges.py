"""Ends of a variable's range that the data press against, where a diffusion's density would thin out."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from coarsefit.data.series import Series
from coarsefit.data.variogram import resolution
from coarsefit.policy import FAR, FEWEST, NEGLIGIBLE, TOLERANCE


class Edge(NamedTuple):
    value: float
    resting: float  # the share of the samples that are exactly there; 0 at a wall that turns them back


def hard_edges(series: Series, a: int) -> Iterator[Edge]:
    # Tracks may all be released at one end.
    inside = np.diff(series.piece) == 0
    values, steps = series.x[a, 1:][inside], np.diff(series.x[a])[inside]
    if len(values) <= 2 * FAR * FEWEST:
        return
    track = series.track[1:][inside]
    for value, extreme in ((values.min(), np.minimum), (values.max(), np.maximum)):
        # Each track may have been shifted after it was clipped.
        own = values == extreme.reduceat(series.x[a], series.track_edges[:-1])[track]
        still = [np.mean(steps[among] == 0) if among.any() else 0 for among in (own, ~own)]
        if series.tracks > 1 and still[0] > FAR * still[1] and still[0] * own.mean() > NEGLIGIBLE:
            yield Edge(float(np.median(values[own])), float(own.mean()))
            continue
        depths = np.abs(values - value)
        resting, moving = int((depths == 0).sum()), np.flatnonzero(depths)
        if len(moving) <= FAR * FEWEST:
            continue
        nearest = moving[np.argpartition(depths[moving], FAR * FEWEST)[: FAR * FEWEST]]
        near, step = np.sort(depths[nearest]), steps[nearest].std()
        # Where the noise dies out, the equation itself keeps the data from going further.
        if step < np.abs(steps).mean() / 2:
            continue
        if resting > max(FAR * (depths == near[0]).sum(), NEGLIGIBLE * len(values)):
            yield Edge(float(value), resting / len(values))
            continue
        depth = near[FEWEST] + resolution(series)[a]
        # A wall pushes with g/2 times the density there. This is its share in the pull towards the middle.
        push = FEWEST / len(values) / depth * depths.mean()
        if depth < min(step, near[-1]) / 2 and push > TOLERANCE:
            yield Edge(float(value), 0.0)
