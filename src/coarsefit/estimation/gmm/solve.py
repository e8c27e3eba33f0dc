"""The one solver.

With the design A = response @ columns, the coordinates are gain @ observed, where gain = (AᵀA + prior)⁻¹ Aᵀ. That is
least squares, so conditions that outnumber the coordinates must come weighted. Where they are as many and there is
no prior, gain = A⁻¹, as for any instrumental variables. Each source of error moves the result by gain @ its scores.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.gmm.conditions import Functions, MomentConditions
from coarsefit.estimation.gmm.noisy import Noisy, added
from coarsefit.estimation.gmm.orthonormal import RANK_TOLERANCE
from coarsefit.estimation.gmm.space import ParameterSpace
from coarsefit.model.basis.features import column_norms
from coarsefit.policy import ERRORS

# Lets free coordinates that repeat each other be solved for beside a prior.
RIDGE = 1e-12
STRONG_CORRELATION = 0.5


@dataclass(frozen=True, eq=False)
class LinearFit:
    """What `solve` returns. Errors are worked out on first use, since that may take a pass over the data."""

    conditions: MomentConditions
    space: ParameterSpace
    design: Array  # [equation, coordinate]
    gain: Array  # [coordinate, equation]
    posterior: Array  # the coordinates' covariance, if the equations' noises are independent and of size 1
    values: Array  # [coordinate]

    @cached_property
    def functions(self) -> Functions:
        return self.space.functions(self.values)

    @cached_property
    def scores(self) -> Array:
        """The noise of the equations, as [source, equation]."""
        scores = self.conditions.scores(self.functions)
        if by_cluster := self.conditions.cluster_responses:
            return by_cluster.clusters.jackknifed(scores, self._cluster_designs, self.gain)
        return scores

    @cached_property
    def sampled(self) -> Noisy:
        """The coordinates with their sampling error alone. Only that cancels between two fits of the same data."""
        return Noisy(self.values, self.scores @ self.gain.T)

    @cached_property
    def coordinates(self) -> Noisy:
        """The coordinates with their whole error: the last rows are what the fit misses of the prior's directions."""
        return Noisy(self.values, np.vstack([self.sampled.influence, self.posterior[self.space.free_count :]]))

    def misses_of(self, others: MomentConditions) -> Noisy:
        """What the fit leaves of conditions that it was not given: a test of over-identifying restrictions."""
        design = self.space.response(others) @ self.space.columns
        influence = added(others.scores(self.functions), -self.coordinates.influence @ design.T)
        return Noisy(others.misses(self.functions), influence)

    def strength(self) -> float:
        """How many standard errors the design's weakest direction is from zero. Weak instruments have only a few.

        The design must be one of correlations between orthonormal instruments and terms.
        """
        if not self.design.size:
            return np.inf
        assert self.conditions.cluster_responses
        left, singular, right = np.linalg.svd(self.design)
        weakest = self._cluster_designs @ right[-1] @ left[:, -1:]
        noise = np.linalg.norm(self.conditions.cluster_responses.clusters.centred(weakest))
        # Clusters also differ by where they lie, as on a random walk. That is no weakness while correlation lasts.
        floor = ERRORS if singular[-1] > STRONG_CORRELATION else 0
        return float(max(singular[-1] / noise, floor)) if noise else np.inf

    @cached_property
    def _cluster_designs(self) -> Array:
        assert self.conditions.cluster_responses
        shares = self.conditions.cluster_responses.shares
        designs = shares.reshape(-1, shares.shape[2]) @ self.space.columns
        return designs.reshape(*shares.shape[:2], len(self.values))


def solve(conditions: MomentConditions, space: ParameterSpace) -> LinearFit:
    """The functions of this space that best meet the conditions. Any other function in them counts as zero."""
    design = space.response(conditions) @ space.columns
    if space.prior_roots:
        posterior = posterior_covariance(design, space)
        gain = posterior @ design.T
    else:
        # Without a prior the problem is small, and an SVD keeps twice the digits that AᵀA would.
        norms = column_norms(design)
        damped = np.vstack([design / norms, np.sqrt(np.diag(_damping(space)))])
        gain = np.linalg.pinv(damped, RANK_TOLERANCE)[:, : len(design)] / norms[:, None]
        posterior = gain @ gain.T
    return LinearFit(conditions, space, design, gain, posterior, gain @ conditions.misses(space.known))


def posterior_covariance(design: Array, space: ParameterSpace) -> Array:
    """(AᵀA + prior)⁻¹ for the design A. Its columns after the space's free ones are standard normal in the prior."""
    information = design.T @ design
    prior = np.ones(len(information))
    prior[: space.free_count] = (RIDGE + _damping(space)) * np.diag(information)[: space.free_count] + 1e-200
    information += np.diag(prior)
    sizes = np.sqrt(np.diag(information))
    scales = np.outer(sizes, sizes)
    return np.linalg.inv(information / scales) / scales


def _damping(space: ParameterSpace) -> Array:
    """Of each free coordinate, as a share of what the data say of it."""
    return np.append(space.damping, np.zeros(space.free_count - len(space.damping)))
