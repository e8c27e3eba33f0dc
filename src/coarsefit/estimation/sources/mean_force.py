"""Conditions for the free energy F of biased runs, which need no dynamics (score matching).

    Σ weight × [∇²H − ∇H · (∇F + ∇U + γ v)] = 0

for each B-spline H, where ∇U is the sample's own bias. The runs need not overlap. The drag γ v averages to nothing,
unless a moving bias pulls the run along.
"""

from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy import sparse

from coarsefit.arrays import Array
from coarsefit.estimation.gmm.clusters import RunClusters
from coarsefit.estimation.gmm.conditions import Functions, MomentConditions
from coarsefit.estimation.sources.cells import weighted_products
from coarsefit.estimation.sources.runs import Runs, by_cluster_and_cell
from coarsefit.model.basis.naming import Component
from coarsefit.model.basis.spline import Axis, second_differences

# F is no entry of f or g, and has no variable's number.
ENERGY: Component = ()


def _flat_at_ends(axis: Axis) -> Any:
    """[B-spline, function]: those without a slope at either end. A wall there adds a force that no sample shows."""
    each = np.eye(len(axis))
    if not axis.periodic:
        each[[0, -1]] = each[[2, -3]]
        each = each[:, 1:-1]
    return sparse.csr_array(each)


class MeanForce:
    def __init__(self, runs: Runs) -> None:
        self._runs = runs
        self._weights = np.ones(len(runs.cell)) if runs.bias.weights is None else runs.bias.weights
        # Each variable is measured by its range.
        metric = [np.ptp(axis.knots) ** 2 for axis in runs.cells.axes]
        flat = reduce(sparse.kron, map(_flat_at_ends, runs.cells.axes))
        self._fields = [scale * gradient @ flat for scale, gradient in zip(metric, runs.gradients)]
        self._laplacian: Any = sum(scale * runs.cells.splines((a, a)) @ flat for a, scale in enumerate(metric))

    def _by_cell(self, values: Array) -> Array:
        return np.bincount(self._runs.cell, values, len(self._runs.cells))

    @cached_property
    def _response(self) -> Array:
        weights = self._by_cell(self._weights)
        pairs = zip(self._fields, self._runs.gradients)
        return np.sum([weighted_products(field, weights, gradient) for field, gradient in pairs], axis=0)

    def rough_energy(self) -> Array:
        """The coefficients of F by least squares, with neither drag nor smoothing."""
        observed = self._laplacian.T @ self._by_cell(self._weights)
        for field, slopes in zip(self._fields, self._runs.bias.slopes):
            observed -= field.T @ self._by_cell(self._weights * slopes)
        # What the conditions leave open is to be as straight as it can.
        roughness = second_differences([len(axis) for axis in self._runs.cells.axes])
        design = np.vstack([self._response, 1e-5 * np.abs(self._response).max() * roughness])
        return np.linalg.lstsq(design, np.append(observed, np.zeros(len(roughness))), 1e-9)[0]

    def conditions(self, clusters: RunClusters, noisiness: Array, drag: Array | float = 0) -> MomentConditions:
        """`noisiness` [variable, run] is the variance that one more sample adds to a sum of the total slopes."""
        runs = self._runs

        def summed(values: Array) -> Any:
            return by_cluster_and_cell(values, clusters.of_samples, runs.cell, (len(clusters), len(runs.cells)))

        weights = summed(self._weights)
        observed = (weights @ self._laplacian).toarray()
        for field, slopes in zip(self._fields, runs.bias.slopes + drag):
            observed -= (summed(self._weights * slopes) @ field).toarray()

        def scores(functions: Functions) -> Array:
            pairs = zip(self._fields, runs.gradients)
            fitted = sum(field.multiply((gradient @ functions[ENERGY])[:, None]) for field, gradient in pairs)
            return clusters.centred(observed - (weights @ fitted).toarray())

        squares = self._weights**2
        covariance = weighted_products(self._laplacian, self._by_cell(squares), self._laplacian)
        for field, each in zip(self._fields, noisiness):
            covariance += weighted_products(field, self._by_cell(squares * each.repeat(runs.lengths)), field)
        return MomentConditions(ENERGY, {ENERGY: self._response}, observed.sum(axis=0), scores, covariance=covariance)
