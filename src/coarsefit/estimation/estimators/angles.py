"""Named terms of an angle: fitted with splines beside them, and brought back to the terms without changing the rates.

Fitted directly, terms that are not quite right follow the wells, where the data are, and miss the barriers.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coarsefit.arrays import Array, running_integral, thinned
from coarsefit.data.series import Series
from coarsefit.estimation.estimators.estimator import Record
from coarsefit.estimation.estimators.ito import ItoEstimator
from coarsefit.estimation.gmm.conditions import MomentConditions
from coarsefit.estimation.gmm.noisy import Noisy, padded
from coarsefit.estimation.gmm.orthonormal import OrthonormalTerms
from coarsefit.estimation.gmm.positive import made_positive
from coarsefit.estimation.gmm.solution import FittedFunction, Solution, Window
from coarsefit.estimation.gmm.solve import solve
from coarsefit.estimation.gmm.space import ParameterSpace
from coarsefit.estimation.options import Options
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import Features
from coarsefit.model.basis.naming import Component
from coarsefit.policy import ERRORS, MINOR, TOLERANCE

POINTS = 720
DRIFT = (0,)
DIFFUSION = (0, 0)


@dataclass(frozen=True, eq=False)
class AngleEstimator:
    """For one variable that goes all the way round its circle. Functions are compared on an even grid round it."""

    with_splines: ItoEstimator
    basis: Basis
    options: Options

    @property
    def record(self) -> Record:
        return self.with_splines.record

    @property
    def dof(self) -> int:
        return self.with_splines.dof

    @property
    def spread(self) -> Array:
        return self.with_splines.spread

    @property
    def ladder(self) -> Sequence[Solution]:
        return self.with_splines.ladder

    @cached_property
    def features(self) -> Features:
        return replace(self.with_splines.features, axes=(), splines=())

    def solution(self, window: Window) -> Solution:
        return self._on_terms(self.with_splines.solution(window))

    def solution_for(self, series: Series, window: Window) -> Solution:
        return self._on_terms(self.with_splines.solution_for(series, window))

    def with_terms(self, basis: Basis) -> "AngleEstimator":
        return replace(self, basis=basis)

    def _on_terms(self, smooth: Solution) -> Solution:
        """The terms keep the slope of the density's logarithm. A rate is then set by g where the density is least."""
        wider = self.with_splines
        smooth = made_positive(smooth, wider.basis, wider.features, self.record.bounds, self.record.points)
        table = wider.features.at(self._grid[None]).T
        f, g = (
            Noisy(smooth.function(c), padded(smooth.parts[c].function.influence, smooth.sources)).mapped(table)
            for c in (DRIFT, DIFFUSION)
        )
        slopes = (2 * f.values - self._derivative(g.values)) / g.values
        slope = Noisy(slopes, (2 * f.influence - self._derivative(g.influence) - slopes * g.influence) / g.values)
        energy = running_integral(slopes.mean() - slopes, self._grid)
        g_part, new_g = self._nearest(DIFFUSION, g, np.exp(energy - energy.max()) + 1e-9)
        wanted_f = Noisy(
            (new_g.values * slopes + self._derivative(new_g.values)) / 2,
            (new_g.influence * slopes + new_g.values * slope.influence + self._derivative(new_g.influence)) / 2,
        )
        f_part, new_f = self._nearest(
            DRIFT, wanted_f, 1 / np.maximum(new_g.values, MINOR * np.abs(new_g.values).mean())
        )
        shares = {DRIFT: self._unexplained(wanted_f, new_f), DIFFUSION: self._unexplained(g, new_g)}
        return replace(
            smooth,
            known=self.features.known_drift(self.basis),
            parts={DRIFT: f_part, DIFFUSION: g_part},
            unexplained={c: share for c, share in shares.items() if share > len(c) * TOLERANCE},
        )

    def _nearest(self, component: Component, target: Noisy, weights: Array) -> tuple[FittedFunction, Noisy]:
        """The function of the terms that is nearest to a target on the grid, and its own values there."""
        table = self.features.at(self._grid[None]).T
        space = ParameterSpace.of_order(len(component), self.basis, self._terms, self.features, self.options)
        roots = np.sqrt(weights)
        weighted = Noisy(target.values * roots, target.influence * roots)
        fit = solve(MomentConditions.of_estimate({component: table * roots[:, None]}, weighted), space)
        terms = self._terms[component]
        function = fit.coordinates.mapped(space.columns)
        coefficients = fit.coordinates.mapped(space.named_coefficients(component))
        part = FittedFunction(terms, function.mapped(terms.projection), function, coefficients)
        return part, Noisy(fit.functions[component], function.influence).mapped(table)

    def _unexplained(self, target: Noisy, fitted: Noisy) -> float:
        """The share of the target that is missed over the data, if that is past chance; otherwise 0."""
        low, period = self.basis.circles[0]
        angles = self.record.points[0]
        mass = np.histogram((angles - low) % period, POINTS, (0, period))[0] / len(angles)
        miss = target.minus(fitted)
        square = miss.mapped((miss.values * mass)[None])
        is_clear = square.values[0] > ERRORS * square.stderr[0]
        return float(np.sqrt(square.values[0] / (mass @ target.values**2))) if is_clear else 0.0

    @cached_property
    def _terms(self) -> dict[Component, OrthonormalTerms]:
        seen = self.features.at(thinned(self.record.points)).T
        design = seen / np.sqrt(len(seen))
        return {
            c: OrthonormalTerms(terms, self.features, design, self.options) for c, terms in self.basis.terms.items()
        }

    @cached_property
    def _grid(self) -> Array:
        low, period = self.basis.circles[0]
        return low + period * (np.arange(POINTS) + 0.5) / POINTS

    def _derivative(self, values: Array) -> Array:
        return (np.roll(values, -1, -1) - np.roll(values, 1, -1)) / (2 * self.basis.circles[0].period / POINTS)
