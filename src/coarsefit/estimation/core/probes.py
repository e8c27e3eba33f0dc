"""Functions outside the basis, on which a well-specified model leaves no residual."""

import math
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
        scaled = np.clip((positions.T - self._middle) / self._half, -1, 1).T
        table = np.moveaxis(np.polynomial.legendre.legvander(scaled, self._degree), -1, 0)
        return np.stack([math.prod(table[p, axis] for axis, p in enumerate(powers)) for powers in self._powers])

    def extend(self, own: Array, design: Array) -> Array:
        """Add to orthonormal functions `own` [feature, function] the parts of the probes that are new."""
        tests = np.vstack([own, np.zeros((len(self._powers), own.shape[1]))])
        found = design @ tests
        for probe in np.eye(design.shape[1])[len(own) :]:
            column = design @ probe
            overlap = found.T @ column
            rest = column - found @ overlap
            if (size := np.linalg.norm(rest)) > TOLERANCE * np.linalg.norm(column):
                tests = np.column_stack([tests, (probe - tests @ overlap) / size])
                found = np.column_stack([found, rest / size])
        return tests
