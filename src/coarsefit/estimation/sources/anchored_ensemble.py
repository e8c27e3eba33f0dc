"""An ensemble's moments as conditions from Itô's formula, as in `anchored_series`.

An ensemble has no stationary density, so f too comes from the displacements. A batch's anchor is where the other
batches of its start stand.
"""

from functools import partial

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.gmm.conditions import Functions, MomentConditions
from coarsefit.estimation.gmm.solution import Window
from coarsefit.estimation.sources.ensemble_record import EnsembleRecord
from coarsefit.estimation.sources.pilot import Pilot
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.naming import Component

# Instruments that the paths hardly reach are given this share of a typical one's noise.
STEADYING = 1e-6


class AnchoredEnsemble:
    """Arrays end in [cluster, interval], as the record's do."""

    def __init__(self, record: EnsembleRecord, basis: Basis) -> None:
        self.record = record
        self.basis = basis
        self.features = record.features
        self.clusters = record.clusters
        moments = record.moments
        dimension = moments.dimension
        steps, self.integrals, times_x = np.split(record.changes, [dimension, dimension + len(self.features)])
        self.instruments = record.states.values[: len(self.features)]
        shifts = moments.mean[..., :dimension]
        others = record.of_other_batches(shifts)
        anchors = record.by_row(others - np.diff(others, axis=2, prepend=0) / 2)
        # ∫ (x − anchor) features, as [variable, feature, ...].
        self.displaced_integrals = times_x.reshape(dimension, *self.integrals.shape) - anchors[:, None] * self.integrals
        covariances = moments.scatter[..., :dimension, :dimension] / moments.counts[:, None, None, None]
        products = np.diff(covariances + shifts[..., None] * shifts[..., None, :], axis=2, prepend=0)
        about_anchors = record.by_row(products) - anchors[:, None] * steps - anchors * steps[:, None]
        # Of the displacement for a component of f, and of the product of two for an entry of g.
        self.changes = {c: steps[c] if len(c) == 1 else about_anchors[c] for c in basis.terms}
        self.single_step_g = record.spreading_rate[..., 0].mean(axis=1)
        variances = record.spreading_rate * moments.t
        self.variances = variances - np.diff(variances, axis=2, prepend=0) / 2

    def sums(self, window: Window) -> "AnchoredIntervals":
        return AnchoredIntervals(self, slice(*np.searchsorted(self.record.times, window)))

    def weakness(self, window: Window, well_rate: float, error: float) -> float:
        """Past 1 the paths have settled in their wells within the gap. They then show only the ratio of f to g."""
        return (window.gap * well_rate) ** 2

    def fast_time(self, windows: list[Window], pilots: list[Pilot]) -> float:
        """How long the fast variables last, from how far the paths' spreading within the gap falls short of g."""
        within_gap = self.sums(Window(0, windows[-1].gap))
        pilot = pilots[-1]
        noisy = [a for a in range(len(pilot.typical_g)) if a not in self.basis.noiseless]
        shortfalls = [
            -within_gap.misses((a, a), pilot.functions).sum(axis=1).mean() / pilot.typical_g[a] for a in noisy
        ]
        return float(np.mean(shortfalls))


class AnchoredIntervals:
    """Those of one window."""

    def __init__(self, source: AnchoredEnsemble, intervals: slice) -> None:
        self._source = source
        self._intervals = intervals

    def conditions(self, pilot: Pilot) -> tuple[list[MomentConditions], list[MomentConditions]]:
        """The drift's and the diffusion's, in groups whose noises are nearly independent."""
        basis = self._source.basis
        values = self._source.instruments[..., self._intervals]
        g = pilot.g(values.reshape(len(values), -1).T)
        g = g.reshape(*values.shape[1:], *g.shape[1:])
        for_drift = [self._anchored(c, g) for c in basis.terms if len(c) == 1]
        return for_drift, [self._anchored(c, g) for c in basis.terms if len(c) == 2 and basis.has(c)]

    def misses(self, component: Component, functions: Functions) -> Array:
        """[cluster, interval]: what the functions leave of this component's changes."""
        explained = sum(np.tensordot(functions[c], integrals, 1) for c, integrals in self._integrals(component))
        return self._source.changes[component][:, self._intervals] - explained

    def _integrals(self, component: Component) -> list[tuple[Component, Array]]:
        """The functions that explain this component's changes, each with the integrals that it multiplies."""
        source = self._source
        pairs = (component, component[::-1]) if len(component) == 2 else ()
        whole = [(component, source.integrals), *(((a,), source.displaced_integrals[b]) for a, b in pairs)]
        return [(c, integrals[..., self._intervals]) for c, integrals in whole]

    def _scores(self, component: Component, instruments: Array, functions: Functions) -> Array:
        return self._source.clusters.centred(np.einsum("kct,ct->ck", instruments, self.misses(component, functions)))

    def _anchored(self, component: Component, g: Array) -> MomentConditions:
        source = self._source
        a, b = component[0], component[-1]
        variance = g[..., a, a]
        if len(component) == 2:
            spread = source.variances[..., self._intervals]
            variance = (g[..., a, a] * spread[b] + g[..., b, b] * spread[a]) * (2 if a == b else 1)
        values = source.instruments[..., self._intervals]
        instruments = values * (source.record.states.paths[:, self._intervals] / variance)
        summed = partial(np.tensordot, instruments, axes=((1, 2), (1, 2)))
        response: dict[Component, Array] = {}
        for c, integrals in self._integrals(component):
            response[c] = response.get(c, 0) + summed(integrals)
        covariance = summed(values * source.integrals[0, :, self._intervals])
        of_splines = np.arange(source.features.named, len(covariance))
        covariance[of_splines, of_splines] += STEADYING * np.diag(covariance)[of_splines].mean()
        observed = summed(source.changes[component][None, :, self._intervals])[:, 0]
        scores = partial(self._scores, component, instruments)
        return MomentConditions(component, response, observed, scores, covariance=covariance)
