"""The one way from prepared data to an estimate, for the command, the study and `plan` alike."""

from dataclasses import replace
from typing import Any

import numpy as np

from coarsefit.data.dataset import Dataset
from coarsefit.data.occupancy import reached, visited
from coarsefit.errors import InputError
from coarsefit.estimation.checks.registry import warnings_of
from coarsefit.estimation.core.solution import Noisy, Solution, joined
from coarsefit.estimation.methods.auto import auto
from coarsefit.estimation.methods.classical import classical
from coarsefit.estimation.methods.outcome import Outcome
from coarsefit.estimation.methods.paper import paper
from coarsefit.estimation.methods.qvp import qvp
from coarsefit.estimation.options import Options
from coarsefit.estimation.passages import described
from coarsefit.estimation.result import Estimate, Rung, critical_value
from coarsefit.model.basis.basis import PART_NAMES, Basis
from coarsefit.model.basis.naming import region_names
from coarsefit.model.states import passages
from coarsefit.sde.noise import noiseless_variables

METHODS = {"auto": auto, "paper": paper, "classical": classical, "qvp": qvp}


@np.errstate(all="ignore")
def estimate(dataset: Dataset, basis: Basis, options: Options, every_window: bool = True) -> Estimate:
    """Without `every_window` the ladder is left out, which saves `paper` most of its time."""
    assert dataset.prepared
    try:
        outcome = METHODS[options.method](dataset, basis, options)
        if dataset.dimension > 1:
            found = noiseless_variables(outcome.sde, outcome.points, dataset.facts["dt"] * options.subsample)
            if found - basis.noiseless:
                outcome = METHODS[options.method](dataset, _without_noise(basis, found), options)
        if options.positive or any(len(component) == 2 for component in basis.splines):
            outcome.keep_positive()
        coefficients = outcome.solution.coefficients()
    except np.linalg.LinAlgError:
        coefficients = None
    if coefficients is None or not np.isfinite(coefficients.values).all():
        raise InputError("the equations overflow or are singular on these data; rescale them or use other terms")
    series = dataset.series() if dataset.kind == "series" else None
    grid = outcome.sde.bounds, outcome.sde.periods
    seen = visited(series, *grid) if series else reached(outcome.moments, *grid) if outcome.moments else None
    outcome.sde = replace(outcome.sde, visited=seen)
    known, critical = region_names(basis.variables, dataset.columns), critical_value(outcome.dof)
    outcome.passages = [described(one, outcome.sde, known, critical, series) for one in passages(options.passage)]

    def rung(solution: Solution) -> Rung:
        found = solution.coefficients()
        return Rung(*solution.window, found.values, np.sqrt(np.diag(found.covariance(outcome.dof))))

    return Estimate(
        method=options.method,
        sde=outcome.sde,
        terms=outcome.basis.listed(),
        names=outcome.basis.names(),
        values=coefficients.values,
        covariance=coefficients.covariance(outcome.dof),
        dof=outcome.dof,
        ladder=list(map(rung, outcome.ladder if every_window else ())),
        settings=_settings(outcome, options),
        data={**dataset.facts, **outcome.counts},
        warnings=warnings_of(options.method, dataset, outcome),
        passages=outcome.passages,
        plateau=_plateau(outcome) if outcome.search else [],
    )


def _without_noise(basis: Basis, variables: frozenset[int]) -> Basis:
    """Named terms keep their rows. A spline held just above zero would only drag the rest of the fit along."""
    splines = {c: own for c, own in basis.splines.items() if len(c) == 1 or not variables & set(c)}
    return replace(basis, found_noiseless=variables, splines=splines)


def _plateau(outcome: Outcome) -> list[Rung]:
    """At each gap, the size of each function along its shape at the chosen one, as a multiple of that."""
    ladder, found = outcome.searched.ladder, []
    chosen = min(ladder, key=lambda rung: abs(rung.window.gap - outcome.solution.window.gap))
    shapes = {c: part.values / (part.values @ part.values) for c, part in chosen.parts.items() if len(set(c)) == 1}
    for rung in ladder:
        values, influence = joined(Noisy(*rung.parts[c][1:3]).mapped(shape[None]) for c, shape in shapes.items())
        found.append(Rung(*rung.window, values, np.linalg.norm(influence, axis=0)))
    return found


def _settings(outcome: Outcome, options: Options) -> dict[str, Any]:
    settings, basis = dict(outcome.settings), outcome.basis
    for order, name in PART_NAMES.items():
        found = outcome.solution.conditioning(order)
        condition = max(each.condition for each in found)
        settings[f"{name}_rank"] = sum(each.rank for each in found)
        settings[f"{name}_condition"] = condition if np.isfinite(condition) else None
    stated = {"known_drift": [term.text for term in basis.known_drift], "default_basis": list(basis.defaulted)}
    stated["found_noiseless"] = [basis.variables[a] for a in sorted(basis.found_noiseless)]
    stated |= {name: getattr(options, name) for name in ("truncate", "tikhonov")}
    return settings | {key: value for key, value in stated.items() if value}
