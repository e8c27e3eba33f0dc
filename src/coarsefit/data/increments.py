"""Single steps of the paths, and the sums over them that a study keeps for the classical estimators."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.clock import activity
from coarsefit.data.chunks import map_chunks
from coarsefit.data.paths import Paths
from coarsefit.data.series import Series
from coarsefit.model.basis.features import Features

# Each path is summed in this many stretches, which give the standard errors.
STRETCHES = 50
# Samples are taken this many at a time, which keeps the temporaries in cache.
SLAB_SAMPLES = 30_000
SERIES_SAMPLES = 100_000


class Increments(NamedTuple):
    """Many single steps."""

    x: Array  # [argument, increment], at the left end
    change: Array  # [variable, increment]
    duration: Array


class Sums(NamedTuple):
    """Sums over paths in one variable. The `table` is from `interval_sums` or `increment_sums`."""

    features: Features
    table: Array
    step: float


def series_increments(series: Series, lag: int) -> Iterator[Increments]:
    """The steps between every `lag`-th sample of each piece, counted from its first."""
    for first in range(0, len(series.t) - lag, SERIES_SAMPLES):
        index = np.arange(first, min(first + SERIES_SAMPLES, len(series.t) - lag))
        piece = series.piece[index]
        on_grid = (index - series.edges[piece]) % lag == 0
        index = index[on_grid & (piece == series.piece[index + lag])]
        if len(index):
            change = series.x[:, index + lag] - series.x[:, index]
            yield Increments(series.arguments[:, index], change, series.t[index + lag] - series.t[index])


def ensemble_increments(ensemble: Paths, lag: int) -> Iterator[Increments]:
    """The steps between every `lag`-th sample of each path, a chunk at a time."""
    steps = np.diff(ensemble.t[::lag])

    def subsampled(first: int, chunk: Array) -> Array:
        """[variable, path, time], as a copy, since the chunk's buffer is reused."""
        return np.moveaxis(chunk[:, ::lag], 2, 0).copy()

    for x in map_chunks(ensemble, subsampled, "reading"):
        yield Increments(x[..., :-1].reshape(len(x), -1), np.diff(x).reshape(len(x), -1), np.tile(steps, x.shape[1]))


def interval_sums(ensemble: Paths, features: Features, intervals: int) -> Array:
    """The integral of each feature and last Σ(Δx)², over equal intervals of each path, as [path, interval, column]."""
    step_count = ensemble.shape[2] - 1
    step = ensemble.t[-1] / step_count
    edges = np.arange(intervals + 1) * step_count // intervals
    per_slab = max(SLAB_SAMPLES * intervals // step_count, 1)
    slabs = [edges[begin : begin + per_slab + 1] for begin in range(0, intervals, per_slab)]

    def of_slab(path: Array, cuts: Array) -> Array:
        x = path[cuts[0] : cuts[-1] + 1]
        starts = cuts[:-1] - cuts[0]
        sums = np.empty((len(features) + 1, len(starts)))
        sums[0] = cuts[1:] - cuts[:-1]
        change = x[1:] - x[:-1]
        for row, values in zip(sums[1:], (*features.varying([x[:-1]]), np.square(change, out=change))):
            np.add.reduceat(values, starts, out=row)
        sums[:-1] *= step
        return sums.T

    def of_chunk(first: int, chunk: Array) -> Array:
        with activity("reducing"):
            return np.array([np.concatenate([of_slab(path[:, 0], cuts) for cuts in slabs]) for path in chunk])

    return np.concatenate(list(map_chunks(ensemble, of_chunk, "reducing")))


def increment_sums(ensemble: Paths, features: Features, lag: int) -> Array:
    """Σ u ⊗ (u Δt, Δx, Δx²) for the features u, as [stretch of a path, feature, column].

    The steps are those between every `lag`-th sample.
    """

    def of_stretch(x: Array) -> Array:
        values = features.at(x[None, :-1])
        change = np.diff(x)
        return values @ np.vstack([values * (ensemble.t[lag] - ensemble.t[0]), change, change**2]).T

    def of_chunk(first: int, chunk: Array) -> Array:
        x = chunk[:, ::lag, 0]
        edges = np.arange(STRETCHES + 1) * (x.shape[1] - 1) // STRETCHES
        with activity("reducing"):
            return np.array([of_stretch(path[a : b + 1]) for path in x for a, b in zip(edges, edges[1:])])

    return np.concatenate(list(map_chunks(ensemble, of_chunk, "reducing")))
