"""An ensemble's moments as window equations. A window is the intervals between its gap and its final time."""

from collections.abc import Sequence

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.gmm.solution import Window
from coarsefit.estimation.sources.ensemble_record import EnsembleRecord
from coarsefit.estimation.sources.instruments import Instruments, Weights
from coarsefit.estimation.sources.windows import Request, WindowSource, WindowSums
from coarsefit.model.basis.naming import Component
from coarsefit.policy import MINOR

# The first fit, for weights, has this share of the final time as its gap.
FIRST_GAP = 0.1
# Weights follow the starts' own variances within this range.
EXCESS_RANGE = (0.5, 10)
# In the largest array of the windows that are summed together.
MOST_VALUES = 1_000_000


class EnsembleWindows(WindowSource):
    def __init__(self, record: EnsembleRecord) -> None:
        self.record = record
        self.features = record.features
        self.clusters = record.clusters
        self.step = record.step
        self.sample = record.states
        self.windows_at_once = max(MOST_VALUES // record.changes.size // record.moments.dimension, 1)

    def sums(self, requests: Sequence[Request], instruments: Instruments) -> list[dict[Component, WindowSums]]:
        """The requests differ only in their windows and residuals, and are the first axis of the arrays."""
        count = len(requests)
        clusters = len(self.clusters)
        steps, integrals = np.split(self.record.changes, [self.record.moments.dimension])
        inside = np.array([self._inside(request.window) for request in requests])
        for_diffusion = requests[0].residual is not None
        if for_diffusion:
            residuals = np.array([request.residual for request in requests])
            with_residual = self._with_residual(residuals.reshape(-1, residuals.shape[-1])).reshape(
                *residuals.shape, -1
            )
        sums: list[dict[Component, WindowSums]] = [{} for _ in requests]
        for group, weighted in zip(instruments.groups, instruments.at(self.sample)):
            weighted_time = inside @ (weighted[-1] * integrals[0]).sum(axis=0)
            shares = np.tile(inside / np.where(weighted_time == 0, 1, weighted_time)[:, None], clusters)
            psi = shares[:, None] * weighted[:-1].reshape(len(weighted) - 1, -1)
            by_row = psi.reshape(count, -1, *integrals.shape[1:])
            response = by_row.reshape(-1, *integrals.shape[1:]).transpose(1, 0, 2) @ integrals.transpose(1, 2, 0)
            for component in group.components:
                products = np.zeros((count, psi.shape[1], len(steps), len(integrals)))
                observed = steps[component[0]]
                if for_diffusion:
                    observed = residuals[:, None, component[1]] @ with_residual[:, component[0]]
                    for a in set(component):
                        products[:, :, a] = psi @ with_residual[:, a, len(steps) :].mT
                table = np.empty((count, clusters, psi.shape[1], len(integrals) + 1))
                table[..., :-1] = response.reshape(clusters, count, psi.shape[1], -1).swapaxes(0, 1)
                table[..., -1] = np.vecdot(by_row, observed.reshape(-1, 1, *integrals.shape[1:])).mT
                for of_request, each in zip(sums, map(WindowSums, table, products)):
                    of_request[component] = each
        return sums

    def first_weights(self) -> Weights:
        """Until g is known, a start that hardly spreads counts no more than a typical one."""
        typical = self.record.spreading_rate.mean(axis=(1, 2))
        return Weights(MINOR * np.outer(typical, np.eye(len(self.features))[0]), np.ones(len(typical)))

    def first_window(self) -> Window:
        times = self.record.times
        return Window(float(times[times <= FIRST_GAP * times[-1]][-1]), float(times[-1]))

    def excess_variance(self, weights: Weights, window: Window, residual: Array) -> Array:
        """Each start's variance over what the weights expect, as `Weights.excess`.

        It comes from the start's other batches, and is shrunk to 1 as far as chance explains it. Where the model
        fails, as far out in a rough potential, those starts then count less.
        """
        inside = self._inside(window)
        paths = self.record.moments.counts
        excess = []
        for a, with_residual in enumerate(self._with_residual(residual)):
            seen = np.tensordot(residual[a], with_residual, 1) @ inside
            expected = (weights.rough_g(self.sample, a) * self.sample.duration) @ inside
            ratios = (seen / expected).reshape(-1, len(paths))
            of_starts = np.average(ratios, axis=1, weights=paths)
            by_chance = ((ratios - of_starts[:, None]) ** 2 @ paths).mean() / (len(paths) - 1) / paths.sum()
            real = max(of_starts.var() - 2 * by_chance, 0)
            of_others = self.record.of_other_batches(ratios[..., None, None]).ravel() / of_starts.mean()
            shrunk = 1 + (of_others - 1) * real / (real + by_chance) if real else np.ones(len(of_others))
            excess.append(np.clip(shrunk, *EXCESS_RANGE))
        return np.array(excess)[..., None]

    def _inside(self, window: Window) -> Array:
        """For each interval, whether it is in the window."""
        ends = self.record.times[1:]
        return (window.gap < ends) & (ends <= window.t)

    def _with_residual(self, residual: Array) -> Array:
        """The change of R_a v in each interval, as [a, entry of v, cluster, interval]."""
        products = self.record.moments.residual_products(residual, slice(None))
        products = products.reshape(len(residual), *self.record.changes.shape)
        # NumPy is far quicker along one long row than along many short ones.
        changes = np.empty(products.shape)
        flat = products.ravel()
        np.subtract(flat[1:], flat[:-1], out=changes.ravel()[1:])
        changes[..., 0] = products[..., 0]
        return changes
