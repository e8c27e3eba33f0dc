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

STRETCHES = 50
# Samples are taken this many at a time, which keeps the temporaries in cache.
SLAB_SAMPLES, SERIES_SAMPLES = 30_000, 100_000


class Increments(NamedTuple):
    x: Array  # [argument, increment], at the left end
    change: Array
    duration: Array


class Sums(NamedTuple):
    """Of paths in one variable, as `interval_sums` or `increment_sums` give them."""

    features: Features
    table: Array
    step: float


def series_increments(series: Series, lag: int) -> Iterator[Increments]:
    for first in range(0, len(series.t) - lag, SERIES_SAMPLES):
        index = np.arange(first, min(first + SERIES_SAMPLES, len(series.t) - lag))
        piece = series.piece[index]
        index = index[((index - series.edges[piece]) % lag == 0) & (piece == series.piece[index + lag])]
        if len(index):
            change = series.x[:, index + lag] - series.x[:, index]
            yield Increments(series.arguments[:, index], change, series.t[index + lag] - series.t[index])


def ensemble_increments(ensemble: Paths, lag: int) -> Iterator[Increments]:
    steps = np.diff(ensemble.t[::lag])
    for x in map_chunks(ensemble, lambda first, chunk: np.moveaxis(chunk[:, ::lag], 2, 0).copy(), "reading"):
        yield Increments(x[..., :-1].reshape(len(x), -1), np.diff(x).reshape(len(x), -1), np.tile(steps, x.shape[1]))


def interval_sums(ensemble: Paths, features: Features, intervals: int) -> Array:
    """[path, interval, column]: the integral of each feature, and last Σ(Δx)²."""
    samples = ensemble.shape[2] - 1
    edges, step = np.arange(intervals + 1) * samples // intervals, ensemble.t[-1] / samples
    together = max(SLAB_SAMPLES * intervals // samples, 1)

    def of_slab(path: Array, cuts: Array) -> Array:
        x, starts = path[cuts[0] : cuts[-1] + 1], cuts[:-1] - cuts[0]
        sums = np.empty((len(features) + 1, len(starts)))
        sums[0] = cuts[1:] - cuts[:-1]
        change = x[1:] - x[:-1]
        for row, values in zip(sums[1:], (*features.varying([x[:-1]]), np.square(change, out=change))):
            np.add.reduceat(values, starts, out=row)
        sums[:-1] *= step
        return sums.T

    def of_chunk(first: int, chunk: Array) -> Array:
        slabs = [edges[begin : begin + together + 1] for begin in range(0, intervals, together)]
        with activity("reducing"):
            return np.array([np.concatenate([of_slab(path[:, 0], cuts) for cuts in slabs]) for path in chunk])

    return np.concatenate(list(map_chunks(ensemble, of_chunk, "reducing")))


def increment_sums(ensemble: Paths, features: Features, lag: int) -> Array:
    """[stretch of a path, feature, column]: Σ u ⊗ (u Δt, Δx, Δx²) over every `lag`-th sample, for the features u."""

    def of_stretch(x: Array) -> Array:
        values, change = features.at(x[None, :-1]), np.diff(x)
        return values @ np.vstack([values * (ensemble.t[lag] - ensemble.t[0]), change, change**2]).T

    def of_chunk(first: int, chunk: Array) -> Array:
        x = chunk[:, ::lag, 0]
        edges = np.arange(STRETCHES + 1) * (x.shape[1] - 1) // STRETCHES
        with activity("reducing"):
            return np.array([of_stretch(path[a : b + 1]) for path in x for a, b in zip(edges, edges[1:])])

    return np.concatenate(list(map_chunks(ensemble, of_chunk, "reducing")))
