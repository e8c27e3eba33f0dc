"""What the estimating equations ask of the data: weighted test functions, summed against what follows in a window."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.core.probes import Probes
from coarsefit.estimation.core.solution import Solution, Window
from coarsefit.model.basis.features import Features
from coarsefit.model.basis.naming import Component
from coarsefit.policy import MINOR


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


class Rates(NamedTuple):
    """A pilot's diagonal of g, as coefficients [variable, feature], and floors under it."""

    coefficients: Array
    floors: Array
    excess: Array | None = None  # [variable, cluster, 1]: how much noisier a cluster is than the pilot says

    def rate(self, states: States, a: int) -> tuple[Array, Array]:
        """The pilot's g for one variable, and the floor under it."""
        floor = self.floors[a] if states.typical_rate is None else MINOR * states.typical_rate[a]
        rate = self.coefficients[a] @ states.values.reshape(len(states.values), -1)  # tensordot would copy them
        return np.maximum(rate.reshape(states.values.shape[1:]), floor), floor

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


class Tests(NamedTuple):
    """Test functions and weights, which several components of f or entries of g may have in common."""

    matrix: Array  # [feature and then probe, test]
    weighted_by: Component
    components: list[Component]


class Testing(NamedTuple):
    groups: list[Tests]
    probes: Probes | None
    rates: Rates | None

    def at(self, states: States) -> Iterator[Array]:
        """For each group: its weighted test functions and then its weights, as [function, ...]."""
        seen = np.concatenate([states.values, self.probes.at(states.positions)]) if self.probes else states.values
        for matrix, weighted_by, _ in self.groups:
            found = np.empty((matrix.shape[1] + 1, *seen.shape[1:]))
            np.matmul(matrix.T, seen[: len(matrix)].reshape(len(matrix), -1), out=found.reshape(len(found), -1)[:-1])
            found[-1] = self.rates.weights(states, weighted_by) if self.rates else states.paths
            found[:-1] *= found[-1]
            yield found


class Task(NamedTuple):
    """The drift's sums in a window or, given the matrix that makes R of v, the diffusion's."""

    solution: Solution  # as far as it is known
    residual: Array | None
    components: list[Component]

    @property
    def window(self) -> Window:
        return self.solution.window


class Source(Protocol):
    features: Features
    clusters: int
    dof: int
    step: float

    def sample(self) -> States:
        """States that represent the data."""

    def summed(self, tasks: Sequence[Task], testing: Testing) -> list[dict[Component, Sums]]:
        """For each task."""

    def centre(self, scores: Array) -> Array:
        """Leave only the sampling noise of scores [cluster, equation]."""

    def unshrunk(self, scores: Array, responses: Array, inverses: Array) -> Array:
        """A cluster that pulls the fit its way shows too little of its own noise; give that back.

        `scores` and `responses` begin with [solution, cluster]. `inverses` are of the responses' totals.
        """


class ByRows:
    """For a source that lists its windows."""

    features: Features
    clusters: int

    def rows(self, window: Window, residual: Array | None) -> Iterator[Rows]:
        raise NotImplementedError

    def summed(self, tasks: Sequence[Task], testing: Testing) -> list[dict[Component, Sums]]:
        return [self._sums(task, testing) for task in tasks]

    def _sums(self, task: Task, testing: Testing) -> dict[Component, Sums]:
        width, dimension, residual = len(self.features), len(task.solution.known), task.residual
        counts = {c: own.matrix.shape[1] for own in testing.groups for c in own.components if c in task.components}
        sums = {c: np.zeros((self.clusters, count, width + 1)) for c, count in counts.items()}
        products = {c: np.zeros((count, dimension, width)) for c, count in counts.items()}
        mass = dict.fromkeys(counts, 0.0)
        for rows in self.rows(task.window, residual):
            for group, tested in zip(testing.groups, testing.at(rows.states)):
                psi, weights = tested[:-1], tested[-1]
                by_cluster = psi.transpose(1, 0, 2)
                response = by_cluster @ rows.integrals.transpose(1, 2, 0)
                for c in counts.keys() & group.components:
                    observed = rows.observed[c[0]]
                    if residual is not None:
                        observed = np.tensordot(residual[c[1]], observed, 1)
                        for a in set(c):
                            products[c][:, a] += np.tensordot(psi, rows.observed[a, dimension:], ((1, 2), (1, 2)))
                    sums[c][rows.clusters, :, :-1] += response
                    sums[c][rows.clusters, :, -1:] += by_cluster @ observed[..., None]
                    mass[c] += float((weights * rows.states.values[0] * rows.integrals[0]).sum())
        return {c: Sums(sums[c] / (mass[c] or 1.0), products[c] / (mass[c] or 1.0)) for c in counts}
