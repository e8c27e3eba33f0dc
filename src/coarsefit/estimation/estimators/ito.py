"""The estimator of Itô's formula, for splines. Its f and g have the data's own density, and so the right rates.

The conditions outnumber the unknowns, so their weights matter. Those come from a pilot: for each rung of the ladder,
the solution at the rung before it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from coarsefit.arrays import Array, thinned
from coarsefit.data.series import Series
from coarsefit.estimation.estimators.detail import SHORT_WINDOW, hidden_by_walls, hidden_by_window
from coarsefit.estimation.estimators.estimator import Record
from coarsefit.estimation.estimators.imprint import imprint_column, without_small_imprint
from coarsefit.estimation.gmm.concentration import Concentrated, JointFit
from coarsefit.estimation.gmm.conditions import Functions, MomentConditions, stacked
from coarsefit.estimation.gmm.noisy import Noisy
from coarsefit.estimation.gmm.orthonormal import OrthonormalTerms
from coarsefit.estimation.gmm.solution import FittedFunction, Solution, Window, is_variance
from coarsefit.estimation.gmm.space import ParameterSpace
from coarsefit.estimation.gmm.splines import NaturalSize, SplineSpaces, spaces_over
from coarsefit.estimation.options import Options
from coarsefit.estimation.sources.anchored_ensemble import AnchoredEnsemble, AnchoredIntervals
from coarsefit.estimation.sources.anchored_series import AnchoredSeries, AnchoredSums
from coarsefit.estimation.sources.broad import broad_features
from coarsefit.estimation.sources.pilot import Pilot
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import Features
from coarsefit.model.basis.naming import Component
from coarsefit.model.basis.spline import everywhere
from coarsefit.policy import ERRORS, TOLERANCE

# The prior lets g vary by a share of its typical size: before there is any pilot, on the ladder, and in the end.
FIRST_SHARE = 5
LADDER_SHARE = 0.3
FINAL_SHARE = 1
# It also lets f and g vary by this multiple of a pilot's departure from the typical g.
DEPARTURE = 1.5
# In steep wells the plateau begins where the instruments weaken, so the ladder goes on for this many weak rungs.
WEAK_RUNGS = 2

Sums = AnchoredSums | AnchoredIntervals


class PilotRung(NamedTuple):
    outline: Solution  # of the broad shape of each function
    pilot: Pilot


@dataclass(frozen=True, eq=False)
class ItoEstimator:
    source: AnchoredSeries | AnchoredEnsemble
    basis: Basis
    options: Options
    # Another one whose ladder serves. Outlines hardly depend on the knots, or on the terms beside the splines.
    scanner: "ItoEstimator | None" = None

    @property
    def record(self) -> Record:
        return self.source.record

    @property
    def features(self) -> Features:
        return self.source.features

    @property
    def dof(self) -> int:
        return self.source.clusters.dof

    @cached_property
    def spread(self) -> Array:
        return np.maximum(self._points.std(axis=1), [1e-3 * np.ptp(axis.knots) for axis in self.basis.axes])

    @property
    def ladder(self) -> list[Solution]:
        return [rung.outline for rung in self._rungs]

    def solution(self, window: Window) -> Solution:
        return self._solution(self.source, window)

    def solution_for(self, series: Series, window: Window) -> Solution:
        assert isinstance(self.source, AnchoredSeries)
        return self._solution(AnchoredSeries(replace(self.source.record, series=series), self.source.clusters), window)

    def with_terms(self, basis: Basis) -> "ItoEstimator":
        return replace(self, basis=basis, scanner=self.scanner or self)

    def _solution(self, source: AnchoredSeries | AnchoredEnsemble, window: Window) -> Solution:
        nearest = int(np.abs([rung.window.gap - window.gap for rung in self.ladder]).argmin())
        windows = [rung.window for rung in self.ladder[: nearest + 1]]
        pilots = [self._in_own_features(rung.pilot) for rung in self._rungs[: nearest + 1]]
        fast_time = self.source.fast_time(windows, pilots)
        well_rate = self._well_rate(pilots[-1])
        fit, conditions, fitted = self._smooth_fit(source.sums(window), pilots, fast_time)
        for_drift, for_diffusion = self._spaces
        estimate = fit.estimate
        if fast_time:
            estimate = without_small_imprint(
                estimate, for_diffusion, self.basis, self.features, self._points, fitted.typical_g
            )
        if isinstance(source, AnchoredSeries) and for_diffusion.splines:
            estimate = estimate.with_doubt(hidden_by_walls(fitted, source.record.series, for_diffusion, self.features))
            if nearest and window.t * well_rate > SHORT_WINDOW:
                rung = sum(each.t * well_rate <= SHORT_WINDOW for each in windows[1:-1])
                *_, short = self._smooth_fit(source.sums(windows[rung]), pilots[: rung + 1], fast_time=0)
                estimate = estimate.with_doubt(hidden_by_window(short, fitted, for_diffusion, self.features))
        parts = for_drift.fitted_functions(estimate.drift_space, estimate.drift)
        parts |= for_diffusion.fitted_functions(estimate.diffusion_space, estimate.diffusion)
        return Solution(
            window,
            self.features.known_drift(self.basis),
            parts,
            self.basis.noiseless,
            unexplained=dict(unexplained_by(conditions, fit.functions)),
            fast_time=fast_time,
            well_rate=well_rate,
        )

    def _smooth_fit(
        self, sums: Sums, pilots: list[Pilot], fast_time: float
    ) -> tuple[JointFit, list[MomentConditions], Pilot]:
        """Twice over: weigh the conditions by the last fit, choose the priors by their evidence, and solve.

        Returns the fit, its whitened conditions, and the fit as a pilot.
        """
        pilot = pilots[-1]
        rough_size = self._natural_size(pilot, [pilots[0], pilot], LADDER_SHARE)
        drift, diffusion = (spaces.rough(rough_size) for spaces in self._spaces)
        for is_last in (False, True):
            if is_last and fast_time:
                imprint = imprint_column(pilot.functions, self.basis, self.features, self._points, fast_time)
                diffusion = diffusion.with_prior([*diffusion.prior_roots, imprint])
            for_drift, for_diffusion = (
                [group.whitened(pilot.functions) for group in groups] for groups in sums.conditions(pilot)
            )
            # Only the shortest window's shape is precise enough not to lend its noise to the result.
            natural_size = self._natural_size(pilot, pilots[:1], FINAL_SHARE)
            fit = self._smoothed(stacked(for_drift), stacked(for_diffusion), drift, diffusion, pilot, natural_size)
            drift = fit.drift_space
            diffusion = fit.diffusion.space
            pilot = self._next_pilot(fit, pilot)
        return fit, [*for_drift, *for_diffusion], pilot

    def _in_own_features(self, pilot: Pilot) -> Pilot:
        """One of the scanner's pilots, which may have fewer knots."""
        if not self.scanner or self.scanner.features == self.features:
            return pilot
        refine = self._refinement
        functions = {component: refine @ function for component, function in pilot.functions.items()}
        return Pilot(functions, pilot.typical_g, refine @ pilot.covariances @ refine.T)

    @cached_property
    def _refinement(self) -> Array:
        """The matrix that takes the scanner's features to the nearest combinations of these."""
        assert self.scanner
        named = self.features.named
        x = everywhere(self.basis.axes)
        fine, coarse = (features.at(x)[named:].T for features in (self.features, self.scanner.features))
        return block_diag(np.eye(named), np.linalg.lstsq(fine.T @ fine, fine.T @ coarse, 1e-12)[0])

    def _smoothed(
        self,
        for_drift: MomentConditions,
        for_diffusion: MomentConditions,
        drift: ParameterSpace,
        diffusion: ParameterSpace,
        pilot: Pilot,
        natural_size: NaturalSize,
    ) -> JointFit:
        """The fit under the priors that the conditions support: f's at the pilot's g, and then g's."""
        at_pilot = replace(for_drift, observed=for_drift.misses({c: pilot.functions[c] for c in diffusion.components}))
        drift = self._spaces[0].smoothed(drift, at_pilot, natural_size)
        concentrated = Concentrated.of(for_drift, for_diffusion, drift, diffusion)
        return concentrated.solve(self._spaces[1].smoothed(diffusion, concentrated.conditions, natural_size))

    @cached_property
    def _rungs(self) -> list[PilotRung]:
        if self.scanner:
            return self.scanner._rungs
        rungs: list[PilotRung] = []
        for window in self.record.ladder(self.options.t):
            sums = self.source.sums(window)
            earlier = [rung.pilot for rung in rungs] or [
                self._rung(sums, window, [self._flat_pilot()], FIRST_SHARE).pilot
            ]
            rungs.append(self._rung(sums, window, earlier, LADDER_SHARE))
            if len(rungs) > WEAK_RUNGS and not any(rung.outline.strength >= ERRORS for rung in rungs[-WEAK_RUNGS:]):
                break
        return rungs

    def _rung(self, sums: Sums, window: Window, earlier: list[Pilot], share: float) -> PilotRung:
        """The solution under rough priors, given the pilots of the shorter windows."""
        natural_size = self._natural_size(earlier[-1], [earlier[0], earlier[-1]], share)
        drift, diffusion = (spaces.rough(natural_size) for spaces in self._spaces)
        conditions = sums.conditions(earlier[-1])

        def solved(rough: Functions | None) -> JointFit:
            for_drift, for_diffusion = (stacked([group.whitened(rough) for group in groups]) for groups in conditions)
            return Concentrated.of(for_drift, for_diffusion, drift, diffusion).solve(diffusion)

        fit = solved(solved(None).functions)
        pilot = self._next_pilot(fit, earlier[-1])
        # Weak instruments flatten the wells, and so would hide their own weakness.
        well_rate = max(map(self._well_rate, [*earlier, pilot]))
        broad_terms, to_outline = self._broad
        parts = {}
        strength = np.inf
        for space, coordinates in ((drift, fit.estimate.drift), (diffusion, fit.diffusion.coordinates)):
            for c in space.components:
                summary = np.vstack([self._mean_features, to_outline])
                values, influence = (
                    summary @ fit.functions[c],
                    coordinates.influence @ (summary @ space.columns_of(c)).T,
                )
                parts[c] = FittedFunction.of(broad_terms, Noisy(values[1:], influence[:, 1:]))
                if is_variance(c) and c[0] not in self.basis.noiseless:
                    error = float(np.linalg.norm(influence[: len(self.source.clusters), 0]) / abs(values[0]))
                    # g must stand clear of zero. A weakness of 1 counts as much as a g that only just does.
                    weakness = self.source.weakness(window, well_rate, error)
                    strength = min(strength, 1 / error if error else np.inf, ERRORS / weakness if weakness else np.inf)
        nothing_known = np.zeros((len(self.basis.variables), len(broad_terms.to_features)))
        return PilotRung(Solution(window, nothing_known, parts, self.basis.noiseless, strength=strength), pilot)

    @cached_property
    def _points(self) -> Array:
        """Places that stand for the data, with each angle on its first turn."""
        return np.array([axis.inside(row) for axis, row in zip(self.basis.axes, thinned(self.record.points))])

    @cached_property
    def _design(self) -> Array:
        return self.features.table(self._points).toarray() / np.sqrt(self._points.shape[1])

    @cached_property
    def _spaces(self) -> tuple[SplineSpaces, SplineSpaces]:
        return spaces_over(self._points, self.basis, self.features, self.options)

    @cached_property
    def _broad(self) -> tuple[OrthonormalTerms, Array]:
        """The terms of an outline, and the matrix that takes a function to its coordinates along them."""
        terms, features = broad_features(self.basis, 1, np.quantile(self._points, [0, 1], axis=1))
        design = features.at(self._points).T / np.sqrt(self._points.shape[1])
        orthonormal = OrthonormalTerms(terms, features, design, Options())
        return orthonormal, (design @ orthonormal.to_features).T @ self._design

    @cached_property
    def _mean_features(self) -> Array:
        return self._design.sum(axis=0) / np.sqrt(len(self._design))

    @cached_property
    def _mean_slopes(self) -> Array:
        """[variable, feature], over the data."""
        nudges = 1e-3 * self.spread
        moved = [self.features.table(self._points + nudge[:, None]).mean(axis=0) for nudge in np.diag(nudges)]
        return np.nan_to_num((np.array(moved) - self._mean_features) / nudges[:, None], posinf=0, neginf=0)

    def _well_rate(self, pilot: Pilot) -> float:
        """How quickly the wells relax, in the quickest variable: the mean of −f′."""
        noisy = [a for a in range(len(self.basis.variables)) if a not in self.basis.noiseless]
        return max(0.0, *(-float(self._mean_slopes[a] @ pilot.functions[a,]) for a in noisy))

    def _flat_pilot(self) -> Pilot:
        """No drift, and the g of single steps."""
        g = self.source.single_step_g
        constant = np.eye(len(self.features))[0]
        functions = {c: constant * (g[c[0]] if is_variance(c) else 0) for c in self.basis.terms}
        return Pilot(functions, g, np.zeros((len(g), len(constant), len(constant))))

    def _next_pilot(self, fit: JointFit, earlier: Pilot) -> Pilot:
        variances = [(a, a) for a in range(len(self.basis.variables))]
        typical_g = np.array([self._mean_features @ fit.functions[c] for c in variances])
        columns = [fit.diffusion.space.columns_of(c) for c in variances]
        return Pilot(
            fit.functions,
            np.where(typical_g > 1e-3 * earlier.typical_g, typical_g, earlier.typical_g),
            np.array([each @ fit.diffusion.posterior @ each.T for each in columns]),
        )

    def _natural_size(self, pilot: Pilot, shapes: Sequence[Pilot], share: float) -> NaturalSize:
        """At the pilot's scale. Where one of the `shapes` has a g far from its typical size, f and g may be far out."""
        variables = range(len(self.basis.variables))
        speed = np.sqrt(self.source.single_step_g / self.record.step)
        steepest = pilot.typical_g * [axis.intervals / np.ptp(axis.knots) for axis in self.basis.axes]
        drift = np.where([a in self.basis.noiseless for a in variables], speed, steepest)

        def at(component: Component, x: Array) -> Array:
            table = self.features.table(x)
            ratios = np.max([shape.g(table).diagonal(axis1=1, axis2=2) / shape.typical_g for shape in shapes], axis=0)
            departure = DEPARTURE * np.nan_to_num(np.abs(ratios - 1), posinf=0)[:, list(component)]
            if len(component) == 1:
                return drift[component[0]] * np.hypot(1, departure[:, 0])
            return np.sqrt((pilot.typical_g[list(component)] * np.hypot(share, departure)).prod(axis=1))

        return at


def unexplained_by(groups: Sequence[MomentConditions], functions: Functions) -> Iterator[tuple[Component, float]]:
    """The share of each function that whitened conditions clearly miss, if that matters (Hansen's J test)."""
    for group in groups:
        miss = group.misses(functions)
        # Directions that the data hardly reach have less noise than the weights assume.
        chance = np.sum(group.scores(functions) ** 2)
        excess = miss @ miss - chance
        if excess > 2 * ERRORS * np.sqrt(2 * max(chance, len(miss))) and len(set(group.about)) == 1:
            order = len(group.about)
            signal = np.sum([response @ functions[c] for c, response in group.response.items() if len(c) == order], 0)
            share = float(np.sqrt(excess / max(signal @ signal, excess)))
            if share > order * TOLERANCE:
                yield group.about, share
