"""Conditions for F from how long a run stays in each broad region, once a recorded bias is weighted out.

Mean forces tie two basins together only through the few samples between them. These tie them directly.
"""

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.gmm.clusters import RunClusters
from coarsefit.estimation.gmm.conditions import MomentConditions
from coarsefit.estimation.gmm.noisy import Noisy
from coarsefit.estimation.sources.cells import Cells
from coarsefit.estimation.sources.mean_force import ENERGY
from coarsefit.estimation.sources.runs import Runs
from coarsefit.policy import FAR, FEWEST

# A region spans so many intervals between the knots of F, by the number of variables.
INTERVALS = {1: 6, 2: 3}


class Populations:
    def __init__(self, runs: Runs, clusters: RunClusters) -> None:
        assert runs.bias.energies is not None
        axes, centres = runs.cells.axes, runs.cells.centres
        region = Cells([axis.coarsened(axis.intervals // INTERVALS[len(axes)]) for axis in axes], 1).of(centres)
        patch = Cells(axes, FAR).of(centres)
        self._splines = runs.cells.splines()
        self._runs: list[tuple[Array, Noisy]] = []  # for each: its regions as [region, cell], and their log shares
        for samples in runs.slices():
            energies, cell = runs.bias.energies[samples], runs.cell[samples]
            if np.isnan(energies).any():
                continue
            weights = np.exp(energies - energies.max())
            sums = np.zeros((len(clusters), region.max() + 1))
            np.add.at(sums, (clusters.of_samples[samples], region[cell]), weights)
            # Regions that are worth enough samples, from enough visits.
            totals = sums.sum(axis=0)
            is_known = totals**2 > FEWEST * np.bincount(region[cell], weights**2, len(totals))
            known = np.flatnonzero(is_known & (totals**2 > FAR * (sums**2).sum(axis=0)))
            inside = (region == known[:, None]) & np.isin(patch, patch[cell])
            if len(known) > 1:
                self._runs.append(
                    (inside, Noisy(np.log(totals[known]), clusters.centred(sums[:, known] / totals[known])))
                )

    def conditions(self, energy: Array) -> list[MomentConditions]:
        """Whitened, and linear about the F with these coefficients. Each run's have a free constant taken out."""
        values = self._splines @ energy
        found = []
        for inside, (logarithms, influence) in self._runs:
            lowest = np.where(inside, values, np.inf).min(axis=1)
            masses = np.exp(np.where(inside, lowest[:, None] - values, -np.inf))
            response = -(masses / masses.sum(axis=1, keepdims=True)) @ self._splines
            observed = Noisy(logarithms - np.log(masses.sum(axis=1)) + lowest + response @ energy, influence)
            weights = 1 / observed.stderr
            centring = np.diag(weights) - np.outer(weights, weights**2) / (weights @ weights)
            found.append(MomentConditions.of_estimate({ENERGY: response}, observed).combined(centring))
        return found
