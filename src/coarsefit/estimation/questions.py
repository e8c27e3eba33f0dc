"""The answers to --forecast, --hindcast, --by and --thresholds, as the JSON has them."""

from dataclasses import replace
from typing import Any

import numpy as np

from coarsefit.errors import InputError, suggestion
from coarsefit.estimation.forecasts import end_of, fan, hindcast
from coarsefit.estimation.outcome import Outcome
from coarsefit.estimation.result import Estimate
from coarsefit.model.basis.basis import TIME
from coarsefit.model.basis.naming import apart_from, region_names
from coarsefit.model.fields import parameter_value
from coarsefit.sde.landscape import passage_chance
from coarsefit.sde.quantity import Found, Undefined
from coarsefit.sde.thresholds import thresholds

THRESHOLD_COLUMNS = ("value", "stderr", "low", "high", "kind", "stable", "extrapolated")


def with_questions(estimate: Estimate, outcome: Outcome) -> Estimate:
    options = outcome.options
    dataset = outcome.dataset
    is_one_record = dataset.kind == "series" and not (estimate.sites or estimate.is_biased)
    if is_one_record and (series := outcome.paths):
        estimate = replace(estimate, end=end_of(estimate, series))
    answers: dict[str, Any] = {}
    if options.hindcast is not None:
        assert dataset.later
        answers["hindcast"] = hindcast(estimate, dataset.later.series, options.forecast, dataset.later.first)
        estimate = replace(estimate, end=end_of(estimate, dataset.later.series))
    if options.forecast is not None:
        answers["forecast"] = fan(estimate, options.forecast)
    if options.thresholds is not None:
        answers["thresholds"] = thresholds_entry(estimate, *threshold_range(options.thresholds))
    if options.by is not None:
        estimate = replace(
            estimate, passages=[_with_chance(estimate, entry, options.by) for entry in estimate.passages]
        )
    return replace(estimate, answers=answers)


def threshold_range(given: str) -> tuple[str, str | None, str | None]:
    """From NAME=LOW:HIGH, or from NAME alone."""
    name, _, ends = map(str.strip, given.partition("="))
    if ends and ends.count(":") != 1:
        raise InputError(f"--thresholds: expected NAME or NAME=LOW:HIGH, as in p=0:2, not {given!r}")
    low, _, high = ends.partition(":")
    return name, low or None, high or None


def range_of(estimate: Estimate, name: str, low: Any, high: Any) -> tuple[float, float]:
    """As numbers. An end that is None is the data's."""
    inputs = estimate.sde.inputs
    if name not in inputs:
        hint = suggestion(name, inputs) or "; its terms have no t, covariate or swept parameter"
        raise InputError(f"thresholds: this fit does not depend on {name!r}{hint}")
    read = estimate.time_axis.value if name == TIME else parameter_value
    low, high = (own if end is None else read(end, "thresholds") for end, own in zip((low, high), inputs[name]))
    if not low < high:
        raise InputError(f"thresholds: the range of {name} must rise, and not run from {low:g} to {high:g}")
    return low, high


def threshold_rows(estimate: Estimate, name: str, low: Any, high: Any) -> list[dict[str, Any]]:
    """With the `THRESHOLD_COLUMNS`, and the state that is lost."""
    sde = estimate.asked().sde
    sde.require_dynamics()
    low, high = range_of(estimate, name, low, high)
    for other in sde.held.keys() - {name} - estimate.at.keys():
        raise InputError(f"this fit also depends on {other}; say where the thresholds are wanted, as in {other}=0")
    rows = []
    for found in thresholds(sde, name, low, high, estimate.critical_value()):
        *numbers, x = found
        is_seen = sde.inputs[name][0] <= found.value <= sde.inputs[name][1] and sde.has_data(x[:, None])[0]
        row = dict(zip(THRESHOLD_COLUMNS, [*numbers, not is_seen]))
        rows.append(row | dict(zip(apart_from(sde.variables, THRESHOLD_COLUMNS), x.tolist())))
    return rows


def thresholds_entry(estimate: Estimate, name: str, low: Any, high: Any) -> dict[str, Any]:
    """The JSON's `thresholds`, in which an unbounded end is null."""
    rows = [
        {key: None if isinstance(each, float) and not np.isfinite(each) else each for key, each in row.items()}
        for row in threshold_rows(estimate, name, low, high)
    ]
    return {"name": name, "range": range_of(estimate, name, low, high), "rows": rows}


def chance_by(estimate: Estimate, start: Any, to: Any, by: Any) -> Found:
    """`by` is a time or a date if the fit depends on t, and otherwise a duration."""
    sde = estimate.asked().sde
    if TIME not in sde.held:
        within = parameter_value(by, "by")
    elif TIME in estimate.at:
        within = sde.time_direction * (estimate.time_axis.value(by, "by") - estimate.at[TIME])
    else:
        raise InputError("this fit depends on t; say when the passage begins, as in t=0")
    if not within > 0:
        raise InputError(f"by: {by} is not after the passage begins")
    return passage_chance(
        sde, region_names(sde.variables, estimate.data.get("columns", ()), estimate.order), start, to, within
    )


def _with_chance(estimate: Estimate, entry: dict[str, Any], by: Any) -> dict[str, Any]:
    try:
        chance = chance_by(estimate, entry["start"], entry["to"], by).within(estimate.critical_value(), "chance")
    except Undefined as reason:
        return entry | {"chance": {"by": str(by), "value": None, "note": str(reason)}}
    return entry | {"chance": {"by": str(by)} | {key: float(number) for key, number in chance.numbers().items()}}
