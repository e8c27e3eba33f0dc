"""The free energy of biased runs, as a smooth spline."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.gmm.clusters import RunClusters
from coarsefit.estimation.gmm.conditions import MomentConditions, stacked
from coarsefit.estimation.gmm.noisy import Noisy
from coarsefit.estimation.gmm.prior import likeliest_root
from coarsefit.estimation.gmm.solve import LinearFit, solve
from coarsefit.estimation.gmm.space import ParameterSpace
from coarsefit.estimation.sources.mean_force import ENERGY, MeanForce
from coarsefit.estimation.sources.populations import Populations
from coarsefit.estimation.sources.runs import Runs

# In kT: the size of a landscape for which runs are biased. The data choose the prior's as a multiple of it.
NATURAL_SIZE = 10.0
# Of the conditions that are not linear in F.
ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Energy:
    runs: Runs
    clusters: RunClusters
    fit: LinearFit

    @cached_property
    def coefficients(self) -> Noisy:
        return self.fit.coordinates.mapped(self.fit.space.columns)

    @cached_property
    def slopes(self) -> Array:
        """Of F + U, as [variable, sample]."""
        return self.runs.total_slopes(self.coefficients.values)

    @cached_property
    def slope_variances(self) -> Array:
        """What sampling adds to the slopes of F, as [variable, cell]."""
        covariance = self.fit.sampled.mapped(self.fit.space.columns).covariance(dof=1)
        return np.array([each.multiply(each @ covariance).sum(axis=1) for each in self.runs.gradients])


def free_energy(runs: Runs, drag: Array | float = 0) -> Energy:
    """`drag` [variable, sample] is the friction times the velocity, in runs that are pulled along."""
    source = MeanForce(runs)
    rough = source.rough_energy()
    slopes = runs.total_slopes(rough)
    inefficiencies = runs.inefficiencies(slopes)
    clusters = runs.clusters(inefficiencies)
    conditions = source.conditions(clusters, inefficiencies * runs.mean(slopes**2), drag).whitened({ENERGY: rough})
    fit = _smooth(runs, conditions)
    if runs.bias.energies is not None:
        populations = Populations(runs, clusters)
        for _ in range(ROUNDS):
            fit = _smooth(runs, stacked([conditions, *populations.conditions(fit.functions[ENERGY])]))
    return Energy(runs, clusters, fit)


def _smooth(runs: Runs, conditions: MomentConditions) -> LinearFit:
    design = conditions.response[ENERGY]
    sizes = np.full(design.shape[1], NATURAL_SIZE)
    root = likeliest_root(runs.cells.axes, design.T @ design, conditions.observed @ design, sizes)
    return solve(conditions, ParameterSpace([ENERGY], np.zeros((len(root), 0)), {}, np.zeros(0), prior_roots=(root,)))
