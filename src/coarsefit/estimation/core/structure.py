"""What a model's structure adds once each function has been solved alone: shared coefficients, and no noise."""

from collections.abc import Sequence

import numpy as np

from coarsefit.arrays import Array, thinned
from coarsefit.estimation.core.block import RANK_TOLERANCE, Conditioning, span
from coarsefit.estimation.core.solution import Noisy, Solution, Solved, joined, solved
from coarsefit.model.basis.basis import Group, Places
from coarsefit.model.basis.features import Features, column_norms
from coarsefit.policy import FEWEST as FOLDS


def impose(
    solution: Solution, order: int, groups: list[Group], features: Features, dof: int, step: float, x: Array
) -> None:
    """On the drift (order 1) or the diffusion. x[variable, point] stands for the data, sampled every `step`."""
    clusters = len(solution.parts[(0,) * order].influence)
    if order == 1 and solution.noiseless:
        _add_timing_error(solution, features, step, thinned(x))
    for group in groups:
        if any(len(places) > 1 for places in group.coefficients):
            _share(solution, group, features, dof, clusters)


def _add_timing_error(solution: Solution, features: Features, step: float, x: Array) -> None:
    """Without noise, sampling leaves almost no error, and what remains is how the samples are timed.

    A velocity from a difference, a leapfrog or an Euler step belongs half a step before or after its position.
    So f is uncertain by as much as it changes in half a step.
    """
    parts = [solution.parts[a,] for a in range(len(solution.known))]
    drift = np.array([solution.function((a,)) for a in range(len(parts))])
    here = drift @ features.at(x)
    moved = x + np.pad(here, [(0, len(x) - len(here)), (0, 0)]) * step / 2
    changes = np.sqrt(np.nanmean((drift @ features.at(moved) - here) ** 2, axis=1))
    sizes = [
        np.full(part.block.rank, changes[a] * part.block.size(np.eye(len(features))[0]) * (a in solution.noiseless))
        for a, part in enumerate(parts)
    ]
    rows = np.split(np.diag(np.concatenate(sizes)), np.cumsum(list(map(len, sizes))), axis=1)
    for a, part in enumerate(parts):
        solution.parts[a,] = solved(part.block, Noisy(part.values, np.vstack([part.influence, rows[a]])))


class Joint:
    """A group's functions side by side, each in its own block's coordinates."""

    def __init__(self, solution: Solution, group: Group, features: Features) -> None:
        self._parts = {component: solution.parts[component] for component in group.components}
        self._exact = {component: features.exact_matrix(part.block.terms) for component, part in self._parts.items()}
        self._features = features
        self.found = joined(Noisy(part.values, part.influence) for part in self._parts.values())

    def spanned(self, coefficients: Sequence[Places]) -> tuple[Array, list[Array], Array]:
        """Functions that span these coefficients' terms: in coordinates, in each part's features, in coefficients."""
        columns = {c: np.zeros((len(self._features), len(coefficients)), object) for c in self._parts}
        for column, places in enumerate(coefficients):
            for component, index in places:
                columns[component][:, column] += self._exact[component][:, index]
        blocks = [part.block for part in self._parts.values()]
        scales = np.concatenate([block.scales for block in blocks])
        stacked, in_coefficients = span(np.vstack(list(columns.values())), scales, any(self._features.centre))
        functions = np.split(stacked, len(blocks))
        return np.vstack([block.coordinates(own) for block, own in zip(blocks, functions)]), functions, in_coefficients


def whitening(influence: Array, dof: int, floor: Array) -> Array:
    """The matrix that makes errors independent and of size 1, once `floor` is added to their variances."""
    covariance = influence.T @ influence
    # With few clusters the off-diagonal entries are mostly noise.
    shrinkage = len(covariance) / (len(covariance) + dof)
    steadied = covariance + shrinkage * (np.diag(np.diag(covariance)) - covariance) + np.diag(np.maximum(floor, 1e-300))
    return np.linalg.inv(np.linalg.cholesky(steadied))


def _share(solution: Solution, group: Group, features: Features, dof: int, clusters: int) -> None:
    """Move the functions as little as their errors allow, to where each name has one value."""
    joint = Joint(solution, group, features)
    influence, (columns, functions, in_coefficients) = joint.found.influence, joint.spanned(group.coefficients)
    parts = [solution.parts[component] for component in group.components]
    rounding = np.concatenate([np.full(len(p.values), RANK_TOLERANCE**2 * p.values @ p.values) for p in parts])

    def projection(rows: Array) -> Array:
        whiten = whitening(rows, dof, rounding)
        norms = column_norms(whiten @ columns)
        return np.linalg.pinv(whiten @ columns / norms, RANK_TOLERANCE) @ whiten / norms[:, None]

    shared = joint.found.mapped(projection(influence))
    # Weights look better on the clusters that chose them. So each cluster's error is taken under the others' weights.
    for fold in range(min(FOLDS, clusters)):
        own = influence[fold:clusters:FOLDS]
        others = np.delete(influence, slice(fold, clusters, FOLDS), axis=0)
        shared.influence[fold:clusters:FOLDS] = own @ projection(others).T
    whitened = whitening(influence, dof, rounding) @ columns
    singular = np.linalg.svd(whitened / column_norms(whitened), compute_uv=False)
    solution.shared[tuple(group.components)] = Conditioning.of(singular, len(group.coefficients), 0)
    column = {place: number for number, places in enumerate(group.coefficients) for place in places}
    for component, part, function in zip(group.components, parts, functions):
        terms = in_coefficients[[column[component, index] for index in range(len(part.block.terms))]]
        moved = shared.mapped(part.block.coordinates(function))
        solution.parts[component] = Solved(part.block, *moved, shared.mapped(function), shared.mapped(terms))
        solution.strain[component] = Noisy(part.values - moved.values, part.influence - moved.influence)
