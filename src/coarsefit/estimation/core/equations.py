"""Weighted estimating equations, shared by every kind of data.

For test functions ψ of what was known before a window,

    drift:      Σ ψ · (Δx - ∫f) = 0
    diffusion:  Σ ψ · (ΔR Rᵀ - ∫g) = 0

A `Source` supplies the windows. Arrays end in [cluster, row]; clusters are independent.
"""

from collections.abc import Iterator
from dataclasses import dataclass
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

# Weights come from a pilot estimate of g, which is not trusted below this share of a typical value.
FLOOR = 0.2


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


class Rates(NamedTuple):
    """A pilot's diagonal of g, as coefficients [variable, feature], and floors under it."""

    coefficients: Array
    floors: Array
    excess: Array | None = None  # [variable, cluster, 1]: how much noisier a cluster is than the pilot says

    def rate(self, states: States, a: int) -> tuple[Array, Array]:
        """The pilot's g for one variable, and the floor under it."""
        floor = self.floors[a] if states.typical_rate is None else FLOOR * states.typical_rate[a]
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
        floors = FLOOR * np.median(rates, axis=1)
        # A variable without noise gives no scale for its weights; any constant will do.
        return Rates(coefficients, np.where(floors > 0, floors, 1))

    def solve(self, window: Window, probes: Probes | None = None, share: bool = False) -> Solution:
        """Windows are compared without `share`: a coefficient that is wrongly shared would leave no plateau."""
        solution = Solution(window, self._known, self.basis.noiseless)
        self.solve_part(solution, None, probes, share)
        self.solve_part(solution, solution.residual(), probes, share)
        return solution

    def solve_part(
        self, solution: Solution, residual: Array | None, probes: Probes | None = None, share: bool = True
    ) -> None:
        """Add the drift to `solution` or, given the residual's matrix, the diffusion."""
        order, dimension = 1 if residual is None else 2, len(self._known)
        blocks = {component: block for component, block in self.blocks.items() if len(component) == order}
        tests = {component: self._tests(component, probes) for component in blocks}
        width = len(self.source.features)
        # Each holds Σ ψ ⊗ (∫features, observed) for every cluster.
        sums = {c: np.zeros((self.source.clusters, tests[c].shape[1], width + 1)) for c in blocks}
        products = {c: np.zeros((tests[c].shape[1], dimension, width)) for c in blocks}
        mass = dict.fromkeys(blocks, 0.0)
        for rows in self.source.rows(solution.window, residual):
            seen = (
                np.concatenate([rows.states.values, probes.at(rows.states.positions)]) if probes else rows.states.values
            )
            for component in blocks:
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
        for component in blocks:
            carried = order == 2 and (component[0],) in solution.parts
            extra = solution.carried(component, products[component]) if carried else np.zeros((1, 1))
            scale = mass[component] or 1.0
            self._solve_block(solution, component, sums[component] / scale, extra / scale)
        source, x = self.source, self.sample.positions.reshape(dimension, -1)
        groups = self.basis.groups(order) if share else []
        impose(solution, order, groups, source.features, source.dof, source.step, x)

    def _tests(self, component: Component, probes: Probes | None) -> Array:
        """Test functions as combinations of the features and then the probes."""
        own = self.blocks[component].to_features
        if probes is None:
            return own
        design = self._design(np.concatenate([self.sample.values, probes.at(self.sample.positions)]), component)
        return probes.extend(own, design)

    def _solve_block(self, solution: Solution, component: Component, sums: Array, carried: Array) -> None:
        block = self.blocks[component]
        rank = block.rank
        responses, observed = sums[..., :-1] @ block.to_features, sums[..., -1]
        if len(component) == 1:
            observed = observed - sums[..., :-1] @ self._known[component[0]]
        response = responses.sum(axis=0)
        inverse = np.linalg.pinv(response[:rank] + np.diag(block.penalty))
        values = inverse @ observed.sum(axis=0)[:rank]
        misses = observed - responses @ values
        scores = padded(self.source.centre(misses), len(carried)) + carried
        influence = scores[:, :rank] @ inverse.T
        solution.parts[component] = solved(block, Noisy(values, influence))
        solution.misfit[component] = Noisy(misses.sum(axis=0)[rank:], scores[:, rank:] - influence @ response[rank:].T)
        if rank:
            left, singular, right = np.linalg.svd(response[:rank] + np.diag(block.penalty))
            weakest = responses[:, :rank] @ right[-1] @ left[:, -1]
            noise = np.linalg.norm(self.source.centre(weakest[:, None]))
            solution.strength = min(solution.strength, singular[-1] / noise if noise else np.inf)
