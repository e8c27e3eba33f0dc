"""What a result says of how it was made: the `settings` of its JSON, and its share of the data."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from coarsefit.arrays import thinned
from coarsefit.data.motions import motions
from coarsefit.estimation.estimators.windows import WindowEstimator
from coarsefit.estimation.outcome import Outcome
from coarsefit.estimation.result import AFTER_SELECTION
from coarsefit.model.basis.basis import PART_NAMES


def settings_of(outcome: Outcome) -> dict[str, Any]:
    """Keys that would say nothing are left out."""
    basis = outcome.basis
    specification = outcome.specification
    settings = {"t": outcome.solution.window.t, **outcome.settings}
    if outcome.scan:
        settings = {"gap": outcome.solution.window.gap} | settings | _of_auto(outcome)
    if outcome.options.select:
        settings["selected_from"] = list(dict.fromkeys(text for _, text in specification.basis.listed()))
        settings["intervals"] = AFTER_SELECTION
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
        "measurement_noise": outcome.measurement_noise.tolist() if outcome.measurement_noise.any() else None,
        "thermal_energy": outcome.options.energy_unit and outcome.options.thermal_energy,
        "energy_unit": outcome.options.energy_unit,
        "kept_motions": specification.kept_motions,
        "border": specification.border,
        "motions": list(_motions(outcome)),
    }
    return settings | {key: value for key, value in optional.items() if value}


def _motions(outcome: Outcome) -> Iterator[dict[str, Any]]:
    """Those of the record, where some were taken off. One that the record is too short for has no time."""
    specification = outcome.specification
    found = specification.motions or (motions(outcome.dataset.series()) if outcome.options.time_scale else ())
    for number, motion in enumerate(found):
        is_slower = number >= (specification.kept_motions or len(found))
        is_jitter = bool(specification.jitter and motion.lag < specification.jitter.lag)
        yield {
            "time": motion.lag * outcome.dataset.facts["dt"] if np.isfinite(motion.lag) else None,
            "size": max(motion.variance, 0) ** 0.5,
            "role": "filtered out" if is_slower else "jitter" if is_jitter else "fitted",
        }


def fast_share(outcome: Outcome) -> float:
    """How long the fast variables last, as a share of the time in which a well relaxes.

    The whole system's passage times differ from the equation's by about this share, however long the record is.
    """
    scan = outcome.scanned
    if not isinstance(scan.estimator, WindowEstimator):
        return abs(outcome.solution.fast_time) * outcome.solution.well_rate
    x = thinned(outcome.arguments)
    noisy = [a for a in range(len(outcome.basis.variables)) if a not in outcome.basis.noiseless]
    rungs = [rung for rung in scan.ladder if rung.window.gap <= scan.window.gap]
    if len(rungs) < 2 or not noisy:
        return 0.0
    mean_features = np.nanmean(outcome.features.at(x), axis=1)
    g = np.array(
        [[rung.function((a, a)) @ mean_features for a in range(len(outcome.basis.variables))] for rung in rungs]
    )
    fast_time = scan.estimator.record.fast_time([rung.window for rung in rungs], g)
    well_rate = max(0.0, *-outcome.sde.jacobian(x).mean(axis=0).diagonal()[noisy])
    return float(np.nan_to_num(abs(fast_time) * well_rate, posinf=0))


def share_of_steps_used(outcome: Outcome) -> float:
    """Of those between the samples that were given, missing ones too."""
    dataset = outcome.dataset
    subsample = outcome.options.subsample
    if dataset.kind != "series":
        return outcome.share_of_time / subsample
    if outcome.specification.jitter:
        return outcome.specification.jitter.blocks.length / outcome.specification.jitter.blocks.stride
    series = outcome.record.series if outcome.scan else dataset.series()
    steps = np.diff(series.edges) - 1
    counts_all = outcome.scan and outcome.record.counts_short_pieces
    reach = 1 if counts_all else round(sum(outcome.solution.window) / series.dt)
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
    if share := fast_share(outcome):
        settings["fast_share"] = share
    if outcome.basis.per_track:
        settings["steady_tracks"] = specification.in_equilibrium
    if outcome.series_record and outcome.record.counts_short_pieces:
        settings["short_pieces_counted"] = True
    if specification.bridges_holes:
        settings["holes_bridged"] = int(outcome.dataset.series().short_holes.sum())
    if outcome.series_record and (smoothing := outcome.record.series.smoothing):
        settings |= {"order": 2, "velocity_block": smoothing.block}
    return settings
