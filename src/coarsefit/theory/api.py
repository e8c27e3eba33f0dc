"""coarsefit.homogenise"""

from collections.abc import Mapping
from typing import Any

from coarsefit.declared import checked
from coarsefit.errors import InputError
from coarsefit.keywords import THEORY, explained
from coarsefit.model.basis.terms import Terms
from coarsefit.model.coarse import study_basis
from coarsefit.model.system import System
from coarsefit.simulation.api import thread_count
from coarsefit.simulation.starts import are_stationary, as_starts
from coarsefit.theory.homogenised import Homogenised, homogenised_at


@checked
@explained(THEORY)
def homogenise(
    system: Any,
    *,
    starts: Any = None,
    drift: Terms | None = None,
    diffusion: Terms | None = None,
    parameters: Mapping[str, Any] | None = None,
    paths: int | None = None,
    seed: int = 0,
    threads: int | None = None,
) -> Homogenised:
    """The f and g that a system's fast variables make at each of the `starts`, and the terms' coefficients in them.

    No estimator and no true value is used.
    """
    loaded = System.load(system).with_parameters(parameters or {})
    if are_stationary(starts):
        raise InputError("theory takes ranges or points as its starts; simulate a long run, and pass points from it")
    usual = "-2:2:9" if len(loaded.variables) == 1 else "-2:2:24:scattered"
    points = as_starts(usual if starts is None else starts, loaded.variables, loaded.parameters)
    return homogenised_at(loaded, study_basis(loaded, drift, diffusion), points, paths, seed, thread_count(threads))
