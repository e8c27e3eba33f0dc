"""Probes are instruments from outside the user's terms. If the terms suffice, the residual is unrelated to them too."""

import math
from functools import reduce
from itertools import combinations_with_replacement

import numpy as np

from coarsefit.arrays import Array
from coarsefit.policy import TOLERANCE

MAX_PROBES = 70


class Probes:
    """Products of Legendre polynomials over the bulk of the data, and constant beyond it.

    They go two degrees past the terms, as far as there is room.
    """

    def __init__(self, positions: Array, degree_of_terms: int) -> None:
        dimension = len(positions)
        low, high = np.quantile(positions.reshape(dimension, -1), [0.002, 0.998], axis=1)
        self._middle = (low + high) / 2
        self._half_range = np.where(high > low, (high - low) / 2, 1)
        self._degree = max(degree_of_terms + 2, 4 if dimension == 1 else 3)
        while math.comb(dimension + self._degree, self._degree) > MAX_PROBES:
            self._degree -= 1
        self._degrees = [
            [axes.count(axis) for axis in range(dimension)]
            for total in range(self._degree + 1)
            for axes in combinations_with_replacement(range(dimension), total)
        ]

    def at(self, positions: Array) -> Array:
        """[probe, ...] at positions[argument, ...]."""
        shape = (-1, *[1] * (positions.ndim - 1))
        scaled = np.clip((positions - self._middle.reshape(shape)) / self._half_range.reshape(shape), -1, 1)
        legendre = [np.ones(1), scaled]
        for n in range(2, self._degree + 1):
            legendre.append(legendre[-1] * scaled * ((2 * n - 1) / n) - legendre[-2] * ((n - 1) / n))
        values = np.empty((len(self._degrees), *positions.shape[1:]))
        for row, degrees in zip(values, self._degrees):
            factors = [legendre[degree][axis] for axis, degree in enumerate(degrees) if degree] or [np.ones(1)]
            row[:] = reduce(np.multiply, factors)
        return values

    def extended(self, instruments: Array, design: Array) -> Array:
        """Orthonormal instruments[feature, instrument], and then what the probes add to them (Gram–Schmidt).

        The result's rows, and the columns of design[point, ...], are the features and then the probes.
        """
        features, rank = instruments.shape
        probes = len(self._degrees)
        values = np.vstack([instruments.T @ design.T[:features], design.T[features:]])
        # What is kept is far from dependent, so the inner products lose no digits that matter.
        products = values @ values.T
        kept = np.eye(rank + probes, rank)
        for probe in np.eye(rank + probes)[rank:]:
            rest = probe - kept @ (kept.T @ (products @ probe))
            square = rest @ products @ rest
            if square > TOLERANCE**2 * (probe @ products @ probe):
                kept = np.column_stack([kept, rest / np.sqrt(square)])
        return np.vstack([instruments @ kept[:rank], kept[rank:]])
