"""Whether a record that no first-order equation describes has inertia."""

from dataclasses import replace
from typing import Any

from numpy.linalg import LinAlgError

from coarsefit.data.dataset import SeriesData
from coarsefit.data.long import PART
from coarsefit.data.velocities import phase_space
from coarsefit.errors import InputError
from coarsefit.estimation.auto import auto
from coarsefit.estimation.options import Options
from coarsefit.estimation.outcome import Outcome, Specification
from coarsefit.estimation.scan.plateau import noise_shows
from coarsefit.estimation.verification.changes import likeliest_change
from coarsefit.estimation.verification.sampling import FEWEST_SAMPLES, samples_in_relaxation
from coarsefit.model.basis.basis import MAX_POSITIONS, Basis
from coarsefit.model.basis.make import Setting, make_basis
from coarsefit.model.basis.naming import velocity_names
from coarsefit.policy import FEWEST_RUNGS


def second_order_options(outcome: Outcome) -> dict[str, Any] | None:
    """The options under which the same terms, with a friction, find a plateau at order 2; None if they find none."""
    basis = outcome.basis
    dataset = outcome.dataset
    if basis.order == 2 or len(basis.variables) > MAX_POSITIONS or basis.noiseless:
        return None
    drift = None if "drift" in basis.defaulted or basis.splines else _with_friction(basis)
    own_terms = (basis.terms[c][j].text for c in basis.terms for j in basis.own_terms(c))
    per_track = list(dict.fromkeys(own_terms)) or None
    try:
        setting = Setting(2, dataset.facts.get("covariates", ()), per_track)
        second = make_basis(len(basis.variables), drift, "1", None, dataset.columns, setting=setting)
        series = dataset.series().part(0, PART)
        series = replace(series, inputs={name: series.inputs[name] for name in second.inputs})
        trial = auto(Specification(SeriesData.of(phase_space(series)), second, Options(order=2)))
    except (InputError, LinAlgError):
        return None
    is_sound = (
        trial.scanned.separated
        and len(trial.scanned.ladder) >= FEWEST_RUNGS
        and noise_shows(trial.solution)
        and samples_in_relaxation(trial) >= FEWEST_SAMPLES
        and not likeliest_change(trial, round(trial.solution.window.gap / series.dt))
    )
    return {"order": 2, "drift": drift, "diffusion": "1", "per_track": per_track} if is_sound else None


def _with_friction(basis: Basis) -> str:
    """The text of --drift."""
    velocities = velocity_names(basis.variables)
    lists = [", ".join([*(term.text for term in basis.terms[a,]), name]) for a, name in enumerate(velocities)]
    return "; ".join(map(": ".join, zip(velocities, lists))) if len(velocities) > 1 else lists[0]
