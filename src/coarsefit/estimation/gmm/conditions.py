"""Moment conditions: equations that are linear in f and g, and that the true f and g meet on average.

Every kind of data is reduced to these, and the solver sees nothing else of it.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.gmm.clusters import Clusters
from coarsefit.estimation.gmm.noisy import Noisy, side_by_side
from coarsefit.model.basis.naming import Component

# Components of f, as (a,), and entries of g, as (a, b), each by its coefficients of the features.
Functions = Mapping[Component, Array]

# The share of a covariance that the clusters' own scatter may supply. More would mute the few visits to a tail.
OBSERVED_SHARE = 0.2


class ClusterResponses(NamedTuple):
    """Each cluster's share of the response to one function, as [cluster, equation, feature]."""

    clusters: Clusters
    shares: Array


@dataclass(frozen=True, eq=False)
class MomentConditions:
    """observed − Σ response[c] @ functions[c] has the mean zero at the true functions."""

    about: Component  # the function that they say most about
    response: Functions  # [equation, feature]
    observed: Array  # [equation]
    scores: Callable[[Functions], Array]  # the noise of their misses at these functions, as [source, equation]
    cluster_responses: ClusterResponses | None = None  # where they are few enough to be kept
    covariance: Array | None = None  # up to a factor, if the data were a diffusion

    @classmethod
    def of_estimate(cls, response: Functions, estimate: Noisy) -> "MomentConditions":
        """The conditions that the functions reproduce an earlier estimate, for a minimum-distance fit."""
        return cls(next(iter(response)), response, estimate.values, lambda functions: estimate.influence)

    @classmethod
    def exact(cls, response: Functions, observed: Array) -> "MomentConditions":
        """Equations that add no sampling error, such as a constraint."""
        return cls.of_estimate(response, Noisy(observed, np.zeros((0, len(observed)))))

    def __len__(self) -> int:
        return len(self.observed)

    def misses(self, functions: Functions) -> Array:
        """What these functions leave of each equation. A function that is not among them counts as zero."""
        return self.observed - sum(self.response[c] @ functions[c] for c in self.response if c in functions)

    def combined(self, matrix: Array) -> "MomentConditions":
        """The equations matrix @ these."""
        return MomentConditions(
            self.about,
            {component: matrix @ response for component, response in self.response.items()},
            matrix @ self.observed,
            lambda functions: self.scores(functions) @ matrix.T,
        )

    def rows(self, rows: slice) -> "MomentConditions":
        """Some of the equations."""
        by_cluster = self.cluster_responses
        return MomentConditions(
            self.about,
            {component: response[rows] for component, response in self.response.items()},
            self.observed[rows],
            lambda functions: self.scores(functions)[:, rows],
            by_cluster and ClusterResponses(by_cluster.clusters, by_cluster.shares[:, rows]),
        )

    def scored_at(self, functions: Functions) -> "MomentConditions":
        """The same equations, whose noise is measured once and for all. Each measurement is a pass over the data."""
        scores = self.scores(functions)
        return replace(self, scores=lambda functions: scores)

    def whitened(self, functions: Functions | None = None) -> "MomentConditions":
        """Combinations of the equations whose noises are independent and of one size, which is the best weighting."""
        scored = self if functions is None else self.scored_at(functions)
        return scored.combined(scored.whitening(functions))

    def whitening(self, functions: Functions | None = None) -> Array:
        """The matrix that makes those combinations.

        Fast variables and measurement noise change the covariance, and only the data can say how. So given rough
        `functions`, the clusters' scatter about those sets the size to 1, and has a say in the rest.
        """
        assert self.covariance is not None
        scales = np.sqrt(np.maximum(np.diag(self.covariance), 1e-30 * self.covariance.max()))
        variances, axes = np.linalg.eigh(self.covariance / np.outer(scales, scales))
        kept = variances > 1e-10 * variances[-1]
        whitening = (axes[:, kept] / np.sqrt(variances[kept])).T / scales
        if functions is None:
            return whitening
        scores = self.scores(functions) @ whitening.T
        scatter = scores.T @ scores
        size = max(np.quantile(np.diag(scatter), 0.6), 1e-12)
        share = OBSERVED_SHARE * len(scores) / (len(scores) + len(scatter))
        root = np.linalg.cholesky(share * scatter + (1 - share) * size * np.eye(len(scatter)))
        return np.linalg.solve(root, whitening)


def stacked(groups: Sequence[MomentConditions]) -> MomentConditions:
    """The equations of all the groups, in turn."""
    shapes = {component: response.shape[1] for group in groups for component, response in group.response.items()}
    response = {
        component: np.vstack([group.response.get(component, np.zeros((len(group), width))) for group in groups])
        for component, width in shapes.items()
    }
    return MomentConditions(
        groups[0].about,
        response,
        np.concatenate([group.observed for group in groups]),
        lambda functions: side_by_side(group.scores(functions) for group in groups),
    )
