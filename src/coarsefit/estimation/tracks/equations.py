"""The estimating equations where some terms have a coefficient for each track.

The solution's drift is that of the average track.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.special import stdtrit

from coarsefit.arrays import Array
from coarsefit.estimation.core.equations import Equations
from coarsefit.estimation.core.probes import Probes
from coarsefit.estimation.core.solution import Solution, Window
from coarsefit.estimation.core.sums import States, Sums, Task, Testing
from coarsefit.estimation.sources.series import SeriesSource
from coarsefit.estimation.tracks.own import Own
from coarsefit.estimation.tracks.squares import squares
from coarsefit.estimation.tracks.steady import backwards, steady_rows
from coarsefit.estimation.tracks.steps import Steps
from coarsefit.model.basis.naming import Component
from coarsefit.model.expressions import literal
from coarsefit.policy import CLEAR_GAIN, LEVEL


@dataclass
class TrackEquations(Equations):
    source: SeriesSource
    steady: bool = False  # whether each track is taken to be in equilibrium

    def _design(self, values: Array, component: Component) -> Array:
        """With the tracks moved to a common level, so that sizes are those of what one track feels."""
        if len(component) == 1 and self.basis.own_terms(component):
            track, flat = self.source.typical_tracks, values.reshape(len(values), -1)
            means = np.array([np.bincount(track, row) for row in flat]) / np.maximum(np.bincount(track), 1)
            spread = flat - means[:, track]
            # What never varies within a track must still be seen.
            values = (spread + flat.mean(axis=1, keepdims=True) + 1e-3 * (flat - spread)).reshape(values.shape)
        return super()._design(values, component)

    def _own(self, window: Window) -> dict[int, Own]:
        if self._last[:1] != [window.gap]:
            source, terms = self.source, self.basis.terms
            steps = Steps.of(source.series, source.features, source.blur, round(window.gap / source.step))
            lists = {a: tuple(terms[a,][j] for j in self.basis.own_terms((a,))) for a in range(len(steps.change))}
            made = {own: Own(steps, source.features, own) for own in set(lists.values())}
            self._last[:] = window.gap, {a: made[own] for a, own in lists.items()}
        return self._last[1]

    @cached_property
    def _last(self) -> list[Any]:
        return []

    def _states(self, steps: Steps) -> States:
        return States(steps.seen, steps.positions, np.ones(len(steps.index)), np.ones(1))

    def _by_cluster(self, index: Array, first: Array, second: Array) -> Array:
        edges = np.searchsorted(
            index, np.arange(self.source.clusters + 1) * len(self.source.series.t) // self.source.clusters
        )
        return np.array([first[:, begin:end] @ second[:, begin:end].T for begin, end in zip(edges, edges[1:])])

    def _sums(self, tasks: list[Task], testing: Testing) -> list[dict[Component, Sums]]:
        return [self._of_task(task, testing) for task in tasks]

    def _of_task(self, task: Task, testing: Testing) -> dict[Component, Sums]:
        solution, residual, components = task
        own, found, probes = self._own(task.window), {}, testing.probes
        for c, matrix in ((c, group.matrix) for group in testing.groups for c in group.components if c in components):
            deciding = [own[a] for a in c if not own[a].exogenous]
            find = self._drift_sums if residual is None else self._diffusion_sums
            found[c] = find(own, c, matrix, probes, solution)
            if deciding:
                # The bias of short tracks doubles when they are halved.
                halved = find({a: own[a].in_halves for a in c}, c, matrix, probes, solution)
                found[c] = Sums(*(2 * whole - half for whole, half in zip(found[c], halved)))
            if residual is None and own[c[0]].terms:
                found[c] = self._with_average(found[c], own[c[0]], c)
        return found

    def _test_values(self, steps: Steps, matrix: Array, probes: Probes | None) -> Array:
        probed = probes and len(matrix) > len(steps.seen)
        return matrix.T @ (
            np.concatenate([steps.seen, probes.at(steps.positions)]) if probes and probed else steps.seen
        )

    def _drift_sums(
        self, by_variable: dict[int, Own], c: Component, matrix: Array, probes: Probes | None, solution: Solution
    ) -> Sums:
        own = by_variable[c[0]]
        steps, none = own.steps, np.zeros(0)
        if self.steady and own.terms:
            both = self.both_ways(solution.window, c, matrix, probes)
            return Sums(both.mean(axis=0) / steps.integrals[0].sum(), none)
        tests, values = self._test_values(steps, matrix, probes), np.vstack([steps.integrals, steps.change[c]])
        if own.exogenous:
            tests, values = own.tests_less_past(tests), own.less_future(values)
        else:
            tests, values = own.tests_within(tests), own.within(values)
        weights = self._weights(self._states(steps), c)
        return Sums(self._by_cluster(steps.index, tests * weights, values) / (weights @ steps.integrals[0]), none)

    def both_ways(self, window: Window, c: Component, matrix: Array, probes: Probes | None = None) -> Array:
        """The steady equations' sums, with time running forwards and backwards."""
        source, found = self.source, list[Array]()
        for series in (source.series, backwards(source.series)):
            steps = Steps.of(series, source.features, source.blur, round(window.gap / source.step))
            tests, values = steady_rows(steps, self._test_values(steps, matrix, probes), c[0])
            # A piece's equations hold only together, so it stays in one cluster.
            middles = (series.edges[1:] + series.edges[:-1] - 1)[steps.piece] / 2
            if found:
                tests, values, middles = tests[:, ::-1], values[:, ::-1], len(series.t) - 1 - middles[::-1]
            found.append(self._by_cluster(middles, tests, values))
        return np.array(found)

    def _with_average(self, sums: Sums, own: Own, c: Component) -> Sums:
        """Add the equations that make the own terms' coefficients the mean of the tracks', by duration."""
        steps, block, (weights, determined) = own.steps, self.blocks[c], own.weights()
        durations = steps.totals(steps.integrals[0]) * determined
        if not durations.any():
            return sums
        values = np.vstack([steps.integrals, steps.change[c] - self._known[c] @ steps.integrals])
        tests = block.coordinates(own.functions) @ (weights * (durations / durations.sum())[steps.group])
        average, table = self._by_cluster(steps.index, tests, values), sums.table.copy()
        # Tracks at different levels respond differently, but that is no weakness of the equations. So only the
        # misses are left to differ between clusters.
        common = table[:, : block.rank].sum(axis=0)
        common[:, -1] -= common[:, :-1] @ self._known[c]
        total = common + average.sum(axis=0)
        function = block.to_features @ np.linalg.lstsq(total[:, :-1] @ block.to_features, total[:, -1])[0]
        response = average[..., :-1].mean(axis=0)
        table[:, : block.rank, :-1] += response
        table[:, : block.rank, -1] += (
            average[..., -1] - average[..., :-1] @ function + response @ (function + self._known[c])
        )
        return sums._replace(table=table)

    def _diffusion_sums(
        self, own: dict[int, Own], c: Component, matrix: Array, probes: Probes | None, solution: Solution
    ) -> Sums:
        drift = {a: solution.function((a,)) for a in c}
        rows, observed, products = squares(own, drift, c, round(solution.window.t / self.source.step))
        weights = self._weights(self._states(rows), c)
        tests = self._test_values(rows, matrix, probes) * weights / (weights @ rows.integrals[0] or 1)
        carried = np.zeros((len(tests), len(rows.change), len(rows.integrals)))
        for a, values in products.items():
            carried[:, a] = tests @ values.T
        return Sums(self._by_cluster(rows.index, tests, np.vstack([rows.integrals, observed])), carried)


