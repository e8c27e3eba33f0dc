"""The integrals of polynomial terms along paths, by a simulator's compiled module. Several times quicker than NumPy."""

from pathlib import Path

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.integrals import Integrator
from coarsefit.model.basis.expansion import Powers
from coarsefit.model.basis.features import Features
from coarsefit.model.system import System
from coarsefit.simulation.build import load
from coarsefit.simulation.codegen import generate
from coarsefit.simulation.stepper import aligned

WIDEST = 8  # lanes in a vector


class CompiledIntegrator(Integrator):
    """For the paths of a simulation, whose samples are evenly spaced."""

    def __init__(
        self, system: System, scheme: str, built: Path | None, features: Features, t: Array, samples: Array, rule: str
    ) -> None:
        super().__init__(features, t, samples, rule)
        self._module = load(generate(system, scheme).text, built)
        factors, rows = _products(features)
        entries = np.full(len(factors), -1, np.int64)
        entries[rows] = len(features.centre) + 1 + np.arange(len(rows))
        self._tables = np.array(features.centre), factors, entries, np.array([0, *samples, samples[-1] + 1], np.int64)
        self._quadrature = self._elapsed[-1] / samples[-1], 1.0 if rule == "left" else 0.5

    def vectors(self, chunk: Array, dimension: int) -> tuple[Array, Array]:
        paths, _, variables = chunk.shape
        if self._features.others or variables != dimension or not chunk.flags.c_contiguous:
            return super().vectors(chunk, dimension)
        lanes, times, monomials = -(-paths // WIDEST) * WIDEST, len(self._samples), len(self._tables[1])
        room = aligned(self._module.integration_bytes(variables, monomials) // 8)
        at_edges, v = np.empty((variables, times + 1, lanes)), np.empty((variables + len(self._features), times, lanes))
        sizes = paths, lanes, chunk[0].size, variables, monomials, times
        given = [array.ctypes.data for array in (chunk, *self._tables)]
        filled = [array.ctypes.data for array in (room, at_edges, v)]
        self._module.integrate(*sizes, *given, *self._quadrature, *filled)
        at_edges, v = at_edges[..., :paths], v[..., :paths]
        np.subtract(at_edges[:, 1:], at_edges[:, :1], out=v[:variables])
        v[variables] = self._elapsed[:, None]
        return v, np.array([at_edges.min(axis=(1, 2)), at_edges.max(axis=(1, 2))])


def _products(features: Features) -> tuple[Array, list[int]]:
    """The two factors of each monomial that has to be computed, and which of those each varying feature is."""
    variables = len(features.centre)
    rows = {tuple(int(i == axis) for i in range(variables)): axis for axis in range(variables)}
    factors = [(0, 0)] * variables

    def row_of(powers: Powers) -> int:
        if powers not in rows:
            axis = next(i for i, power in enumerate(powers) if power)
            factors.append((row_of(tuple(p - (i == axis) for i, p in enumerate(powers))), axis))
            rows[powers] = len(factors) - 1
        return rows[powers]

    wanted = list(map(row_of, features.powers[1:]))
    return np.array(factors, np.int64), wanted
