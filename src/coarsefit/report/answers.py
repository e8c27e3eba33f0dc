"""What follows from a fit, as tables."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.passages import is_cut_short
from coarsefit.estimation.result import Estimate
from coarsefit.estimation.wells import MOST_BARRIERS, place
from coarsefit.model.basis.naming import apart_from
from coarsefit.model.states import passage_name
from coarsefit.policy import NEGLIGIBLE
from coarsefit.report.units import function_unit, in_unit, per_time, time_unit, variable_unit
from coarsefit.rounding import rounded
from coarsefit.sde.landscape import landscape, relaxation_time
from coarsefit.sde.quantity import Found, Undefined
from coarsefit.sde.wells import SHALLOWEST, barriers

CURVE_POINTS = {1: 201, 2: 51}
PASSAGE_HEAD = ["passage", "mean time", "95% interval", "rate", "counted in the record"]


@np.errstate(all="ignore")
def landscape_lines(estimate: Estimate) -> dict[str, str]:
    """Empty past two variables."""
    lines: dict[str, str] = {}
    kT, unit = estimate.energy_unit
    if (entry := estimate.settings.get("permeability")) and entry["value"] is None:
        lines["permeability"] = f"none: {entry['note']}"
    elif entry:
        shown = rounded(entry["value"], entry["stderr"] or np.nan).in_ascii()
        lines["permeability"] = f"{in_unit(shown, function_unit(estimate, (0,)))}, {passage_name(entry)}"
    try:
        own = landscape(estimate.sde)
        field = own.field()
        found = barriers(field)
        bottoms = [b.start for b in found] or [field.points[:, field.values.argmin()]]
        # Biased runs may stop on a slope.
        at_edge = [estimate.is_biased and _is_at_edge(estimate, x) for x in bottoms]
        wells = dict.fromkeys(place(estimate, x) + " (where the data end)" * edge for x, edge in zip(bottoms, at_edge))
        names = estimate.sde.variables
        places = f"{names[0] if len(names) == 1 else '(' + ', '.join(names) + ')'} = {', '.join(wells)}"
        places = in_unit(places, variable_unit(estimate, 0) * (len(names) == 1 and not any(at_edge)))
        lines["wells"] = places if np.ptp(field.values) > SHALLOWEST else "none: the landscape is flat"
        for start, top, to, height in found[:MOST_BARRIERS]:
            where = f"barrier {place(estimate, start)} to {place(estimate, to)}"
            size = f"{rounded(kT * height.value, kT * height.stderr).in_ascii()} {unit}, at {place(estimate, top)}"
            lines[where] = f"{lines[where]}; {size}" if where in lines else size
        if len(found) > MOST_BARRIERS:
            lines["more barriers"] = f"{len(found) - MOST_BARRIERS}, which fit.barriers() lists"
        if estimate.sde.memory or estimate.sde.no_times or estimate.sde.no_dynamics or any(at_edge):
            return lines
        relaxation = relaxation_time(estimate.sde)
        lines["slowest relaxation"] = _time_text(relaxation, estimate)
        lines |= {"caution": relaxation.doubt} if relaxation.doubt else {}
    except Undefined as reason:
        if len(estimate.sde.variables) <= 2:
            lines["slowest relaxation" if "wells" in lines else "landscape"] = "none: " * ("wells" in lines) + str(
                reason
            )
    return lines


def _is_at_edge(estimate: Estimate, x: Array) -> bool:
    sde = estimate.sde
    shares = np.abs(x - sde.bounds).min(axis=0) / np.ptp(sde.bounds, axis=0)
    return any(share < NEGLIGIBLE and not sde.is_closed(a) for a, share in enumerate(shares))


def _time_text(found: Found, estimate: Estimate) -> str:
    """The time with its error and its unit, or why none is given."""
    try:
        time = found.as_time(estimate.critical_value())
    except Undefined as reason:
        return f"none: {reason}"
    return in_unit(rounded(time.value, time.stderr).in_ascii(), time_unit(estimate))


def passage_title(entry: dict[str, Any], estimate: Estimate) -> str:
    is_round = len(estimate.sde.variables) == 1 and estimate.sde.is_closed(0) and np.ndim(entry["to"]) == 0
    return passage_name(entry) + ", either way round" * bool(is_round)


def _rate_text(entry: dict[str, Any], unit: str) -> str:
    if not entry["value"]:
        return "-"
    rate = rounded(1 / entry["value"], (entry["stderr"] or np.nan) / entry["value"] ** 2)
    return rate.in_ascii() + f" /{unit}" * bool(unit)


def passage_rows(entries: list[dict[str, Any]], estimate: Estimate) -> list[list[str]]:
    unit = time_unit(estimate)

    def cells(entry: dict[str, Any]) -> Iterator[str]:
        yield passage_title(entry, estimate)
        yield "-" if entry["value"] is None else f"{entry['value']:.4g} {unit}".strip()
        yield "-" if entry["high"] is None else f"[{entry['low']:.4g}, {entry['high']:.4g}]"
        yield _rate_text(entry, per_time(estimate))
        seen = entry["counted"]
        cut = f"; unreliable, as {seen['unfinished']} were cut short" if seen and is_cut_short(seen) else ""
        yield f"{rounded(seen['value'], seen['stderr']).in_ascii()} ({seen['events']} events{cut})" if seen else "-"

    return [list(cells(entry)) for entry in entries]


@np.errstate(all="ignore")
def curves(estimate: Estimate, x: Array | None = None) -> list[tuple[str, Array]]:
    """Named columns at x[variable, point], or on an even grid over the data. What the equation does not have is NaN."""
    sde, critical = estimate.sde, estimate.critical_value()
    if len(sde.variables) not in CURVE_POINTS:
        raise Undefined(f"--curves is for one or two variables, and this fit has {len(sde.variables)}")
    if x is None:
        lines = np.linspace(sde.bounds[0], sde.bounds[1], CURVE_POINTS[len(sde.variables)]).T
        x = np.reshape(np.meshgrid(*lines, indexing="ij"), (len(lines), -1))
    names = {c: "_".join(["fg"[len(c) - 1], *(sde.variables[a] for a in c if len(x) > 1)]) for c in sde.functions}
    found = {name: estimate.band(c, x) for c, name in names.items()}
    found |= dict.fromkeys(("density", "free_energy"), Found(x[0] * np.nan, x[0] * np.nan).within(critical))
    with suppress(Undefined):
        found["density"] = landscape(sde).density(x).within(critical, "positive")
        found["free_energy"] = landscape(sde).free_energy(x).within(critical)
    columns = [
        (f"{name}_{key}".removesuffix("_value"), own)
        for name, one in found.items()
        for key, own in one.numbers().items()
    ]
    columns.append(("has_data", sde.has_data(x).astype(int)))
    return [*zip(apart_from(sde.variables, dict(columns)), x), *columns]


def curves_csv(estimate: Estimate) -> str:
    names, columns = zip(*curves(estimate.asked()))
    rows = (",".join(f"{value:.10g}" if np.isfinite(value) else "" for value in row) for row in zip(*columns))
    return "\n".join([",".join(names), *rows, ""])
