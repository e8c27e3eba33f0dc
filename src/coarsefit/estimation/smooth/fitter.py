"""A source's equations at one window: in outline, to compare windows, or in full."""

from dataclasses import replace

import numpy as np

from coarsefit.arrays import Array, thinned
from coarsefit.estimation.core.block import Block
from coarsefit.estimation.core.solution import Noisy, Solution, Solved, Window, solved
from coarsefit.estimation.options import Options
from coarsefit.estimation.smooth import imprint
from coarsefit.estimation.smooth.ensemble import AnchoredEnsemble
from coarsefit.estimation.smooth.series import AnchoredSeries
from coarsefit.estimation.smooth.sets import Functions, Pilot
from coarsefit.estimation.smooth.solve import System, scores_of
from coarsefit.estimation.smooth.space import Natural, Space, broad_features
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.naming import Component
from coarsefit.policy import ERRORS
from coarsefit.sde.fitted import FittedSDE

# In an outline g may vary by this share of its typical size, and by this multiple of a pilot's departure from that.
ROUGH_SHARE, DEPARTURE = 0.3, 1.5
# Before there is any pilot.
FIRST_SHARE = 5

Anchored = AnchoredSeries | AnchoredEnsemble


class Fitter:
    def __init__(self, source: Anchored, basis: Basis, options: Options) -> None:
        self._source, self._basis, features = source, basis, source.features
        self._points = np.array([axis.inside(row) for axis, row in zip(basis.axes, thinned(source.points()))])
        self._table = features.table(self._points)
        self._mean = np.ravel(self._table.mean(axis=0))
        self.spread = np.maximum(self._points.std(axis=1), [1e-3 * np.ptp(axis.knots) for axis in basis.axes])
        nudges = 1e-3 * self.spread
        moved = [features.table(self._points + nudge[:, None]).mean(axis=0) for nudge in np.diag(nudges)]
        self._mean_slopes = np.nan_to_num((np.array(moved) - self._mean) / nudges[:, None], posinf=0, neginf=0)
        self._spaces = [Space(basis, features, order, self._table) for order in (1, 2)]
        self._drift = features.known_drift(basis)
        self._known: Functions = {(a,): own for a, own in enumerate(self._drift)}
        design = self._table.toarray() / np.sqrt(self._table.shape[0])
        self._blocks = {c: Block(terms, features, design, options) for c, terms in basis.terms.items()}
        # Windows are compared on the broad shape of each function.
        broad, shapes = broad_features(basis, 1, np.quantile(self._points, [0, 1], axis=1))
        values = shapes.at(self._points).T / np.sqrt(len(design))
        self._outline = Block(broad, shapes, values, options)
        self._to_outline = (values @ self._outline.to_features).T @ design

    def _first_pilot(self) -> Pilot:
        rate, constant = self._source.rough_rate, np.eye(len(self._mean))[0]
        functions = {c: constant * rate[c[0]] * (c[1:] == c[:1]) for c in self._basis.terms}
        return Pilot(functions, rate, np.zeros((len(rate), len(constant), len(constant))))

    def _next_pilot(self, system: System, functions: Functions, earlier: Pilot) -> Pilot:
        typical = np.array([self._mean @ functions[a, a] for a in range(len(earlier.typical))])
        return Pilot(
            functions, np.where(typical > 1e-3 * earlier.typical, typical, earlier.typical), system.covariances()
        )

    def _natural(self, pilot: Pilot, shapes: list[Pilot], share: float) -> Natural:
        """At the pilot's scale. Where one of the `shapes` has a g far from its typical size, f and g may be far out."""
        speed = np.sqrt(self._source.rough_rate / self._source.step)
        steepest = pilot.typical * [axis.intervals / np.ptp(axis.knots) for axis in self._basis.axes]
        drift = np.where([a in self._basis.noiseless for a in range(len(speed))], speed, steepest)

        def at(component: Component, x: Array) -> Array:
            table = self._source.features.table(x)
            ratios = np.max([own.at(table).diagonal(axis1=1, axis2=2) / own.typical for own in shapes], axis=0)
            excess = DEPARTURE * np.nan_to_num(np.abs(ratios - 1), posinf=0)[:, list(component)]
            if len(component) == 1:
                return drift[component[0]] * np.hypot(1, excess[:, 0])
            return np.sqrt((pilot.typical[list(component)] * np.hypot(share, excess)).prod(axis=1))

        return at

    def outline(self, window: Window, earlier: list[Pilot], share: float = ROUGH_SHARE) -> tuple[Solution, Pilot]:
        """Given the pilots of the shorter windows. Also returns its own."""
        earlier = earlier or [self.outline(window, [self._first_pilot()], FIRST_SHARE)[1]]
        pilot = earlier[-1]
        for space in self._spaces:
            space.roughen(self._natural(pilot, [earlier[0], pilot], share))
        sets = self._source.sums(window).weighted_by(pilot)
        scores = scores_of(sets, System(sets, self._spaces, self._known).solve())
        system = System(sets, self._spaces, self._known, scores)
        pilot = self._next_pilot(system, system.solve(), pilot)
        # Weak equations flatten the wells, and so would hide their own weakness.
        well_rate = max(map(self.well_rate, [*earlier, pilot]))
        solution = Solution(window, np.zeros((len(self._drift), len(self._outline.to_features))), self._basis.noiseless)
        for space, found in zip(self._spaces, system.coordinates(scores)):
            for c, place in space.places.items():
                function = Noisy(pilot.functions[c], found.influence @ space.columns[place].T)
                solution.parts[c] = solved(self._outline, function.mapped(self._to_outline))
                if c[1:] == c[:1] and c[0] not in self._basis.noiseless:
                    error = float(
                        np.linalg.norm(function.influence[: self._source.clusters] @ self._mean)
                        / abs(self._mean @ function.values)
                    )
                    weakness = self._source.weakness(window, well_rate, error)
                    solution.strength = min(solution.strength, ERRORS / max(weakness, ERRORS * error))
        return solution, pilot

    def well_rate(self, pilot: Pilot) -> float:
        """How quickly the wells relax, in the quickest variable: the mean of -f′."""
        noisy = [a for a in range(len(pilot.typical)) if a not in self._basis.noiseless]
        return max(0.0, *(-float(self._mean_slopes[a] @ pilot.functions[a,]) for a in noisy))

    def fit(self, window: Window, earlier: list[Pilot], fast_time: float) -> tuple[Solution, dict[Component, float]]:
        """Also the share that is clearly left unexplained, of each function that has one."""
        sums, diffusion, pilot = self._source.sums(window), self._spaces[1], earlier[-1]
        for space in self._spaces:
            space.roughen(self._natural(pilot, [earlier[0], pilot], ROUGH_SHARE))
        for last in (False, True):
            if last and fast_time:
                sde = FittedSDE(self._basis.variables, self._source.features, pilot.functions, {}, self._source.bounds)
                sde = replace(sde, bounds=np.array([(axis.knots[0], axis.knots[-1]) for axis in self._basis.axes]).T)
                diffusion.roots.append(imprint.shape(sde, self._basis, self._points, fast_time)[:, None])
            sets = sums.weighted_by(pilot)
            system = System(sets, self._spaces, self._known, scores_of(sets, pilot.functions))
            # Only the shortest window's shape is precise enough not to lend its noise to the result.
            pilot = self._next_pilot(system, system.solve(self._natural(pilot, earlier[:1], 1), pilot.functions), pilot)
        scores = scores_of(sets, pilot.functions)
        found = system.coordinates(scores)
        if fast_time:
            found = imprint.settled(found, system.following, diffusion, self._basis, self._points, pilot)
        solution = Solution(window, self._drift, self._basis.noiseless)
        for space, coordinates in zip(self._spaces, found):
            for c, place in space.places.items():
                to_function, block = space.columns[place], self._blocks[c]
                solution.parts[c] = Solved(
                    block,
                    *coordinates.mapped(block.coordinates(to_function)),
                    coordinates.mapped(to_function),
                    coordinates.mapped(space.to_coefficients(c)),
                )
        return solution, system.unexplained(pilot.functions)
