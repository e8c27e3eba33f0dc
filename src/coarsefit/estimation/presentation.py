"""An outcome as the `Estimate` that users hold: plain numbers that can be saved, with the answers asked for."""

from contextlib import suppress
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.occupancy import reached, visited
from coarsefit.estimation.biased.shares import error_shares
from coarsefit.estimation.gmm.noisy import joined
from coarsefit.estimation.gmm.solution import Solution
from coarsefit.estimation.outcome import Outcome
from coarsefit.estimation.passages import described, in_variables
from coarsefit.estimation.result import Estimate, Rung
from coarsefit.estimation.scan.gaps import Scan
from coarsefit.estimation.settings import settings_of, share_of_steps_used
from coarsefit.estimation.sources.ensemble_record import EnsembleRecord
from coarsefit.estimation.tracks.coefficients import by_track, per_track
from coarsefit.estimation.tracks.steps import GroupedSteps
from coarsefit.model.basis.naming import region_names
from coarsefit.model.states import passages, two_places
from coarsefit.sde.landscape import landscape, permeability
from coarsefit.sde.quantity import Undefined
from coarsefit.sde.wells import barriers


def as_estimate(outcome: Outcome, every_window: bool) -> Estimate:
    """As yet without warnings."""
    coefficients = outcome.solution.coefficients()
    settings = settings_of(outcome)
    estimate = Estimate(
        method=outcome.options.method,
        sde=replace(outcome.sde, visited=_visited(outcome), fast_share=settings.get("fast_share", 0.0)),
        terms=outcome.basis.listed(),
        names=outcome.basis.names(),
        values=coefficients.values,
        covariance=coefficients.covariance(outcome.dof),
        dof=outcome.dof,
        ladder=[_rung(solution, outcome.dof) for solution in (outcome.ladder if every_window else ())],
        settings=settings,
        data={**outcome.dataset.facts, **outcome.counts, "steps_used": share_of_steps_used(outcome)},
        warnings=[],
        passages=[],
        plateau=_plateau(outcome.scan) if outcome.scan else [],
        options=outcome.options.storable(),
    )
    estimate = _with_parameters(estimate, outcome) if outcome.parameters else estimate
    estimate = _with_answers(_with_tracks(estimate, outcome).compacted().holding(outcome.options.at), outcome)
    return _with_runs(estimate, outcome) if outcome.unbiasing else estimate


def _with_parameters(estimate: Estimate, outcome: Outcome) -> Estimate:
    """With the parameters inside the terms, in place of the coefficients of the derivatives by them."""
    assert outcome.parameters
    names, found = outcome.parameters
    kept = ~np.array(outcome.basis.are_derivatives())
    joint = joined([outcome.solution.coefficients().mapped(np.eye(len(kept))[kept]), found]).covariance(outcome.dof)
    rows = zip(names, found.values.tolist(), found.stderr.tolist(), joint[-len(names) :].tolist())
    return replace(
        estimate,
        terms=list(compress(estimate.terms, kept)),
        names=list(compress(estimate.names, kept)),
        values=estimate.values[kept],
        covariance=estimate.covariance[np.ix_(kept, kept)],
        # Other gaps were solved about these parameters, and not about their own.
        ladder=[],
        parameters=[dict(zip(("name", "value", "stderr", "covariance"), row)) for row in rows],
    )


def _with_runs(estimate: Estimate, outcome: Outcome) -> Estimate:
    """With what each biased run adds, the barriers, and D at each lag. Without D, the coefficients mean nothing."""
    assert outcome.unbiasing
    found = error_shares(outcome, estimate)
    with suppress(Undefined):
        found["barriers"] = [
            dict(zip(("start", "top", "to"), map(np.ndarray.tolist, places)))
            | {"value": height.value, "stderr": height.stderr}
            for *places, height in barriers(landscape(estimate.sde).field())
        ]
    estimate = replace(estimate, settings=estimate.settings | found)
    if not (scan := outcome.unbiasing.friction):
        return replace(estimate, values=estimate.values * np.nan, covariance=estimate.covariance * np.nan)
    chosen = scan.chosen.averaged(scan.regions[:1]).values
    plateau = []
    for rung in scan.ladder:
        friction = rung.averaged(scan.regions[:1])
        sizes = np.exp(chosen - friction.values)
        plateau.append(Rung(0.0, 2 * rung.sums.lag * estimate.data["dt"], sizes, sizes * friction.stderr))
    return replace(estimate, plateau=plateau)


