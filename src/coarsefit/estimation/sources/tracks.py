"""The window equations where some of the drift's terms have a coefficient for each track.

Those coefficients are taken out of the equations, and further equations make the drift that of the average track.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.series import Series
from coarsefit.estimation.gmm.orthonormal import OrthonormalTerms
from coarsefit.estimation.gmm.solution import Window
from coarsefit.estimation.sources.instruments import Instruments, States, weights_at
from coarsefit.estimation.sources.series import SeriesWindows
from coarsefit.estimation.sources.windows import Request, WindowSums
from coarsefit.estimation.tracks.equilibrium import backwards, equilibrium_rows
from coarsefit.estimation.tracks.fixed_effects import FixedEffects
from coarsefit.estimation.tracks.squares import squares
from coarsefit.estimation.tracks.steps import GroupedSteps
from coarsefit.model.basis.naming import Component

# What never varies within a track is felt at this share of its spread between the tracks, so that it is still seen.
BETWEEN_TRACKS = 1e-3

Effects = dict[int, FixedEffects]  # by variable


@dataclass(eq=False)
class TrackWindows(SeriesWindows):
    in_equilibrium: bool = False  # whether each track is taken to be
    _latest: dict[float, Effects] = field(default_factory=dict, init=False)  # by the gap, for both f and g

    windows_at_once = 1

    def as_felt(self, values: Array, component: Component) -> Array:
        """With the tracks moved to a common level."""
        if len(component) == 2 or not self.record.basis.own_terms(component):
            return values
        track = self.record.series.track[self.record.typical_samples]
        flat = values.reshape(len(values), -1)
        levels = (np.array([np.bincount(track, row) for row in flat]) / np.maximum(np.bincount(track), 1))[:, track]
        return (flat - levels + flat.mean(axis=1, keepdims=True) + BETWEEN_TRACKS * levels).reshape(values.shape)

    def sums(self, requests: Sequence[Request], instruments: Instruments) -> list[dict[Component, WindowSums]]:
        return [self._of_request(request, instruments) for request in requests]

    def _of_request(self, request: Request, instruments: Instruments) -> dict[Component, WindowSums]:
        effects = self._effects(request.window)
        summed = self._of_drift if request.residual is None else self._of_diffusion
        sums = {}
        for group in instruments.groups:
            for c in (c for c in group.components if c in request.components):
                sums[c] = summed(effects, c, group.matrix, instruments, request)
                if not all(effects[a].is_exogenous for a in c):
                    in_halves = summed({a: effects[a].in_halves for a in c}, c, group.matrix, instruments, request)
                    sums[c] = WindowSums(*(2 * whole - halves for whole, halves in zip(sums[c], in_halves)))
                if request.residual is None and effects[c[0]].terms:
                    sums[c] = self._with_average(sums[c], effects[c[0]], group.terms, c[0], request.solution.known[c])
        return sums

    def _steps(self, series: Series, window: Window) -> GroupedSteps:
        return GroupedSteps.of(series, self.features, self.record.blur, round(window.gap / self.step))

    def _effects(self, window: Window) -> Effects:
        if window.gap not in self._latest:
            self._latest.clear()
            basis = self.record.basis
            steps = self._steps(self.record.series, window)
            terms = {a: tuple(basis.terms[a,][j] for j in basis.own_terms((a,))) for a in range(len(steps.change))}
            by_terms = {each: FixedEffects(steps, self.features, each) for each in set(terms.values())}
            self._latest[window.gap] = {a: by_terms[each] for a, each in terms.items()}
        return self._latest[window.gap]

    def _of_drift(
        self, effects: Effects, component: Component, matrix: Array, instruments: Instruments, request: Request
    ) -> WindowSums:
        (a,) = component
        steps = effects[a].steps
        if self.in_equilibrium and effects[a].terms:
            forwards, back = self._in_equilibrium(a, matrix, instruments, request.window)
            return WindowSums((forwards + back) / 2 / steps.durations.sum(), np.zeros(0))
        psi = _instruments_at(steps, matrix, instruments)
        values = np.vstack([steps.integrals, steps.change[a]])
        if effects[a].is_exogenous:
            psi = effects[a].instruments_less_past(psi)
            values = effects[a].less_future(values)
        else:
            psi = effects[a].instruments_within(psi)
            values = effects[a].within(values)
        weights = weights_at(instruments.weights, _states(steps), component)
        return WindowSums(
            self._by_cluster(steps.index, psi * weights, values) / (weights @ steps.durations), np.zeros(0)
        )

    def _in_equilibrium(self, a: int, matrix: Array, instruments: Instruments, window: Window) -> list[Array]:
        """The tables of the equilibrium's equations, with time running forwards and backwards."""
        tables: list[Array] = []
        for series in (self.record.series, backwards(self.record.series)):
            steps = self._steps(series, window)
            psi, values = equilibrium_rows(steps, _instruments_at(steps, matrix, instruments), a)
            # A piece's equations hold only together, so it stays in one cluster.
            middles = (series.edges[1:] + series.edges[:-1] - 1)[steps.piece] / 2
            if series is self.record.series:
                tables.append(self._by_cluster(middles, psi, values))
            else:
                tables.append(self._by_cluster(len(series.t) - 1 - middles[::-1], psi[:, ::-1], values[:, ::-1]))
        return tables

    def _with_average(
        self, sums: WindowSums, effects: FixedEffects, terms: OrthonormalTerms, a: int, known: Array
    ) -> WindowSums:
        """The sums with those of equations that make the own terms' coefficients the tracks' mean, by duration."""
        steps = effects.steps
        gains, is_determined = effects.gains()
        durations = steps.totals(steps.durations) * is_determined
        if not durations.any():
            return sums
        psi = terms.coordinates(effects.functions) @ (gains * (durations / durations.sum())[steps.group])
        average = self._by_cluster(steps.index, psi, np.vstack([steps.integrals, steps.change[a]]))
        # Tracks at different levels respond differently, but that is no weakness of the equations. So every cluster
        # gets the mean response, and keeps its own miss at the drift that solves them.
        total = sums.table[:, : terms.rank].sum(axis=0) + average.sum(axis=0)
        coordinates = np.linalg.lstsq(total[:, :-1] @ terms.to_features, total @ np.append(-known, 1))[0]
        drift = known + terms.to_features @ coordinates
        response = average[..., :-1].mean(axis=0)
        table = sums.table.copy()
        table[:, : terms.rank, :-1] += response
        table[:, : terms.rank, -1] += average @ np.append(-drift, 1) + response @ drift
        return sums._replace(table=table)

    def _of_diffusion(
        self, effects: Effects, entry: Component, matrix: Array, instruments: Instruments, request: Request
    ) -> WindowSums:
        drift = {a: request.solution.function((a,)) for a in entry}
        rows, observed, by_variable = squares(effects, drift, entry, round(request.window.t / self.step))
        weights = weights_at(instruments.weights, _states(rows), entry)
        psi = _instruments_at(rows, matrix, instruments) * weights / (weights @ rows.durations or 1)
        products = np.zeros((len(psi), len(rows.change), len(rows.integrals)))
        for a, values in by_variable.items():
            products[:, a] = psi @ values.T
        return WindowSums(self._by_cluster(rows.index, psi, np.vstack([rows.integrals, observed])), products)

    def _by_cluster(self, index: Array, first: Array, second: Array) -> Array:
        """Σ first ⊗ second as [cluster, ...], over steps that begin at the samples `index`."""
        clusters = len(self.clusters)
        edges = np.searchsorted(index, np.arange(clusters + 1) * len(self.record.series.t) // clusters)
        return np.array([first[:, begin:end] @ second[:, begin:end].T for begin, end in zip(edges, edges[1:])])


def _states(steps: GroupedSteps) -> States:
    return States(steps.seen, steps.positions, np.ones(len(steps.index)), np.ones(1))


def _instruments_at(steps: GroupedSteps, matrix: Array, instruments: Instruments) -> Array:
    """[instrument, step], unweighted."""
    return matrix.T @ instruments.features_and_probes(_states(steps))[: len(matrix)]
