"""The free energy from the samples' density alone, with no dynamics (score matching).

In equilibrium Σ (H″ − H′ F′) = 0 for any smooth H. These are the density's conditions of Itô's formula for a
constant g, so what is solved for is the drift −g F′ / 2 under that g.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.estimators.ito import unexplained_by
from coarsefit.estimation.gmm.clusters import TimeClusters
from coarsefit.estimation.gmm.conditions import MomentConditions, stacked
from coarsefit.estimation.gmm.noisy import Noisy
from coarsefit.estimation.gmm.solution import FittedFunction
from coarsefit.estimation.gmm.solve import solve
from coarsefit.estimation.gmm.splines import SplineSpaces
from coarsefit.estimation.sources.anchored_series import STEADYING, AnchoredSeries
from coarsefit.estimation.sources.series_record import SeriesRecord
from coarsefit.model.basis.naming import Component
from coarsefit.model.basis.spline import everywhere

F, G = (0,), (0, 0)
# How closely F meets itself after a turn, in kT.
CLOSURE = 1e-4


class Force(NamedTuple):
    """−F′, in units of kT."""

    fitted: FittedFunction
    unexplained: dict[Component, float]


def force_of(record: SeriesRecord, spaces: SplineSpaces, clusters: TimeClusters, rough_g: float) -> Force:
    """In one variable. `rough_g` only sets the weights."""
    source = AnchoredSeries(record, clusters)
    (axis,) = record.basis.axes
    cells = len(source.cells)
    times = record.step * np.bincount(source.cluster * np.intp(cells) + source.cell, minlength=len(clusters) * cells)
    times = times.reshape(-1, cells)
    steadied = times.sum(axis=0) + STEADYING * record.step * axis.intervals / cells
    no_changes = np.zeros((len(clusters), len(axis) + axis.periodic))
    density = source.density.conditions(times, no_changes, steadied, np.full((cells, 1, 1), rough_g), record.step)
    constant_g: dict[Component, Array] = {G: rough_g * np.eye(len(record.features))[0]}
    conditions = replace(
        density,
        response={F: density.response[F]},
        observed=density.misses(constant_g),
        scores=lambda functions: density.scores({**functions, **constant_g}),
    )
    around = record.features.at(everywhere([axis])).mean(axis=1) * np.ptp(axis.knots) * 2 / rough_g
    closed = [MomentConditions.exact({F: around[None] / CLOSURE}, np.zeros(1))] * axis.periodic

    def natural_size(component: Component, x: Array) -> Array:
        return np.full(x.shape[1], rough_g * axis.intervals / np.ptp(axis.knots))

    space = spaces.rough(natural_size)
    weighted = conditions.whitened(solve(stacked([conditions.whitened(), *closed]), space).functions)
    whole = stacked([weighted, *closed])
    fit = solve(whole, spaces.smoothed(space, whole, natural_size))
    coordinates = Noisy(*(2 / rough_g * each for each in fit.coordinates))
    return Force(spaces.fitted_functions(fit.space, coordinates)[F], dict(unexplained_by([weighted], fit.functions)))
