"""Sums over the increments of long paths in one variable: all that the paper's classical estimates need."""

import numpy as np

from coarsefit.arrays import Array
from coarsefit.clock import activity
from coarsefit.data.chunks import map_chunks
from coarsefit.errors import InputError
from coarsefit.io.ensemble import Ensemble
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import Features

STRETCHES = 50
# Intervals are summed this many samples at a time, which keeps the temporaries in cache.
SLAB_SAMPLES = 20_000


def _features(ensemble: Ensemble, basis: Basis, parts: int, lag: int) -> Features:
    if ensemble.shape[3] != 1 or parts * lag >= ensemble.shape[2]:
        raise InputError(f"{ensemble.name}: this needs one slow variable, and paths of {parts * lag} samples or more")
    return Features.of(basis, np.zeros(1), np.zeros(1))


def interval_sums(ensemble: Ensemble, basis: Basis, intervals: int) -> Array:
    """[path, interval, column]: the integral of each of g's terms, and last Σ(Δx)²."""
    features, samples = _features(ensemble, basis, intervals, 1), ensemble.shape[2] - 1
    to_terms, edges = features.matrix(basis.terms[0, 0]), np.arange(intervals + 1) * samples // intervals
    together, step = max(SLAB_SAMPLES * intervals // samples, 1), ensemble.t[-1] / samples

    def of_slab(path: Array, cuts: Array) -> Array:
        x, starts = path[cuts[0] : cuts[-1] + 1], cuts[:-1] - cuts[0]
        sums = [np.diff(cuts), *(np.add.reduceat(values, starts) for values in features.varying([x[:-1]]))]
        return np.column_stack([step * np.column_stack(sums) @ to_terms, np.add.reduceat(np.diff(x) ** 2, starts)])

    def of_chunk(first: int, chunk: Array) -> Array:
        slabs = [edges[begin : begin + together + 1] for begin in range(0, intervals, together)]
        with activity("reducing"):
            return np.array([np.concatenate([of_slab(path[:, 0], cuts) for cuts in slabs]) for path in chunk])

    return np.concatenate(list(map_chunks(ensemble, of_chunk, "reducing")))


def increment_sums(ensemble: Ensemble, basis: Basis, lag: int) -> Array:
    """[stretch of a path, row, column] from every `lag`-th sample.

    With u = (f's terms, g's terms) at the left end of a step, these are Σ u ⊗ (u Δt, Δx, Δx²).
    """
    features = _features(ensemble, basis, STRETCHES, lag)
    to_terms, step = features.matrix(basis.terms[0,] + basis.terms[0, 0]), ensemble.t[lag] - ensemble.t[0]

    def of_piece(x: Array) -> Array:
        terms, change = to_terms.T @ features.at(x[None, :-1]), np.diff(x)
        return terms @ np.vstack([terms * step, change, change**2]).T

    def of_chunk(first: int, chunk: Array) -> Array:
        x = chunk[:, ::lag, 0]
        edges = np.arange(STRETCHES + 1) * (x.shape[1] - 1) // STRETCHES
        with activity("reducing"):
            return np.array([of_piece(path[a : b + 1]) for path in x for a, b in zip(edges, edges[1:])])

    return np.concatenate(list(map_chunks(ensemble, of_chunk, "reducing")))