def is_steady(equations: TrackEquations) -> bool:
    """Whether the tracks look the same backwards, and are so short that it pays to use that."""
    source, basis = equations.source, equations.basis
    window, owners = source.window(0, None), [c for c in basis.terms if basis.own_terms(c)]
    levels_alone = all(literal(node) is not None for _, node in basis.per_track)
    if (
        basis.inputs
        or basis.order == 2
        or basis.noiseless
        or not levels_alone
        or source.series.tracks < source.clusters
    ):
        return False
    for c in owners:
        block = equations.blocks[c]
        forwards, back = equations.both_ways(window, c, block.to_features)
        differences = ((forwards - back) @ block_diag(block.to_features, 1)).reshape(source.clusters, -1)
        mean, errors = differences.sum(axis=0), np.linalg.norm(source.centre(differences), axis=0)
        critical = -stdtrit(source.dof, LEVEL / len(owners) / block.rank**2)
        if (np.abs(mean) > critical * errors + 1e-9 * errors.max()).any():
            return False
    loose, steady = (replace(equations, steady=steady).solve(window) for steady in (False, True))
    for c in owners:
        common = np.delete(np.arange(len(basis.terms[c])), basis.own_terms(c))
        errors = [np.linalg.norm(own.parts[c].coefficients.influence[:, common], axis=0) for own in (loose, steady)]
        if (errors[1] < np.exp(-CLEAR_GAIN / 2) * errors[0]).any():
            return True
    return False
