"""What a page opens with: whose data these are, the answer, and whether to trust it."""

from pathlib import PurePath
from typing import Any

from coarsefit.estimation.passages import is_cut_short
from coarsefit.estimation.result import Estimate
from coarsefit.estimation.wells import place
from coarsefit.model.states import passage_name
from coarsefit.report.answers import landscape_lines, passage_title
from coarsefit.report.equations import equations
from coarsefit.report.question_tables import threshold_cells, time_at_lead
from coarsefit.report.units import function_unit, in_unit, time_unit, variable_title, variable_unit
from coarsefit.rounding import rounded
from coarsefit.sde.landscape import landscape
from coarsefit.sde.wells import barriers

MOST_NAMED = 3
# These say that something cannot be given, and cast no doubt on the rest.
WITHHOLDING = {"no-diffusivity", "no-passage"}
VOIDING = {
    "no-plateau": "the estimates keep changing with the time scale at which the record is read",
    "model-mismatch": "the fitted equation does not reproduce the record",
}


def title(estimate: Estimate) -> str:
    data = estimate.data
    files = data.get("files", [])[: -data["windows"] if "windows" in data else None]
    names = [variable_title(estimate, a) for a in range(len(estimate.sde.variables) // estimate.order)]
    what = ", ".join(names) if len(names) <= MOST_NAMED else f"{len(names)} variables"
    source = PurePath(files[0]).name if files else f"{data['samples']:,} samples"
    return f"{what} in {source}" + f" and {len(files) - 1} more" * (len(files) > 1)


def verdict(estimate: Estimate, passages: list[dict[str, Any]]) -> str:
    """Two sentences. `passages` are those on the page."""
    codes = list(dict.fromkeys(warning.code for warning in estimate.warnings))
    # Under a bias the free energy needs no plateau.
    if not estimate.is_biased and (reason := next((VOIDING[code] for code in codes if code in VOIDING), None)):
        return f"There is no answer, since {reason}. Do not rely on the numbers below; the warnings say what may help."
    if failed := [code for code in codes if code not in WITHHOLDING]:
        trust = f"Do not rely on this before you have read the warning{'s' * (len(failed) > 1)} below"
        trust += f" ({', '.join(failed)})"
    elif estimate.method != "auto":
        trust = f"It has no warning, but --method {estimate.method} gets few checks"
    else:
        trust = "The fit passed its checks against the data" + ", but they cannot give a time" * bool(codes)
    return f"{_answer(estimate, passages)}. {trust}."


def _answer(estimate: Estimate, passages: list[dict[str, Any]]) -> str:
    """To the most particular question that was asked."""
    answers, first, unit = estimate.answers, estimate.sde.variables[0], time_unit(estimate)
    if "thresholds" in answers:
        return _thresholds(estimate)
    if fan := answers.get("forecast"):
        value, low, high = (fan[key][-1][0] for key in ("value", "low", "high"))
        begin, end = (time_at_lead(estimate, lead) for lead in (0, fan["lead"][-1]))
        mean = in_unit(f"{value:.3g}", variable_unit(estimate, 0))
        return f"From {begin}, {first} is forecast to be {mean} at {end}, with 95% between {low:.3g} and {high:.3g}"
    if skill := [row for row in answers.get("hindcast", ()) if row["variable"] == first]:
        lead = in_unit(f"{skill[-1]['lead']:g}", unit)
        return f"At a lead of {lead}, forecasts of {first} have a correlation of {skill[-1]['correlation']:.2f}"
    if not estimate.passages:
        if (entry := estimate.settings.get("permeability")) and entry["value"]:
            size = in_unit(f"{entry['value']:.3g}", function_unit(estimate, (0,)))
            return f"The permeability {passage_name(entry)} is {size}"
        if found := estimate.parameters[:MOST_NAMED]:
            return "The fit has " + " and ".join(
                f"{p['name']} = {rounded(p['value'], p['stderr']).text()}" for p in found
            )
    if entry := next((entry for entry in passages if entry["value"]), None):
        return _passage(entry, estimate)
    return _landscape(estimate.asked())


def _thresholds(estimate: Estimate) -> str:
    asked = estimate.answers["thresholds"]
    if not (rows := asked["rows"][:MOST_NAMED]):
        return "No stable state is lost for {} from {:.4g} to {:.4g}".format(asked["name"], *asked["range"])
    places = " and ".join(threshold_cells(estimate, row)[1] for row in rows)
    doubts = ", but the data cannot rule out that it never is" * any(None in (row["low"], row["high"]) for row in rows)
    doubts = doubts or ", which is beyond the data" * any(row["extrapolated"] for row in rows)
    return f"A stable state is lost at {asked['name']} = {places}{doubts}"


def _landscape(estimate: Estimate) -> str:
    lines = landscape_lines(estimate)
    if lines.get("wells", "none").startswith("none"):
        shown = equations(estimate)
        return f"The fit is {' and '.join(shown)}" if len(shown) == 2 else "The fitted equation is below"
    if found := barriers(landscape(estimate.sde).field()):
        start, _, to, height = max(found, key=lambda barrier: barrier.height.value)
        kT, unit = estimate.energy_unit
        size = rounded(kT * height.value, kT * height.stderr).text()
        return f"The highest barrier, from {place(estimate, start)} to {place(estimate, to)}, is {size} {unit}"
    time = lines.get("slowest relaxation", "none")
    relaxation = "" if time.startswith("none") else f", and the relaxation time is {time}"
    return f"The free energy is lowest at {lines['wells']}{relaxation}"


def _passage(entry: dict[str, Any], estimate: Estimate) -> str:
    text = in_unit(f"The mean time {passage_title(entry, estimate)} is {entry['value']:.3g}", time_unit(estimate))
    if entry["high"] is not None:
        text += " (95% interval {low:.3g} to {high:.3g})".format(**entry)
    if (seen := entry["counted"]) and not is_cut_short(seen):
        text += f", where the record's {seen['events']:,} passages took {seen['value']:.3g}"
    return text
