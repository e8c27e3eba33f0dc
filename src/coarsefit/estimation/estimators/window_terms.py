"""Named terms in the window equations. The terms are their own instruments, so each function is exactly identified."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from coarsefit.estimation.gmm.conditions import MomentConditions
from coarsefit.estimation.gmm.orthonormal import OrthonormalTerms
from coarsefit.estimation.gmm.sharing import with_shared
from coarsefit.estimation.gmm.solution import FittedFunction, Solution
from coarsefit.estimation.gmm.solve import LinearFit, solve
from coarsefit.estimation.gmm.space import ParameterSpace
from coarsefit.estimation.gmm.timing import with_timing_error
from coarsefit.estimation.sources.windows import WindowSource
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.naming import Component
from coarsefit.policy import ERRORS

# The least correlation between instruments and terms in time that counts as strong.
WEAKEST_CORRELATION = 0.1


@dataclass(frozen=True, eq=False)
class TermsAlone:
    source: WindowSource
    basis: Basis
    instruments: Mapping[Component, OrthonormalTerms]
    dof: int

    def solved(
        self, solution: Solution, order: int, conditions: Mapping[Component, MomentConditions], full: bool
    ) -> Solution:
        """The solution with the drift (order 1) or the diffusion added. Conditions past the terms' are the probes'."""
        parts = {}
        misfit = dict(solution.misfit)
        strength = solution.strength
        for component, of_component in conditions.items():
            terms = self.instruments[component]
            known = {component: solution.known[component]} if order == 1 else {}
            space = ParameterSpace.of_function(component, terms, known)
            if not full:
                # The bias of --tikhonov changes with the gap, and would hide the plateau.
                space = replace(space, damping=np.zeros(terms.rank))
            fit = solve(of_component.rows(slice(terms.rank)), space)
            parts[component] = FittedFunction.of(terms, fit.coordinates)
            if full:
                misfit[component] = fit.misses_of(of_component.rows(slice(terms.rank, None)))
            if solution.aside.isdisjoint(component):
                strength = min(strength, self._strength(fit))
        solution = replace(solution.with_parts(parts), misfit=misfit, strength=strength)
        source = self.source
        if order == 1:
            positions = source.sample.positions.reshape(len(source.sample.positions), -1)
            solution = with_timing_error(solution, source.features, source.step, positions)
        if not full:
            return solution
        return with_shared(solution, self.basis.groups(order), source.features, self.dof, len(source.clusters))

    def _strength(self, fit: LinearFit) -> float:
        if not self.basis.inputs or not fit.design.size:
            return fit.strength()
        # A cycle can cancel over a window without any noise to show it. The design is a matrix of correlations.
        return float(np.fmin(fit.strength(), ERRORS * np.linalg.svdvals(fit.design)[-1] / WEAKEST_CORRELATION))
