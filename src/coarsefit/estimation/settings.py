"""What a result says of how it was made: the `settings` of its JSON, and its share of the data."""

from typing import Any

import numpy as np

from coarsefit.estimation.estimators.windows import WindowEstimator
from coarsefit.estimation.outcome import Outcome
from coarsefit.estimation.result import AFTER_SELECTION
from coarsefit.estimation.sources.series import SeriesWindows
from coarsefit.model.basis.basis import PART_NAMES


def settings_of(outcome: Outcome) -> dict[str, Any]:
    """Keys that would say nothing are left out."""
    basis = outcome.basis
    settings = {"t": outcome.solution.window.t, **outcome.settings}
    if outcome.scan:
        settings = {"gap": outcome.solution.window.gap} | settings | _of_auto(outcome)
    for order, name in PART_NAMES.items():
        groups = outcome.solution.conditioning(order)
        condition = max(group.condition for group in groups)
        settings[f"{name}_rank"] = sum(group.rank for group in groups)
        settings[f"{name}_condition"] = condition if np.isfinite(condition) else None
    optional = {
        "kept_positive": outcome.kept_positive,
        "known_drift": [term.text for term in basis.known_drift],
        "default_basis": list(basis.defaulted),
        "found_noiseless": [basis.variables[a] for a in sorted(basis.found_noiseless)],
        "truncate": outcome.options.truncate,
        "tikhonov": outcome.options.tikhonov,
    }
    return settings | {key: value for key, value in optional.items() if value}


def counts_short_pieces(outcome: Outcome) -> bool:
    """Whether pieces that are too short for a window were counted by their single steps."""
    estimator = outcome.scan and outcome.scan.estimator
    return (
        isinstance(estimator, WindowEstimator)
        and isinstance(estimator.source, SeriesWindows)
        and estimator.source.counts_short_pieces
    )


def share_of_steps_used(outcome: Outcome) -> float:
    """Of those between the samples that were given, missing ones too."""
    dataset = outcome.dataset
    subsample = outcome.options.subsample
    if dataset.kind != "series":
        return outcome.share_of_time / subsample
    series = outcome.record.series if outcome.scan else dataset.series()
    steps = np.diff(series.edges) - 1
    reach = 1 if counts_short_pieces(outcome) else round(sum(outcome.solution.window) / series.dt)
    missing = dataset.facts.get("skipped", {}).get("missing value", 0)
    given = dataset.facts["samples"] + missing - dataset.facts["tracks"]
    return float((steps[steps >= reach] // subsample).sum() / given)


def _of_auto(outcome: Outcome) -> dict[str, Any]:
    specification = outcome.specification
    options = outcome.options
    estimator = outcome.scanned.estimator
    settings: dict[str, Any] = {
        "chosen": [name for name in ("gap", "t") if getattr(options, name) is None],
        "weights": options.weights,
    }
    if not isinstance(estimator, WindowEstimator):
        settings["fast_time"] = outcome.solution.fast_time
    elif estimator.settled:
        variables = range(len(outcome.basis.variables))
        settings["gaps"] = [estimator.settled.get(a, outcome.solution.window).gap for a in variables]
    if outcome.basis.per_track:
        settings["steady_tracks"] = specification.in_equilibrium
    if options.select:
        settings["selected_from"] = list(dict.fromkeys(text for _, text in specification.basis.listed()))
        settings["intervals"] = AFTER_SELECTION
    if counts_short_pieces(outcome):
        settings["short_pieces_counted"] = True
    if specification.bridges_holes:
        settings["holes_bridged"] = int(outcome.dataset.series().short_holes.sum())
    if outcome.series_record and (smoothing := outcome.record.series.smoothing):
        settings |= {"order": 2, "velocity_block": smoothing.block}
    if outcome.measurement_noise.any():
        settings["measurement_noise"] = outcome.measurement_noise.tolist()
    return settings
