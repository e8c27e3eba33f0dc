"""Weighted estimating equations, shared by every kind of data.

For test functions ψ of what was known before a window,

    drift:      Σ ψ · (Δx - ∫f) = 0
    diffusion:  Σ ψ · (ΔR Rᵀ - ∫g) = 0

A `Source` supplies the windows. Arrays end in [cluster, row]; clusters are independent.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.core.block import Block
from coarsefit.estimation.core.probes import Probes
from coarsefit.estimation.core.solution import Noisy, Solution, Window, padded, solved
from coarsefit.estimation.core.structure import impose
from coarsefit.estimation.options import Options
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import Features
from coarsefit.model.basis.naming import Component
from coarsefit.policy import ERRORS, MINOR, TOLERANCE


class States(NamedTuple):
    """What the test functions see. None of it shares noise with its own row's window."""

    values: Array  # [feature, ...]
    positions: Array  # [variable, ...]
    paths: Array  # in the row; 0 for padding
    duration: Array
    typical_rate: Array | None = None  # [variable, ...], a rough g found without the model
    history: Array | None = None  # [feature, ...], integrals over the time for which R has run


class Rows(NamedTuple):
    clusters: Array
    states: States
    integrals: Array  # [feature, ...]
    observed: Array  # drift: Δx as [a, ...]; diffusion: Δ(R_a v) as [a, entry, ...]


class Sums(NamedTuple):
    """Of one function, per unit of weighted time."""

    table: Array  # [cluster, test, feature and then observed]: Σ ψ ⊗ (∫features, observed)
    products: Array  # for g, [test, a, feature]: Σ ψ R_a ∫features, through which the drift's error enters


class Source(Protocol):
    features: Features
    clusters: int
    dof: int
    step: float

    def sample(self) -> States:
        """States that represent the data."""

    def rows(self, window: Window, residual: Array | None) -> Iterator[Rows]:
        """The drift's rows or, given the matrix that makes R of v, the diffusion's."""

    def centre(self, scores: Array) -> Array:
        """Leave only the sampling noise of scores [cluster, equation]."""

    def unshrunk(self, scores: Array, leverages: Array) -> Array:
        """A cluster that pulls the fit its way shows too little of its own noise; give that back."""


class Rates(NamedTuple):
    """A pilot's diagonal of g, as coefficients [variable, feature], and floors under it."""

    coefficients: Array
    floors: Array
    excess: Array | None = None  # [variable, cluster, 1]: how much noisier a cluster is than the pilot says

    def rate(self, states: States, a: int) -> tuple[Array, Array]:
        """The pilot's g for one variable, and the floor under it."""
        floor = self.floors[a] if states.typical_rate is None else MINOR * states.typical_rate[a]
        return np.maximum(np.tensordot(self.coefficients[a], states.values, 1), floor), floor

    def weights(self, states: States, component: Component) -> Array:
        """Proportional to the inverse variance of a row, per unit of duration."""
        weight, age = states.paths, states.duration
        for a in component:
            rate, floor = self.rate(states, a)
            weight = weight / (rate if self.excess is None else rate * self.excess[a])
            if states.history is not None and len(component) == 2:
                age = (
                    age
                    + np.maximum(np.tensordot(self.coefficients[a], states.history, 1), floor * states.history[0])
                    / rate
                )
        return weight / age if states.history is not None and len(component) == 2 else weight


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
        self.blocks = {
            component: Block(terms, self.source.features, self._design(self.sample.values, component), self.options)
            for component, terms in self.basis.terms.items()
        }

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
        solution = Solution(window, self._known, self.basis.noiseless, self.aside)
        self.solve_part(solution, None, probes, share)
        self.solve_part(solution, solution.residual(), probes, share)
        return solution

    def solve_part(
        self, solution: Solution, residual: Array | None, probes: Probes | None = None, share: bool = True
    ) -> None:
        """Add the drift to `solution` or, given the residual's matrix, the diffusion."""
        order = 1 if residual is None else 2
        for component, (table, carried) in self._tables(solution, residual, probes).items():
            self._solve_block(solution, component, table, carried)
        source, x = self.source, self.sample.positions.reshape(len(self.sample.positions), -1)
        groups = self.basis.groups(order) if share else []
        impose(solution, order, groups, source.features, source.dof, source.step, x)

    def _tables(
        self, solution: Solution, residual: Array | None, probes: Probes | None
    ) -> dict[Component, tuple[Array, Array]]:
        """Each function's sums, less the drift that is known, and the error that the drift's carries into them."""
        order, tables = 1 if residual is None else 2, {}
        tests = {c: self._tests(c, probes) for c in self.blocks if len(c) == order}
        windows = {c: max(self.settled.get(a, solution.window) for a in c) for c, own in tests.items() if own.size}
        found: dict[Component, Sums] = {}
        for window in set(windows.values()):
            within = {c: tests[c] for c in windows if windows[c] == window}
            found |= self._sums(replace(solution, window=window), residual, within, probes)
        nothing = Sums(np.zeros((self.source.clusters, 0, len(self.source.features) + 1)), np.zeros(0))
        for component in tests:
            table, products = found.get(component, nothing)
            if order == 1:
                table[..., -1] -= table[..., :-1] @ self._known[component[0]]
            carried = order == 2 and products.size and (component[0],) in solution.parts
            tables[component] = table, solution.carried(component, products) if carried else np.zeros((1, 1))
        return tables

    def _sums(
        self, solution: Solution, residual: Array | None, tests: dict[Component, Array], probes: Probes | None
    ) -> dict[Component, Sums]:
        width, dimension = len(self.source.features), len(self._known)
        sums = {c: np.zeros((self.source.clusters, own.shape[1], width + 1)) for c, own in tests.items()}
        products = {c: np.zeros((own.shape[1], dimension, width)) for c, own in tests.items()}
        mass = dict.fromkeys(tests, 0.0)
        for rows in self.source.rows(solution.window, residual):
            seen = (
                np.concatenate([rows.states.values, probes.at(rows.states.positions)]) if probes else rows.states.values
            )
            for component in tests:
                weights = self._weights(rows.states, component)
                psi = np.tensordot(tests[component].T, seen, 1) * weights
                observed = rows.observed[component[0]]
                if residual is not None:
                    observed = np.tensordot(residual[component[1]], observed, 1)
                    for a in set(component):
                        products[component][:, a] += np.tensordot(psi, rows.observed[a, dimension:], ((1, 2), (1, 2)))
                by_cluster = psi.transpose(1, 0, 2)
                sums[component][rows.clusters, :, :-1] += by_cluster @ rows.integrals.transpose(1, 2, 0)
                sums[component][rows.clusters, :, -1:] += by_cluster @ observed[..., None]
                mass[component] += float((weights * rows.states.values[0] * rows.integrals[0]).sum())
        return {c: Sums(sums[c] / (mass[c] or 1.0), products[c] / (mass[c] or 1.0)) for c in tests}

    def _tests(self, component: Component, probes: Probes | None) -> Array:
        """Test functions as combinations of the features and then the probes."""
        own = self.blocks[component].to_features
        if probes is None or component[0] in self.basis.integrated:
            return own
        design = self._design(np.concatenate([self.sample.values, probes.at(self.sample.positions)]), component)
        return probes.extend(own, design)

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
