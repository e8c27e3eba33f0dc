"""Itô's formula for functions H of the state alone. These conditions tie the model's density to the data's."""

from typing import Any

import numpy as np
from scipy import sparse

from coarsefit.arrays import Array
from coarsefit.estimation.gmm.clusters import TimeClusters
from coarsefit.estimation.gmm.conditions import Functions, MomentConditions
from coarsefit.estimation.gmm.solution import is_variance
from coarsefit.estimation.sources.cells import Cells, weighted_products
from coarsefit.model.basis.naming import Component

# Sampling sees H's curvature only now and then. That adds this share of the noise of independent samples.
SAMPLING_NOISE = 0.5


class Density:
    """H is each product of B-splines, and each periodic variable itself, which counts its turns.

    `shifts` undo the measurement noise, and `tables` hold the features as [cell, feature] at each of them. Sparse
    matrices here have a row for each shift and cell.
    """

    def __init__(
        self, cells: Cells, shifts: list[tuple[float, Array]], tables: list[Any], components: list[Component]
    ) -> None:
        self._cells = cells
        self._features = sparse.vstack(tables, "csr")
        self._shift_weights = np.array([weight for weight, _ in shifts])
        self._over_shifts = sparse.kron(self._shift_weights[None], sparse.eye_array(len(cells)), "csr")
        self._angles = [a for a, axis in enumerate(cells.axes) if axis.periodic]

        def derivative(along: Component) -> Any:
            turns = sparse.csr_array(np.ones((len(cells), 1)) * [along == (a,) for a in self._angles])
            return sparse.vstack([sparse.hstack([cells.splines(along, shift), turns]) for _, shift in shifts], "csr")

        # What multiplies each function in f·∇H + ½ g:∇∇H. An entry off the diagonal stands in that twice.
        self._factors = {c: derivative(c) / (2 if is_variance(c) else 1) for c in components}
        self._values = self._over_shifts @ sparse.vstack([cells.splines((), shift) for _, shift in shifts])
        self.gradients = [self._factors[a,][: len(cells)] for a in range(len(cells.axes))]

    def totals(self, x: Array, cell: Array, weights: Array, cluster: Array, clusters: int) -> Array:
        """Σ weight × H(x) over the points x[variable, point], as [cluster, H]."""

        def summed(weights: Array, table: Any) -> Array:
            return (sparse.csr_array((weights, (cluster, cell)), (clusters, len(self._cells))) @ table).toarray()

        totals = summed(weights, self._values)
        for a, axis in enumerate(self._cells.axes):
            off_centre = axis.inside(x[a]) - self._cells.centres[a, cell]
            totals += summed(weights * off_centre, self.gradients[a][:, : totals.shape[1]])
        return np.column_stack([totals, *(np.bincount(cluster, weights * x[a], clusters) for a in self._angles)])

    def conditions(self, times: Array, changes: Array, steadied: Array, g: Array, step: float) -> MomentConditions:
        """Σ (ΔH − ∫ (f·∇H + ½ g:∇∇H)) = 0, from times[cluster, cell] and the changes[cluster, H].

        Their covariance is that for the times `steadied` [cell] and a rough g[cell, a, b].
        """
        weights = np.outer(self._shift_weights, times.sum(axis=0)).ravel()
        response = {c: weighted_products(factor, weights, self._features) for c, factor in self._factors.items()}

        def generator(values: Functions) -> Any:
            """f·∇H + ½ g:∇∇H as [cell, H], from the functions' values."""
            return self._over_shifts @ sum(sparse.diags_array(each) @ self._factors[c] for c, each in values.items())

        def scores(functions: Functions) -> Array:
            values = {component: self._features @ function for component, function in functions.items()}
            return TimeClusters(len(times)).centred(changes - times @ generator(values))

        shifts = len(self._shift_weights)
        curvature = generator({c: np.tile(g[:, c[0], c[1]], shifts) for c in self._factors if len(c) == 2})
        covariance = noise_covariance(self.gradients, steadied, g)
        covariance += SAMPLING_NOISE * step * weighted_products(curvature, steadied, curvature)
        return MomentConditions((0,), response, changes.sum(axis=0), scores, covariance=covariance)


def noise_covariance(fields: list[Any], times: Array, g: Array) -> Array:
    """That of the noise along vector fields, given as a sparse [cell, field] for each variable."""
    variables = range(len(fields))
    kicks = [sum(sparse.diags_array(times * g[:, a, b]) @ fields[b] for b in variables) for a in variables]
    return np.sum([(field.T @ kick).toarray() for field, kick in zip(fields, kicks)], axis=0)
