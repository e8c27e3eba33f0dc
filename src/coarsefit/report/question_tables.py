"""Forecasts, their skill and thresholds, as the summary and the page list them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from coarsefit.estimation.result import Estimate
from coarsefit.model.basis.basis import TIME
from coarsefit.model.states import passage_name
from coarsefit.report.units import in_unit, variable_unit
from coarsefit.rounding import rounded

# Of each variable: so many leads are listed if it is the only one, and else the second number.
LEADS = (6, 3)


class Table(NamedTuple):
    head: list[str]
    rows: list[list[str]]


def question_tables(estimate: Estimate) -> dict[str, Table]:
    """Those that were asked for."""
    answers = estimate.answers
    unit = f", {estimate.data['time_unit']}" if "time_unit" in estimate.data else ""
    tables = {"chance": Table(["passage", "by", "chance", "95% interval"], list(_chances(estimate.passages)))}
    if "forecast" in answers:
        tables["forecast"] = Table(
            ["forecast", f"lead{unit}", "at", "mean", "95% of outcomes"], list(_forecast(estimate))
        )
    if "hindcast" in answers:
        head = ["hindcast", f"lead{unit}", "correlation", "persistence's", "rms error", "persistence's", "the mean's"]
        tables["hindcast"] = Table([*head, "in range"], list(_skill(estimate)))
    if "thresholds" in answers:
        head = ["threshold", answers["thresholds"]["name"], "95% interval", "the state is stable"]
        tables["thresholds"] = Table(
            head, [threshold_cells(estimate, row) for row in answers["thresholds"]["rows"]] or [["none", "", "", ""]]
        )
    return {name: table for name, table in tables.items() if table.rows}


def _some(count: int, estimate: Estimate) -> list[int]:
    """The leads that are listed: each is half of the next."""
    wanted = LEADS[len(estimate.sde.variables) > 1]
    return sorted({max(round(count / 2**halvings), 1) - 1 for halvings in range(wanted)})


def _chances(passages: list[dict[str, Any]]) -> Iterator[list[str]]:
    for entry in passages:
        if (chance := entry.get("chance")) and chance["value"] is None:
            yield [passage_name(entry), chance["by"], "-", chance["note"]]
        elif chance:
            yield [
                passage_name(entry),
                chance["by"],
                f"{chance['value']:.1%}",
                "[{low:.1%}, {high:.1%}]".format(**chance),
            ]


def _forecast(estimate: Estimate) -> Iterator[list[str]]:
    fan = estimate.answers["forecast"]
    for a, name in enumerate(estimate.sde.variables):
        for k in _some(len(fan["lead"]), estimate):
            shown = rounded(fan["value"][k][a], fan["stderr"][k][a])
            mean, low, high = (shown.alike(fan[key][k][a]).in_ascii() for key in ("value", "low", "high"))
            mean = in_unit(mean, variable_unit(estimate, a))
            yield [name, f"{fan['lead'][k]:.4g}", time_at_lead(estimate, fan["lead"][k]), mean, f"[{low}, {high}]"]


def time_at_lead(estimate: Estimate, lead: float) -> str:
    return estimate.time_axis.text(estimate.answers["forecast"]["t"] + estimate.sde.time_direction * lead)


def _skill(estimate: Estimate) -> Iterator[list[str]]:
    for name in estimate.sde.variables:
        rows = [row for row in estimate.answers["hindcast"] if row["variable"] == name]
        for row in (rows[k] for k in _some(len(rows), estimate)):
            correlations = (f"{row[key]:.2f}" for key in ("correlation", "persistence_correlation"))
            errors = (f"{row[key]:.3g}" for key in ("rmse", "persistence_rmse", "mean_rmse"))
            yield [name, f"{row['lead']:.4g}", *correlations, *errors, f"{row['coverage']:.0%}"]


def threshold_cells(estimate: Estimate, row: dict[str, Any]) -> list[str]:
    shown = rounded(row["value"], row["stderr"] or np.nan)
    ends = (shown.alike(row[key]).in_ascii() if row[key] is not None else "unbounded" for key in ("low", "high"))
    kind = row["kind"] + ", beyond the data" * row["extrapolated"]
    is_date = estimate.answers["thresholds"]["name"] == TIME and estimate.time_axis.origin
    value = shown.in_ascii() + (f" ({estimate.time_axis.text(row['value'])})" if is_date else "")
    return [kind, value, "[{}, {}]".format(*ends), f"{row['stable']} it"]
