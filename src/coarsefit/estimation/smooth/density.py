"""Equations in which H is a function of the state alone. They tie the model's density to the data's."""

from typing import Any

import numpy as np
from scipy import sparse

from coarsefit.arrays import Array
from coarsefit.estimation.core.solution import centre_clusters
from coarsefit.estimation.smooth.cells import Cells, weighted
from coarsefit.estimation.smooth.sets import Set
from coarsefit.model.basis.naming import Component

# Sampling sees H's curvature only now and then. That adds this share of the noise of independent samples.
SAMPLING_NOISE = 0.5


class DensityTests:
    """H is each product of B-splines, and each periodic variable itself, which counts its turns."""

    def __init__(
        self, cells: Cells, shifts: list[tuple[float, Array]], tables: list[Any], functions: list[Component]
    ) -> None:
        self._cells, self._tables = cells, sparse.vstack(tables, "csr")
        self._weights = np.array([weight for weight, _ in shifts])
        self._turning = [a for a, axis in enumerate(cells.axes) if axis.periodic]
        # Sums a table of all shifts over them.
        self._summing = sparse.kron(self._weights[None], sparse.eye_array(len(cells)), "csr")

        def derivative(along: Component) -> Any:
            turns = np.ones((len(cells), 1)) * [along == (a,) for a in self._turning]
            rows = [sparse.hstack([cells.splines(along, shift), sparse.csr_array(turns)]) for _, shift in shifts]
            return sparse.vstack(rows, "csr") / (2 if along[1:] == along[:1] else 1)

        # What multiplies each function in the generator.
        self._factors = {component: derivative(component) for component in functions}
        self._values = self._summing @ sparse.vstack([cells.splines((), shift) for _, shift in shifts])
        self.gradients = [self._factors[a,][: len(cells)] for a in range(len(cells.axes))]

    def changes(self, x: Array, cell: Array, sign: Array, cluster: Array, clusters: int) -> Array:
        """Σ sign × H(x) in each cluster, for the ends x[variable, point] of its runs."""

        def summed(weights: Array, table: Any) -> Array:
            return (sparse.csr_array((weights, (cluster, cell)), (clusters, len(self._cells))) @ table).toarray()

        total = summed(sign, self._values)
        for a, axis in enumerate(self._cells.axes):
            total += summed(
                sign * (axis.inside(x[a]) - self._cells.centres[a, cell]), self.gradients[a][:, : total.shape[1]]
            )
        return np.column_stack([total, *(np.bincount(cluster, sign * x[a], clusters) for a in self._turning)])

    def equations(self, times: Array, changes: Array, steadied: Array, g: Array, step: float) -> Set:
        """`times` is [cluster, cell]. `steadied` is its total, with a little added everywhere."""
        weights, count = np.outer(self._weights, times.sum(axis=0)).ravel(), len(self._weights)
        response = {c: weighted(factor, weights, self._tables) for c, factor in self._factors.items()}

        def generated(values: dict[Component, Array]) -> Any:
            return self._summing @ sum(sparse.diags_array(own) @ self._factors[c] for c, own in values.items())

        def scores(functions: dict[Component, Array]) -> Array:
            return centre_clusters(changes - times @ generated({c: self._tables @ own for c, own in functions.items()}))

        curvature = generated({c: np.tile(g[:, c[0], c[1]], count) for c in self._factors if len(c) == 2})
        expected = covariance(self.gradients, steadied, g, self.gradients)
        expected += SAMPLING_NOISE * step * weighted(curvature, steadied, curvature)
        return Set((0,), response, changes.sum(axis=0), expected, scores)


def covariance(first: list[Any], times: Array, g: Array, second: list[Any]) -> Array:
    """Between the noise along two sets of vector fields, each a sparse [cell, field] for every variable."""
    pairs = [(a, b) for a in range(len(first)) for b in range(len(first))]
    return np.sum([weighted(first[a], times * g[:, a, b], second[b]) for a, b in pairs], axis=0)
