"""An ensemble's moments as sets of equations. Paths are measured from where their start's other batches stand."""

from functools import partial

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.moments import Moments
from coarsefit.estimation.core.solution import Window
from coarsefit.estimation.smooth.sets import Functions, Pilot, Set
from coarsefit.estimation.sources.ensemble import EnsembleSource
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.naming import Component

# Tests that the paths hardly reach are given this share of a typical test's noise.
STEADYING = 1e-6


class AnchoredEnsemble(EnsembleSource):
    """Arrays end in [cluster, time]: a row for each start, batch and pair of kept times."""

    def __init__(self, moments: Moments, basis: Basis) -> None:
        d, width = moments.dimension, len(moments.features)
        super().__init__(moments)
        self.basis, self.integrals = basis, self._changes[d : d + width]
        self.tests, self.paths = self._states.values[:width], self._states.paths
        shifts, others = moments.mean[..., :d], self._of_others(moments.mean[..., :d])
        products = moments.scatter[..., :d, :d] / moments.counts[:, None, None, None]
        products = np.diff(products + shifts[..., None] * shifts[..., None, :], axis=2, prepend=0)
        anchors, steps = self._by_row(others - np.diff(others, axis=2, prepend=0) / 2), self._changes[:d]
        # ∫ (x - anchor) features, as [variable, feature, ...]; and the changes that each function explains.
        self.levered = self._changes[d + width :].reshape(d, *self.integrals.shape) - anchors[:, None] * self.integrals
        squares = self._by_row(products) - anchors[:, None] * steps - anchors * steps[:, None]
        self.changes = {c: steps[c] if len(c) == 1 else squares[c] for c in basis.terms}
        assert self._states.typical_rate is not None
        self.rough_rate = self._states.typical_rate[..., 0].mean(axis=1)
        variances = self._states.typical_rate * moments.t
        self.variances = variances - np.diff(variances, axis=2, prepend=0) / 2

    def sums(self, window: Window) -> "EnsembleSums":
        return EnsembleSums(self, slice(*np.searchsorted(self._times, window)))

    def weakness(self, window: Window, well_rate: float, error: float) -> float:
        """Past 1 the paths have settled in their wells within the gap. They then show only the ratio of f to g."""
        return (window.gap * well_rate) ** 2

    def fast_time(self, windows: list[Window], pilots: list[Pilot]) -> float:
        """How long the fast variables last, from how far the paths' spreading within the gap falls short of g."""
        early, pilot = self.sums(Window(0, windows[-1].gap)), pilots[-1]
        noisy = [a for a in range(len(pilot.typical)) if a not in self.basis.noiseless]
        return -float(
            np.mean([early.misses((a, a), pilot.functions).sum(axis=1).mean() / pilot.typical[a] for a in noisy])
        )


class EnsembleSums:
    """Between two kept times."""

    def __init__(self, source: AnchoredEnsemble, times: slice) -> None:
        self._source, self._times = source, times

    def _integrals(self, component: Component) -> list[tuple[Component, Array]]:
        source = self._source
        pairs = (component, component[::-1]) if len(component) == 2 else ()
        found = [(component, source.integrals), *(((a,), source.levered[b]) for a, b in pairs)]
        return [(c, integrals[..., self._times]) for c, integrals in found]

    def misses(self, component: Component, functions: Functions) -> Array:
        explained = sum(np.tensordot(functions[c], integrals, 1) for c, integrals in self._integrals(component))
        return self._source.changes[component][:, self._times] - explained

    def _scores(self, component: Component, tests: Array, functions: Functions) -> Array:
        return self._source.centre(np.einsum("kct,ct->ck", tests, self.misses(component, functions)))

    def _set(self, component: Component, g: Array) -> Set:
        source, (a, b) = self._source, (component * 2)[:2]
        spread = source.variances[..., self._times]
        rate = (
            g[..., a, a]
            if len(component) == 1
            else (g[..., a, a] * spread[b] + g[..., b, b] * spread[a]) * (1 + (a == b))
        )
        values = source.tests[..., self._times]
        tests = values * (source.paths[:, self._times] / rate)
        summed, response = partial(np.tensordot, tests, axes=((1, 2), (1, 2))), Functions()
        for c, integrals in self._integrals(component):
            response[c] = response.get(c, 0) + summed(integrals)
        expected = summed(values * source.integrals[0, :, self._times])
        named = source.features.named
        expected[named:, named:] += STEADYING * np.diag(expected)[named:].mean() * np.eye(len(expected) - named)
        observed = summed(source.changes[component][None, :, self._times])[:, 0]
        return Set(component, response, observed, expected, partial(self._scores, component, tests))

    def weighted_by(self, pilot: Pilot) -> list[list[Set]]:
        """The drift's, and the diffusion's."""
        basis, values = self._source.basis, self._source.tests[..., self._times]
        g = pilot.at(values.reshape(len(values), -1).T).reshape(*values.shape[1:], *pilot.typical.shape * 2)
        return [
            [self._set(c, g) for c in basis.terms if len(c) == order and (order == 1 or basis.has(c))]
            for order in (1, 2)
        ]
