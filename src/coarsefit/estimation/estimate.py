"""The one way from prepared data to an estimate, for the command, the study and `plan` alike."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from coarsefit.arrays import Array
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
from coarsefit.estimation.passages import described, in_variables
from coarsefit.estimation.per_track import ByTrack
from coarsefit.estimation.result import AFTER_SELECTION, Estimate, Rung
from coarsefit.estimation.tracks.coefficients import by_track, per_track
from coarsefit.model.basis.basis import PART_NAMES, Basis
from coarsefit.model.basis.naming import region_names
from coarsefit.model.states import passages
from coarsefit.sde.landscape import landscape
from coarsefit.sde.noise import noiseless_variables
from coarsefit.sde.quantity import Undefined

METHODS = {"auto": auto, "paper": paper, "classical": classical, "qvp": qvp}


@np.errstate(all="ignore")
def estimate(dataset: Dataset, basis: Basis, options: Options, every_window: bool = True) -> Estimate:
    """Without `every_window` the ladder is left out, which saves `paper` most of its time."""
    assert dataset.prepared
    try:
        outcome = METHODS[options.method](dataset, basis, options)
        if dataset.dimension > 1 and basis.order == 1:
            quiet = noiseless_variables(outcome.sde, outcome.arguments, dataset.facts["dt"] * options.subsample)
            if quiet - basis.noiseless:
                outcome = METHODS[options.method](dataset, _without_noise(basis, quiet), options)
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
    own = None
    if basis.per_track:
        own = per_track(outcome.record, outcome.basis, outcome.sde, outcome.solution.window, coefficients.values)

    def rung(solution: Solution) -> Rung:
        found = solution.coefficients()
        return Rung(*solution.window, found.values, np.sqrt(np.diag(found.covariance(outcome.dof))))

    found = Estimate(
        method=options.method,
        sde=outcome.sde,
        terms=outcome.basis.listed(),
        names=outcome.basis.names(),
        values=coefficients.values,
        covariance=coefficients.covariance(outcome.dof),
        dof=outcome.dof,
        ladder=list(map(rung, outcome.ladder if every_window else ())),
        settings=_settings(outcome, options),
        data={**dataset.facts, **outcome.counts, "steps_used": _share_used(dataset, outcome, options)},
        warnings=[],
        passages=[],
        plateau=_plateau(outcome) if outcome.search else [],
        per_track=own,
        by_track=None if options.by_track is None else _by_track(outcome, coefficients.values),
    ).holding(options.at)
    # A record under changing conditions does not count the passages of any one of them.
    known, asked = region_names(basis.variables, dataset.columns, basis.order), found.asked()
    wanted = (in_variables(one, basis.variables, basis.order) for one in passages(options.passage))
    record = series if found.is_uniform else None
    outcome.passages = [described(one, asked.sde, known, found.critical_value(), record) for one in wanted]
    found = replace(found, passages=outcome.passages)
    if series and len(basis.variables) <= 2:
        with suppress(Undefined):
            middle = np.median(outcome.points, axis=1, keepdims=True)
            found.settings.update({"caution": doubt} if (doubt := landscape(asked.sde).density(middle).doubt) else {})
    return replace(found, warnings=warnings_of(options, dataset, outcome, found))


def _share_used(dataset: Dataset, outcome: Outcome, options: Options) -> float:
    """Of the steps between the samples that were given, missing ones too."""
    if dataset.kind != "series":
        return outcome.share_of_time / options.subsample
    series, facts, (gap, t) = dataset.series(), dataset.facts, outcome.solution.window
    steps = np.diff((outcome.record.series if outcome.search else series).edges) - 1
    reach = 1 if "short_pieces_counted" in outcome.settings else round((gap + t) / series.dt)
    lost = facts.get("skipped", {}).get("missing value", 0)
    return float((steps[steps >= reach] // options.subsample).sum() / (facts["samples"] + lost - facts["tracks"]))


def _by_track(outcome: Outcome, values: Array) -> ByTrack:
    source, basis = outcome.record, outcome.basis
    owners, names = [c for c, _ in basis.listed()], np.array(basis.names())
    found, errors = np.full((2, source.series.tracks, len(values)), np.nan)
    for c, departures, own_errors in by_track(source, basis, outcome.sde, outcome.solution.window):
        rows = slice(owners.index(c), owners.index(c) + departures.shape[1])
        found[:, rows], errors[:, rows] = values[rows] + departures, own_errors + 0 * departures
    for rows in (names == name for name in set(names) - {""}):
        weights = errors[:, rows] ** -2
        found[:, rows] = ((found[:, rows] * weights).sum(axis=1) / weights.sum(axis=1))[:, None]
        errors[:, rows] = weights.sum(axis=1)[:, None] ** -0.5
    return ByTrack(source.series.labels, np.diff(source.series.track_edges), found, errors)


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
    stated: dict[str, Any] = {
        "known_drift": [term.text for term in basis.known_drift],
        "default_basis": list(basis.defaulted),
    }
    stated["found_noiseless"] = [basis.variables[a] for a in sorted(basis.found_noiseless)]
    stated["intervals"] = AFTER_SELECTION * options.select
    stated |= {name: getattr(options, name) for name in ("truncate", "tikhonov")}
    return settings | {key: value for key, value in stated.items() if value}
