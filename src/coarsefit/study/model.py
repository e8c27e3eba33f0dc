"""What an experiment fits, and what its tables hold besides the terms' coefficients."""

from dataclasses import replace
from itertools import product

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.angles import terms_repeat
from coarsefit.errors import InputError
from coarsefit.estimation.passages import passage_name
from coarsefit.estimation.periods import stated_periods
from coarsefit.model.basis.basis import Basis, Circle
from coarsefit.model.basis.naming import Component, function_name, numbered, region_names
from coarsefit.model.basis.spline import axes_for
from coarsefit.model.coarse import study_basis
from coarsefit.model.states import check_passage, passages
from coarsefit.model.system import System
from coarsefit.study.config import Experiment

# The knots are set before any path is seen. They reach this share of the starts' range beyond them.
KNOT_MARGIN = 0.3
# Where a spline's values are listed, as shares of the starts' range, by the number of variables.
PROBE_PLACES = {1: (0.1, 0.3, 0.5, 0.7, 0.9), 2: (0.25, 0.75)}


def experiment_basis(experiment: Experiment, system: System, starts: Array) -> Basis:
    """`starts` is [start, variable]."""
    dimension = len(system.variables)
    periods = stated_periods(experiment.periodic, region_names(numbered(dimension), system.variables), dimension)
    circles = {a: Circle(0.0 if starts[:, a].min() >= 0 else -period / 2, period) for a, period in periods.items()}
    drift = "0" if experiment.variation else experiment.drift
    basis = study_basis(system, drift, experiment.diffusion, experiment.known_drift, experiment.model_free, circles)
    basis = replace(basis, circles={a: own for a, own in circles.items() if terms_repeat(basis, a, own.period)})
    if not basis.splines:
        return basis
    if not (width := np.ptp(starts, axis=0)).all():
        raise InputError("a spline's knots are spread over the starts, so these must differ in every variable")
    bounds = np.array([starts.min(axis=0) - KNOT_MARGIN * width, starts.max(axis=0) + KNOT_MARGIN * width])
    # One seed's paths, so that further seeds need no other knots.
    return replace(basis, axes=axes_for(starts.T, bounds, len(starts) * experiment.paths, basis.circles))


def probes(basis: Basis, starts: Array) -> dict[str, tuple[Component, list[float]]]:
    """A spline's coefficients mean nothing alone, so tables list its function at a few points, by these names."""
    if not basis.splines:
        return {}
    lines = [np.interp(PROBE_PLACES[len(starts.T)], (0, 1), (own.min(), own.max())) for own in starts.T]
    digits = [2 - int(np.floor(np.log10(np.ptp(own)))) for own in starts.T]
    points = list(product(*((own.round(kept) + 0).tolist() for own, kept in zip(lines, digits))))
    return {
        f"{function_name(basis.variables, component)}({', '.join(f'{x:.12g}' for x in point)})": (component, [*point])
        for component in basis.splines
        for point in points
    }


def passage_names(experiment: Experiment, system: System) -> list[str]:
    dimension, found = len(system.variables), passages(experiment.passage)
    for passage in found:
        check_passage(passage, region_names(numbered(dimension), system.variables), dimension)
    return [f"time {passage_name(passage._asdict())}" for passage in found]
