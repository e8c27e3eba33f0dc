"""The estimator of the window equations: f from the mean of the residual, and then g from its square."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.series import Series
from coarsefit.estimation.estimators.estimator import Record
from coarsefit.estimation.estimators.window_splines import WithSplines
from coarsefit.estimation.estimators.window_terms import TermsAlone
from coarsefit.estimation.gmm.conditions import MomentConditions
from coarsefit.estimation.gmm.orthonormal import OrthonormalTerms
from coarsefit.estimation.gmm.solution import Solution, Window
from coarsefit.estimation.options import Options
from coarsefit.estimation.sources.ensemble import EnsembleWindows
from coarsefit.estimation.sources.instruments import InstrumentGroup, Instruments, Weights, weights_at
from coarsefit.estimation.sources.probes import Probes
from coarsefit.estimation.sources.series import SeriesWindows
from coarsefit.estimation.sources.windows import Request, WindowSource
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import Features
from coarsefit.model.basis.naming import Component
from coarsefit.policy import ERRORS, FEWEST_RUNGS, MINOR


@dataclass(frozen=True, eq=False)
class WindowEstimator:
    source: WindowSource
    basis: Basis
    options: Options
    dof: int
    weights: Weights | None = None
    settled: Mapping[int, Window] = field(default_factory=dict)  # variables that keep these windows, whatever is asked
    aside: frozenset[int] = frozenset()  # variables that have no say in the window

    @property
    def record(self) -> Record:
        assert isinstance(self.source, SeriesWindows | EnsembleWindows)
        return self.source.record

    @property
    def features(self) -> Features:
        return self.source.features

    @cached_property
    def spread(self) -> Array:
        positions = self.source.sample.positions.reshape(len(self.basis.arguments), -1)
        return np.maximum(positions.std(axis=1), 1e-3 * np.ptp(self.record.bounds, axis=0))

    @cached_property
    def ladder(self) -> list[Solution]:
        ladder: list[Solution] = []
        for solution in self.quick_solutions(self.record.ladder(self.options.t)):
            # Once the instruments' response is lost in its noise, estimates and error bars both fail.
            if len(ladder) >= FEWEST_RUNGS and solution.strength < ERRORS:
                break
            ladder.append(solution)
        return ladder

    def quick_solutions(self, windows: Sequence[Window]) -> Iterator[Solution]:
        """Without their misfit, and with nothing shared: a name that is wrongly shared would leave no plateau."""
        at_once = self.source.windows_at_once
        for first in range(0, len(windows), at_once):
            drifts = self.with_drift([self.unsolved(window) for window in windows[first:][:at_once]], full=False)
            yield from self.with_diffusion(drifts, [drift.residual() for drift in drifts], full=False)

    def solution(self, window: Window) -> Solution:
        (drift,) = self.with_drift([self.unsolved(window)], full=True)
        return self.with_diffusion([drift], [drift.residual()], full=True)[0]

    def solution_for(self, series: Series, window: Window) -> Solution:
        assert isinstance(self.source, SeriesWindows)
        source = replace(self.source, record=replace(self.source.record, series=series))
        return replace(self, source=source).solution(window)

    def with_terms(self, basis: Basis) -> "WindowEstimator":
        return replace(self, basis=basis)

    def unsolved(self, window: Window) -> Solution:
        """A solution that has only what is known."""
        return Solution(window, self._known, noiseless=self.basis.noiseless, aside=self.aside)

    def with_drift(self, solutions: list[Solution], full: bool) -> list[Solution]:
        """The solutions with f added. They share one pass over the data."""
        return self._with_order(1, solutions, [None] * len(solutions), full)

    def with_diffusion(self, solutions: list[Solution], residuals: Sequence[Array], full: bool) -> list[Solution]:
        """The solutions with g added, given for each the matrix that makes its residual."""
        return self._with_order(2, solutions, residuals, full)

    def weighted_by(self, solution: Solution) -> "WindowEstimator":
        """The estimator whose weights come from this solution's g."""
        coefficients = np.array([solution.function((a, a)) for a in range(len(self._known))])
        g = np.abs(np.tensordot(coefficients, self.source.sample.values, 1)).reshape(len(coefficients), -1)
        floors = MINOR * np.median(g, axis=1)
        # A variable without noise gives no scale for its weights; any constant will do.
        return replace(self, weights=Weights(coefficients, np.where(floors > 0, floors, 1)))

    @cached_property
    def _known(self) -> Array:
        return self.features.known_drift(self.basis)

    @cached_property
    def _unknowns(self) -> TermsAlone | WithSplines:
        """Functions with the same terms and weights get the same object, and then share their instruments' sums."""
        made: dict[object, OrthonormalTerms] = {}
        terms = {}
        for c, listed in self.basis.terms.items():
            kind = tuple(listed), self._weighted_by(c), tuple(self.basis.own_terms(c))
            if kind not in made:
                design = self._design(self.source.sample.values, c)
                made[kind] = OrthonormalTerms(listed, self.features, design, self.options)
            terms[c] = made[kind]
        if self.basis.splines:
            return WithSplines(self.source, self.basis, terms, self.options)
        return TermsAlone(self.source, self.basis, terms, self.dof)

    def _weighted_by(self, component: Component) -> Component:
        """Those of its variables whose noise is not the same everywhere."""
        if self.weights is None:
            return ()
        if self.source.sample.spreading_rate is not None:
            return component
        return tuple(a for a in component if self.weights.coefficients[a, 1:].any())

    def _design(self, values: Array, component: Component) -> Array:
        """Functions' values on the sample as a weighted design matrix, whose columns' norms are root mean squares."""
        sample = self.source.sample
        mass = weights_at(self.weights, sample, component) * sample.duration
        return (self.source.as_felt(values, component) * np.sqrt(mass / mass.sum())).reshape(len(values), -1).T

    def _with_order(
        self, order: int, solutions: list[Solution], residuals: Sequence[Array | None], full: bool
    ) -> list[Solution]:
        components = [c for c in self.basis.terms if len(c) == order]
        instruments = self._instruments(components, with_probes=full and self.options.method == "auto")
        instrumented = [c for group in instruments.groups for c in group.components]
        requests, owners = [], []
        for number, (solution, residual) in enumerate(zip(solutions, residuals)):
            windows = {c: max(self.settled.get(a, solution.window) for a in c) for c in instrumented}
            for window in dict.fromkeys(windows.values()):
                at_window = [c for c in instrumented if windows[c] == window]
                requests.append(Request(replace(solution, window=window), residual, at_window))
                owners.append(number)
        conditions = [{c: self._no_conditions(c) for c in components} for _ in solutions]
        if requests:
            for number, found in zip(owners, self.source.conditions(requests, instruments)):
                conditions[number] |= found
        return [self._unknowns.solved(solution, order, each, full) for solution, each in zip(solutions, conditions)]

    def _no_conditions(self, component: Component) -> MomentConditions:
        scores = np.zeros((len(self.source.clusters), 0))
        return MomentConditions(
            component, {component: np.zeros((0, len(self.features)))}, np.zeros(0), lambda _: scores
        )

    def _instruments(self, components: list[Component], with_probes: bool) -> Instruments:
        """Each function's own terms, and then any probes. The positions' equations at order 2 hold by definition."""
        sample = self.source.sample
        probes = Probes(sample.positions, max(map(sum, self.features.powers))) if with_probes else None
        instruments = Instruments([], probes, self.weights)
        seen = instruments.features_and_probes(sample)
        groups: dict[object, InstrumentGroup] = {}
        for c in components:
            terms = self._unknowns.instruments[c]
            kind = terms, c[0] in self.basis.integrated
            if kind not in groups:
                matrix = terms.to_features
                if probes and c[0] not in self.basis.integrated:
                    matrix = probes.extended(matrix, self._design(seen, c))
                groups[kind] = InstrumentGroup(terms, matrix, self._weighted_by(c), [])
            groups[kind].components.append(c)
        return instruments._replace(groups=[group for group in groups.values() if group.matrix.size])
