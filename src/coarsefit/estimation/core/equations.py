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
            for solution, tables in zip(solutions, self._tables(solutions, residuals, probes)):
                self._settle(solution, order, tables, share)
        return solutions

    def solve_part(self, solution: Solution, residual: Array | None) -> None:
        """Add the drift to `solution` or, given the residual's matrix, the diffusion."""
        self._settle(solution, 1 if residual is None else 2, self._tables([solution], [residual], None)[0], True)

    def _settle(self, solution: Solution, order: int, tables: Tables, share: bool) -> None:
        for component, (table, carried) in tables.items():
            self._solve_block(solution, component, table, carried)
        source, x = self.source, self.sample.positions.reshape(len(self.sample.positions), -1)
        groups = self.basis.groups(order) if share else []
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

    def _solve_block(self, solution: Solution, component: Component, sums: Array, carried: Array) -> None:
        block = self.blocks[component]
        rank = block.rank
        responses, observed = sums[..., :-1] @ block.to_features, sums[..., -1]
        response = responses.sum(axis=0)
        inverse = np.linalg.pinv(response[:rank] + np.diag(block.penalty))
        values = inverse @ observed.sum(axis=0)[:rank]
        misses = observed - responses @ values
        scores = padded(self.source.centre(misses), len(carried)) + carried
        influence = self.source.unshrunk(scores[:, :rank], responses[:, :rank] @ inverse) @ inverse.T
        solution.parts[component] = solved(block, Noisy(values, influence))
        solution.misfit[component] = Noisy(misses.sum(axis=0)[rank:], scores[:, rank:] - influence @ response[rank:].T)
        strength = strength_of(response[:rank] + np.diag(block.penalty), responses[:, :rank], self.source)
        if self.basis.inputs and rank:
            # A cycle can cancel over a window without any noise to show it. The response is a correlation.
            strength = min(strength, ERRORS / TOLERANCE * np.linalg.svd(response[:rank], compute_uv=False)[-1])
        if self.aside.isdisjoint(component):
            solution.strength = min(solution.strength, strength)


def strength_of(response: Array, by_cluster: Array, source: Source) -> float:
    """How far the weakest direction of a square `response` stands above its noise."""
    if not response.size:
        return np.inf
    left, singular, right = np.linalg.svd(response)
    noise = np.linalg.norm(source.centre((by_cluster @ right[-1] @ left[:, -1])[:, None]))
    return singular[-1] / noise if noise else np.inf
