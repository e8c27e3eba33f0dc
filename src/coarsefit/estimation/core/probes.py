"""Functions outside the basis, on which a well-specified model leaves no residual."""

import math
from functools import reduce
from itertools import combinations_with_replacement

import numpy as np

from coarsefit.arrays import Array
from coarsefit.policy import TOLERANCE

MAX_PROBES = 70


class Probes:
    """Products of Legendre polynomials over the bulk of the data, and constant beyond it."""

    def __init__(self, positions: Array, basis_degree: int) -> None:
        low, high = np.quantile(positions.reshape(len(positions), -1), [0.002, 0.998], axis=1)
        self._middle, self._half = (low + high) / 2, np.where(high > low, (high - low) / 2, 1)
        dimension = len(positions)
        degree = max(basis_degree + 2, 4 if dimension == 1 else 3)
        while math.comb(dimension + degree, degree) > MAX_PROBES:
            degree -= 1
        self._degree = degree
        self._powers = [
            [axes.count(axis) for axis in range(dimension)]
            for total in range(degree + 1)
            for axes in combinations_with_replacement(range(dimension), total)
        ]

    def at(self, positions: Array) -> Array:
        shape = (-1, *[1] * (positions.ndim - 1))
        scaled = np.clip((positions - self._middle.reshape(shape)) / self._half.reshape(shape), -1, 1)
        table = [np.ones(1), scaled]
        for n in range(2, self._degree + 1):
            table.append(table[-1] * scaled * ((2 * n - 1) / n) - table[-2] * ((n - 1) / n))
        found = np.empty((len(self._powers), *positions.shape[1:]))
        for row, powers in zip(found, self._powers):
            factors = [table[p][axis] for axis, p in enumerate(powers) if p] or [np.ones(1)]
            row[:] = reduce(np.multiply, factors)
        return found

    def extend(self, own: Array, design: Array) -> Array:
        """Add to orthonormal functions `own` [feature, function] the parts of the probes that are new."""
        rank, probes = own.shape[1], len(self._powers)
        values = np.vstack([own.T @ design.T[: len(own)], design.T[len(own) :]])
        # What is kept is far from dependent, so the inner products lose no digits that matter.
        products, kept = values @ values.T, np.eye(rank + probes, rank)
        for probe in np.eye(rank + probes)[rank:]:
            rest = probe - kept @ (kept.T @ (products @ probe))
            if (square := rest @ products @ rest) > TOLERANCE**2 * (probe @ products @ probe):
                kept = np.column_stack([kept, rest / np.sqrt(square)])
        return np.vstack([own @ kept[:rank], kept[rank:]])
