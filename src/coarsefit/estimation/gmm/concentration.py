"""f and g from conditions in which each depends on the other, by concentrating f out."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from coarsefit.arrays import Array
from coarsefit.estimation.gmm.conditions import Functions, MomentConditions
from coarsefit.estimation.gmm.noisy import Noisy, added
from coarsefit.estimation.gmm.solve import LinearFit, solve
from coarsefit.estimation.gmm.space import ParameterSpace


@dataclass(frozen=True, eq=False)
class Concentrated:
    """The drift's conditions give f for any g. With that f in them, the diffusion's are conditions for g alone.

    The density's conditions also hold for f = g = 0. One joint fit would therefore shrink both, to lessen their noise.
    """

    drift: LinearFit  # for g = 0
    following: Array  # [coordinate of f, entry and feature of g]: how f changes with g
    conditions: MomentConditions  # for g

    @classmethod
    def of(
        cls,
        for_drift: MomentConditions,
        for_diffusion: MomentConditions,
        drift: ParameterSpace,
        diffusion: ParameterSpace,
    ) -> "Concentrated":
        """Both sets of conditions are whitened, and `scored_at` rough functions if errors will be wanted."""
        fit = solve(for_drift, drift)
        following = -fit.gain @ diffusion.response(for_drift)
        on_drift = drift.response(for_diffusion) @ drift.columns
        response = diffusion.response(for_diffusion) + on_drift @ following

        def scores(functions: Functions) -> Array:
            return added(for_diffusion.scores(functions), -fit.coordinates.influence @ on_drift.T)

        conditions = MomentConditions(
            for_diffusion.about,
            {entry: response[:, diffusion.rows_of(entry)] for entry in diffusion.components},
            for_diffusion.misses(fit.functions),
            scores,
        )
        # The error of f adds to their noise.
        covariance = np.eye(len(on_drift)) + on_drift @ fit.posterior @ on_drift.T
        return cls(fit, following, conditions.combined(np.linalg.inv(np.linalg.cholesky(covariance))))

    def solve(self, diffusion: ParameterSpace) -> "JointFit":
        return JointFit(self, solve(self.conditions, diffusion))


@dataclass(frozen=True, eq=False)
class JointFit:
    concentrated: Concentrated
    diffusion: LinearFit

    @property
    def drift_space(self) -> ParameterSpace:
        return self.concentrated.drift.space

    @cached_property
    def _following(self) -> Array:
        return self.concentrated.following @ self.diffusion.space.columns

    @cached_property
    def functions(self) -> Functions:
        """Of both f and g."""
        drift = self.concentrated.drift.values + self._following @ self.diffusion.values
        return {**self.drift_space.functions(drift), **self.diffusion.functions}

    @property
    def estimate(self) -> "JointEstimate":
        drift = self.concentrated.drift.coordinates.plus(self.diffusion.coordinates.mapped(self._following))
        return JointEstimate(
            self.drift_space, drift, self.diffusion.space, self.diffusion.coordinates, self.concentrated.following
        )


class JointEstimate(NamedTuple):
    """The coordinates of f and of g in their spaces, with their joint error."""

    drift_space: ParameterSpace
    drift: Noisy
    diffusion_space: ParameterSpace
    diffusion: Noisy
    following: Array  # as in `Concentrated`

    def with_doubt(self, column: Array) -> "JointEstimate":
        """With one more column of g, whose coordinate is 0 ± 1. f follows it, so that the density stays."""
        influence = block_diag(self.diffusion.influence, 1)
        amount = Noisy(np.zeros(1), influence[:, -1:])
        return self._replace(
            drift=self.drift.plus(amount.mapped(self.following @ column)),
            diffusion_space=self.diffusion_space.with_prior([*self.diffusion_space.prior_roots, column]),
            diffusion=Noisy(np.append(self.diffusion.values, 0), influence),
        )
