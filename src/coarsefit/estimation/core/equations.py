"""Weighted estimating equations, shared by every kind of data.

For test functions ψ of what was known before a window,

    drift:      Σ ψ · (Δx - ∫f) = 0
    diffusion:  Σ ψ · (ΔR Rᵀ - ∫g) = 0

A `Source` supplies the windows. Arrays end in [cluster, row]; clusters are independent.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.core.block import Block
from coarsefit.estimation.core.probes import Probes
from coarsefit.estimation.core.solution import Noisy, Solution, Window, padded, solved
from coarsefit.estimation.core.structure import impose
from coarsefit.estimation.core.sums import Rates, Source, States, Sums, Task, Testing, Tests
from coarsefit.estimation.options import Options
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.naming import Component
from coarsefit.policy import ERRORS, MINOR, TOLERANCE

# Each function's sums, less the drift that is known, and the error that the drift's carries into them.
Tables = dict[Component, tuple[Array, Array]]


@dataclass
class Equations:
    source: Source
    basis: Basis
    rates: Rates | None
    options: Options
    settled: dict[int, Window] = field(default_factory=dict)  # the windows of quicker variables
    aside: frozenset[int] = frozenset()  # the variables that have no say in the window

    def __post_init__(self) -> None:
        self.sample = self.source.sample()
        self._known = self.source.features.known_drift(self.basis)
        self.blocks: dict[Component, Block] = {}
        made: dict[object, Block] = {}
        for c, terms in self.basis.terms.items():
            if (kind := (tuple(terms), self._weighted_by(c), tuple(self.basis.own_terms(c)))) not in made:
                made[kind] = Block(terms, self.source.features, self._design(self.sample.values, c), self.options)
            self.blocks[c] = made[kind]

    def _weighted_by(self, component: Component) -> Component:
        """Those of its variables whose noise is not the same everywhere."""
        if self.rates is None or self.sample.typical_rate is not None:
            return component if self.rates else ()
        return tuple(a for a in component if self.rates.coefficients[a, 1:].any())

    def _weights(self, states: States, component: Component) -> Array:
        return states.paths if self.rates is None else self.rates.weights(states, component)

    def _design(self, values: Array, component: Component) -> Array:
        mass = self._weights(self.sample, component) * self.sample.duration
        return (values * np.sqrt(mass / mass.sum())).reshape(len(values), -1).T

    def pilot_rates(self, solution: Solution) -> Rates:
        coefficients = np.array([solution.function((a, a)) for a in range(len(self._known))])
        rates = np.abs(np.tensordot(coefficients, self.sample.values, 1)).reshape(len(coefficients), -1)
        floors = MINOR * np.median(rates, axis=1)
        # A variable without noise gives no scale for its weights; any constant will do.
        return Rates(coefficients, np.where(floors > 0, floors, 1))

    def solve(self, window: Window, probes: Probes | None = None, share: bool = False) -> Solution:
        """Windows are compared without `share`: a coefficient that is wrongly shared would leave no plateau."""
        return self.solve_together([window], probes, share)[0]

    def solve_together(
        self, windows: list[Window], probes: Probes | None = None, share: bool = False
    ) -> list[Solution]:
        solutions = [Solution(window, self._known, self.basis.noiseless, self.aside) for window in windows]
        for order in (1, 2):
            residuals = [solution.residual() if order == 2 else None for solution in solutions]
            self._settle(solutions, order, self._tables(solutions, residuals, probes), share)
        return solutions

    def solve_part(self, solution: Solution, residual: Array | None, probes: Probes | None = None) -> None:
        """Add the drift to `solution` or, given the residual's matrix, the diffusion."""
        self._settle([solution], 1 if residual is None else 2, self._tables([solution], [residual], probes), True)

    def _settle(self, solutions: list[Solution], order: int, tables: list[Tables], share: bool) -> None:
        for component in tables[0]:
            self._solve_block(solutions, component, *map(np.array, zip(*(own[component] for own in tables))))
        source, x = self.source, self.sample.positions.reshape(len(self.sample.positions), -1)
        groups = self.basis.groups(order) if share else []
        for solution in solutions:
            impose(solution, order, groups, source.features, source.dof, source.step, x)

    def _tables(self, solutions: list[Solution], residuals: list[Array | None], probes: Probes | None) -> list[Tables]:
        order = 1 if residuals[0] is None else 2
        components = [c for c in self.blocks if len(c) == order]
        testing = Testing(self._tests(components, probes), probes, self.rates)
        tested, tasks, owners = {c for group in testing.groups for c in group.components}, [], []
        for number, (solution, residual) in enumerate(zip(solutions, residuals)):
            windows = {c: max(self.settled.get(a, solution.window) for a in c) for c in components if c in tested}
            for window in dict.fromkeys(windows.values()):
                within = [c for c in windows if windows[c] == window]
                tasks.append(Task(replace(solution, window=window), residual, within))
                owners.append(number)
        found: list[dict[Component, Sums]] = [{} for _ in solutions]
        for number, sums in zip(owners, self._sums(tasks, testing) if tasks else ()):
            found[number] |= sums
        return [{c: self._table(one, c, sums.get(c)) for c in components} for one, sums in zip(solutions, found)]

    def _table(self, solution: Solution, c: Component, sums: Sums | None) -> tuple[Array, Array]:
        table, products = sums or Sums(np.zeros((self.source.clusters, 0, len(self.source.features) + 1)), np.zeros(0))
        if len(c) == 1:
            table[..., -1] -= table[..., :-1] @ self._known[c[0]]
        carried = len(c) == 2 and products.size and (c[0],) in solution.parts
        return table, solution.carried(c, products) if carried else np.zeros((1, 1))

    def _sums(self, tasks: list[Task], testing: Testing) -> list[dict[Component, Sums]]:
        return self.source.summed(tasks, testing)

    def _tests(self, components: list[Component], probes: Probes | None) -> list[Tests]:
        groups: dict[object, Tests] = {}
        seen = np.concatenate([self.sample.values, probes.at(self.sample.positions)]) if probes else np.zeros(0)
        for c in components:
            block, probed = self.blocks[c], c[0] not in self.basis.integrated
            if (block, probed) not in groups:
                own = block.to_features
                matrix = probes.extend(own, self._design(seen, c)) if probes and probed else own
                groups[block, probed] = Tests(matrix, self._weighted_by(c), [])
            groups[block, probed].components.append(c)
        return [group for group in groups.values() if group.matrix.size]

    def _solve_block(self, solutions: list[Solution], component: Component, sums: Array, carried: Array) -> None:
        """Arrays begin with [solution]. They are so small that one at a time would cost mostly in calls."""
        block, (count, clusters, tests, _) = self.blocks[component], sums.shape
        rank, rows = block.rank, sums.reshape(count, clusters * tests, sums.shape[3])
        responses = (rows[..., :-1] @ block.to_features).reshape(count, clusters, tests, rank)
        response, observed = responses.sum(axis=1), sums[..., -1]
        square = response[:, :rank] + np.diag(block.penalty)
        inverse = np.linalg.pinv(square)
        values = inverse @ observed.sum(axis=1)[:, :rank, None]
        misses = observed - (responses.reshape(count, clusters * tests, rank) @ values).reshape(observed.shape)
        scores = padded(_centred(misses, self.source), carried.shape[1]) + carried
        influence = self.source.unshrunk(scores[..., :rank], responses[:, :, :rank], inverse) @ inverse.mT
        misfits = map(Noisy, misses.sum(axis=1)[:, rank:], scores[..., rank:] - influence @ response[:, rank:].mT)
        strengths = strengths_of(square, responses[:, :, :rank], self.source)
        if self.basis.inputs and rank:
            # A cycle can cancel over a window without any noise to show it. The response is a correlation.
            strengths = np.fmin(strengths, ERRORS / TOLERANCE * np.linalg.svdvals(response[:, :rank])[:, -1])
        for solution, found, misfit, strength in zip(
            solutions, map(Noisy, values[..., 0], influence), misfits, strengths
        ):
            solution.parts[component], solution.misfit[component] = solved(block, found), misfit
            if self.aside.isdisjoint(component):
                solution.strength = min(solution.strength, strength)


def _centred(scores: Array, source: Source) -> Array:
    """[solution, cluster, equation]."""
    count, clusters, equations = scores.shape
    side_by_side = scores.swapaxes(0, 1).reshape(clusters, count * equations)
    return source.centre(side_by_side).reshape(clusters, count, equations).swapaxes(0, 1)


def strengths_of(responses: Array, by_cluster: Array, source: Source) -> Array:
    """How far the weakest direction of each of the square `responses` stands above its noise."""
    if not responses.size:
        return np.full(len(responses), np.inf)
    left, singular, right = np.linalg.svd(responses)
    weakest = (left[:, :, -1, None] * right[:, None, -1]).reshape(len(left), -1, 1)
    noise = np.linalg.norm(_centred(by_cluster.reshape(*by_cluster.shape[:2], -1) @ weakest, source), axis=(1, 2))
    return np.divide(singular[:, -1], noise, out=np.full(len(noise), np.inf), where=noise != 0)
