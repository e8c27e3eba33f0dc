"""What an experiment fits, and what its tables hold besides the terms' coefficients."""

from dataclasses import replace

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.angles import terms_repeat
from coarsefit.data.sweep import point_basis
from coarsefit.errors import InputError
from coarsefit.estimation.periods import stated_periods
from coarsefit.model.basis.basis import Basis, Circle
from coarsefit.model.basis.make import Setting, make_basis
from coarsefit.model.basis.naming import numbered, region_names
from coarsefit.model.basis.spline import axes_for
from coarsefit.model.coarse import study_basis
from coarsefit.model.fields import parameter_value
from coarsefit.model.states import check_passage, passage_name, passages
from coarsefit.model.system import System
from coarsefit.study.config import Experiment

# The knots are set before any path is seen. They reach this share of the starts' range beyond them.
KNOT_MARGIN = 0.3


def periods_of(experiment: Experiment, system: System) -> dict[int, float]:
    dimension = len(system.variables)
    return stated_periods(experiment.periodic, region_names(numbered(dimension), system.variables), dimension)


def basis_across(experiment: Experiment, system: System) -> Basis:
    """That of the fit to all the points of a sweep, with the swept parameter as its input."""
    name = str(experiment.across)
    if any(grid.keys() != {name} for grid in experiment.sweep) or not experiment.sweep:
        raise InputError(f"across: sweep {name!r}, and nothing else")
    for key in ("model_free", "periodic", "passage", "repeats", "subsample", "variation", "order_in", "extrapolate"):
        if getattr(experiment, key):
            raise InputError(f"{key} does not apply with across")
    terms = experiment.drift, experiment.diffusion, experiment.known_drift
    basis = make_basis(len(system.variables), *terms, system.variables, True, setting=Setting(covariates=[name]))
    if basis.splines or basis.inputs != (name,):
        raise InputError(f"with across, the terms are named ones, of the variables and {name}")
    return basis


def experiment_basis(experiment: Experiment, system: System, starts: Array) -> Basis:
    """`starts` is [start, variable]."""
    if experiment.across:
        basis = basis_across(experiment, system)
        return point_basis(basis, parameter_value(experiment.parameters[experiment.across], "across"))
    periods = periods_of(experiment, system)
    circles = {a: Circle(0.0 if starts[:, a].min() >= 0 else -period / 2, period) for a, period in periods.items()}
    drift = "0" if experiment.variation else experiment.drift
    basis = study_basis(system, drift, experiment.diffusion, experiment.known_drift, experiment.model_free, circles)
    basis = replace(basis, circles={a: own for a, own in circles.items() if terms_repeat(basis, a, own.period)})
    if not basis.splines:
        return basis
    if basis.sites:
        raise InputError("a spline that sites share needs whole tracks; fit it under `data`, or name terms")
    if not (width := np.ptp(starts, axis=0)).all():
        raise InputError("a spline's knots are spread over the starts, so these must differ in every variable")
    bounds = np.array([starts.min(axis=0) - KNOT_MARGIN * width, starts.max(axis=0) + KNOT_MARGIN * width])
    # One seed's paths, so that further seeds need no other knots.
    return replace(basis, axes=axes_for(starts.T, bounds, len(starts) * experiment.paths, basis.circles))


def passage_names(experiment: Experiment, basis: Basis) -> list[str]:
    dimension, found = len(basis.variables), passages(experiment.passage)
    if found and basis.inputs:
        raise InputError(f"a passage needs a closed equation, and these terms depend on {basis.inputs[0]}")
    for passage in found:
        check_passage(passage, region_names(numbered(dimension), basis.variables), dimension)
    return [f"time {passage_name(passage._asdict())}" for passage in found]
