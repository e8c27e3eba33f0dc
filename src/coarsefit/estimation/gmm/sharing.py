"""Coefficients that stand in several places, by minimum distance from the functions as each was solved alone."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from coarsefit.arrays import Array
from coarsefit.estimation.gmm.conditions import MomentConditions
from coarsefit.estimation.gmm.noisy import Noisy, joined
from coarsefit.estimation.gmm.orthonormal import RANK_TOLERANCE, Conditioning
from coarsefit.estimation.gmm.solution import FittedFunction, Solution
from coarsefit.estimation.gmm.solve import LinearFit, solve
from coarsefit.estimation.gmm.space import ParameterSpace
from coarsefit.model.basis.basis import Group
from coarsefit.model.basis.features import Features, column_norms

FOLDS = 16


def with_shared(solution: Solution, groups: Sequence[Group], features: Features, dof: int, clusters: int) -> Solution:
    """The solution moved as little as its errors allow, to where each named coefficient has one value."""
    for group in groups:
        if any(len(places) > 1 for places in group.coefficients):
            solution = _shared(solution, group, features, dof, clusters)
    return solution


def whitening(influence: Array, dof: int, floor: Array) -> Array:
    """The matrix that makes errors independent and of size 1, once `floor` is added to their variances."""
    covariance = influence.T @ influence
    # With few clusters the off-diagonal entries are mostly noise.
    shrinkage = len(covariance) / (len(covariance) + dof)
    shrunk = covariance + shrinkage * (np.diag(np.diag(covariance)) - covariance)
    return np.linalg.inv(np.linalg.cholesky(shrunk + np.diag(np.maximum(floor, 1e-300))))


def _shared(solution: Solution, group: Group, features: Features, dof: int, clusters: int) -> Solution:
    parts = {component: solution.parts[component] for component in group.components}
    terms = {component: part.orthonormal for component, part in parts.items()}
    space = ParameterSpace.of_coefficients(group.coefficients, terms, features, known={})
    alone = joined(part.coordinates for part in parts.values())
    response = np.split(block_diag(*(each.projection for each in terms.values())), len(terms), axis=1)
    conditions = MomentConditions.of_estimate(dict(zip(terms, response)), alone)
    values = [part.coordinates.values for part in parts.values()]
    rounding = np.concatenate([np.full(len(each), RANK_TOLERANCE**2 * each @ each) for each in values])

    def weighted_by(influence: Array) -> LinearFit:
        return solve(conditions.combined(whitening(influence, dof, rounding)), space)

    fit = weighted_by(alone.influence)
    # Weights look better on the clusters that chose them. So each cluster's error is taken under the others' weights.
    influence = fit.coordinates.influence.copy()
    for fold in range(min(FOLDS, clusters)):
        held_out = slice(fold, clusters, FOLDS)
        influence[held_out] = weighted_by(np.delete(alone.influence, held_out, axis=0)).coordinates.influence[held_out]
    coordinates = Noisy(fit.values, influence)
    moved = {}
    for component, each in terms.items():
        function = coordinates.mapped(space.columns_of(component))
        coefficients = coordinates.mapped(space.named_coefficients(component))
        moved[component] = FittedFunction(each, function.mapped(each.projection), function, coefficients)
    strain = {component: parts[component].coordinates.minus(moved[component].coordinates) for component in parts}
    singular = np.linalg.svd(fit.design / column_norms(fit.design), compute_uv=False)
    conditioning = {tuple(group.components): Conditioning.of(singular, len(group.coefficients))}
    return replace(
        solution.with_parts(moved), strain={**solution.strain, **strain}, shared={**solution.shared, **conditioning}
    )