def without_times(estimate: Estimate, reason: str) -> Estimate:
    """The estimate that gives this reason in place of any passage or relaxation time. The record's counts stay."""
    withheld = dict.fromkeys(("value", "stderr", "low", "high")) | {"note": reason}
    return replace(
        estimate,
        sde=replace(estimate.sde, no_times=reason),
        settings=estimate.settings | {"no_times": reason},
        passages=[entry | withheld for entry in estimate.passages],
    )


def _visited(outcome: Outcome) -> Array | None:
    """Which cells of a grid over the bounds have data, where that is known."""
    sde = outcome.sde
    if outcome.unbiasing and len(sde.variables) == 1:
        return None  # windows need not overlap, and the errors allow for the holes between them
    if outcome.dataset.kind == "series":
        return visited(outcome.averaged or outcome.dataset.series(), sde.bounds, sde.periods)
    record = outcome.scan and outcome.scan.estimator.record
    if isinstance(record, EnsembleRecord) and outcome.basis.splines:
        return reached(record.moments, sde.bounds, sde.periods)
    return None


def _rung(solution: Solution, dof: int) -> Rung:
    coefficients = solution.coefficients()
    return Rung(*solution.window, coefficients.values, np.sqrt(np.diag(coefficients.covariance(dof))))


def _plateau(scan: Scan) -> list[Rung]:
    """At each gap, the size of each function along its shape at the chosen one, as a multiple of that."""
    shapes = {c: part.coordinates.values for c, part in scan.nearest_rung.parts.items() if len(set(c)) == 1}
    rungs = []
    for solution in scan.ladder:
        sizes = joined(
            solution.parts[c].coordinates.mapped(shape[None] / (shape @ shape)) for c, shape in shapes.items()
        )
        rungs.append(Rung(*solution.window, sizes.values, sizes.stderr))
    return rungs


def _with_tracks(estimate: Estimate, outcome: Outcome) -> Estimate:
    """With what --per-track and --by-track ask for."""
    basis = outcome.basis
    if not basis.per_track and outcome.options.by_track is None:
        return estimate
    record = outcome.record
    labels = record.series.labels
    gap, length = (round(time / record.step) for time in outcome.solution.window)
    steps = GroupedSteps.of(record.series, estimate.sde.features, record.blur, gap)
    if basis.per_track:
        estimate = replace(estimate, per_track=per_track(steps, labels, basis, estimate.sde, estimate.values))
    if outcome.options.by_track is not None:
        samples = np.diff(record.series.track_edges)
        estimate = replace(
            estimate, by_track=by_track(steps, length, labels, samples, basis, estimate.sde, estimate.values)
        )
    return estimate


def _permeability(estimate: Estimate, asked: str) -> dict[str, Any]:
    """Its entry in the settings, in the form of a passage's."""
    start, to = two_places(asked, "--permeability")
    try:
        found = permeability(estimate.asked().sde, start, to).within(estimate.critical_value(), "positive")
        numbers = {key: float(number) if np.isfinite(number) else None for key, number in found.numbers().items()}
        return {"start": start, "to": to} | numbers
    except Undefined as reason:
        return {"start": start, "to": to, "value": None, "note": str(reason)}


def _with_answers(estimate: Estimate, outcome: Outcome) -> Estimate:
    """With the passages that were asked for, and a caution if the density rests on more than the data."""
    basis = outcome.basis
    series = outcome.paths if outcome.dataset.kind == "series" else None
    sde = estimate.asked().sde
    names = region_names(basis.variables, outcome.dataset.columns, basis.order)
    counted_in = series if estimate.counts_passages else None
    entries = [
        described(
            in_variables(passage, basis.variables, basis.order), sde, names, estimate.critical_value(), counted_in
        )
        for passage in passages(outcome.options.passage)
    ]
    settings = estimate.settings
    if outcome.options.permeability:
        settings = settings | {"permeability": _permeability(estimate, outcome.options.permeability)}
    if series and len(basis.variables) <= 2:
        with suppress(Undefined):
            if doubt := landscape(sde).density_doubt():
                settings = settings | {"caution": doubt}
    return replace(estimate, passages=entries, settings=settings)
