"""An estimate in words."""

import textwrap
from typing import Any

import numpy as np

from coarsefit.estimation.holding import TRACK
from coarsefit.estimation.result import AFTER_SELECTION, Estimate
from coarsefit.estimation.wells import within_width
from coarsefit.model.basis.basis import TIME, in_spline
from coarsefit.model.basis.naming import function_name
from coarsefit.report.answers import PASSAGE_HEAD, landscape_lines, passage_rows
from coarsefit.report.bias_lines import bias_lines
from coarsefit.report.equations import equations, form
from coarsefit.report.question_tables import question_tables
from coarsefit.report.units import function_unit, in_unit, stated_units, time_unit
from coarsefit.rounding import rounded
from coarsefit.text import aligned

MOST_TRACKS = 12
COEFFICIENT_HEAD = ["", "term", "estimate", "std. error", "95% interval"]


def data_lines(estimate: Estimate) -> dict[str, str]:
    data = estimate.data
    files = data.get("files", [])[: -data["windows"] if "windows" in data else None]
    lines = {"read": ", ".join(files[:3]) + ", ..." * (len(files) > 3)} if files else {}
    roles = [
        f"{name} = " * (name != column) + "column " * column.isdigit() + column
        for name, column in zip(estimate.sde.variables, data.get("columns", ()))
    ]
    roles += [f"{role} = {data[role]}" for role in ("time", "group") if role in data]
    roles += [f"covariate {name}" for name in data.get("covariates", ())]
    sources = data.get("defined_from", [])
    unused = [column for column in data.get("ignored_columns", ()) if column not in sources]
    others = {"read by --define": sources, "not used": unused}
    if roles:
        lines["columns"] = ", ".join(roles)
        lines["columns"] += "".join(f"; {role}: {', '.join(columns)}" for role, columns in others.items() if columns)
    if units := stated_units(estimate):
        lines["units"] = ", ".join(f"{name} in {unit}" for name, unit in units.items())
        if time_unit(estimate) and len(estimate.sde.variables) == 1 and not estimate.sde.no_dynamics:
            lines["units"] += f", f in {function_unit(estimate, (0,))}, g in {function_unit(estimate, (0, 0))}"
    spacing = "step" if data.get("even_steps", True) else "uneven steps, typically"
    step = f"{spacing} {data['dt']:.6g} {data.get('time_unit', '')}"
    shape = f"{data['tracks']} {'run' if estimate.is_biased else 'track'}(s)"
    shape = f"{data['starts']} starts x {data['paths']} paths" if "starts" in data else shape
    pieces = f" in {data['pieces']} unbroken pieces" if data.get("pieces", 0) > data["tracks"] else ""
    lines["data"] = f"{shape}{pieces}, {data['samples']:,} samples, {step.strip()}"
    if sites := estimate.sites:
        lines["sites"] = f"{sites.count:,}, which share one equation"
        if named := data.get("site_columns"):
            lines["sites"] += ": " + ", ".join(
                named if len(named) <= MOST_TRACKS + 4 else [*named[:MOST_TRACKS], "...", named[-1]]
            )
    if "lone_samples" in data:
        lines["data"] += f"; {data['lone_samples']:,} stand alone between breaks, and add nothing"
    if "held_out" in data:
        lines["held out"] = f"{data['held_out']:,} later samples, for the hindcast"
    if "steps_used" in data:
        lines["used"] = f"{data['steps_used']:.0%} of the steps"
    if "choices" in data:
        lines["taken"] = "; ".join(data["choices"])
    if "prepared" in data:
        lines["prepared"] = "; ".join(data["prepared"])
    if "branches" in data:
        lines["divisions"] = "tracks are cut where they divide, and each branch is followed by its nearest spots"
    if "bursts" in data:
        lines["bursts"] = f"{data['bursts']:,}, with the pauses between them used as steps"
    elif "gaps" in data:
        lines["gaps"] = "{count:,} in the times, which last {share_of_time:.0%} of the record".format(**data["gaps"])
    if TIME in estimate.sde.inputs:
        since = f", in {estimate.time_axis}" if "time_origin" in data else ""
        lines[TIME] = "from {:.10g} to {:.10g}".format(*estimate.sde.inputs[TIME]) + since
    if "map_centre" in data:
        lines["map"] = "metres from longitude {}, latitude {}".format(*data["map_centre"])
    if "unwrapped" in data:
        lines["angles"] = "unwrapped " + ", ".join(f"{name} (period {p:g})" for name, p in data["unwrapped"].items())
    if "time_stamps" in data:
        lines["time stamps"] = data["time_stamps"]
    if data.get("skipped"):
        lines["rows skipped"] = ", ".join(f"{count} ({reason})" for reason, count in data["skipped"].items())
    if "missing_codes" in data:
        lines["read as missing"] = ", ".join(f"{code:g}" for code in data["missing_codes"])
    return lines


def method_lines(estimate: Estimate) -> dict[str, str]:
    settings: dict[str, Any] = estimate.settings
    how = " (for want of a plateau)" if estimate.lacks_plateau else " (chosen from the data)"
    parts = [
        in_unit(f"{name} = {settings[name]:.6g}", time_unit(estimate) * (name in ("gap", "t")))
        + how * (name in settings.get("chosen", ()))
        for name in ("gap", "t", "subsample", "truncate", "tikhonov")
        if name in settings
    ]
    parts += ["unweighted"] * (settings.get("weights") is False) + ["left rule"] * (settings.get("rule") == "left")
    lines = {"method": f"{estimate.method}: {', '.join(parts)}"}
    if estimate.is_biased:
        lines |= bias_lines(estimate)
    elif estimate.sde.memory:
        lines["method"] = "auto: the free energy from the density, and the friction from the correlations"
    if estimate.sde.memory:
        lines["memory"] = f"one that lasts beyond about {settings['longest_memory'] / 2:.2g} could not be told"
    elif "memory" in settings:
        lines["memory"] = "the data call for none, and for no mass"
    if "blocks" in settings:
        length, stride = settings["blocks"]
        means = f"means of {length} samples in every {stride}" if stride > 1 else "the samples"
        lines["method"] = f"auto: the likelihood of a hidden diffusion, on {means}"
        lines["jitter"] = f"standard deviation {settings['jitter']:.3g}, taken off; passages are counted on {means}"
    if "motions" in settings:
        shown = (
            in_unit(f"{motion['time']:.3g}", time_unit(estimate)) + f" ({motion['role']})"
            if motion["time"]
            else "one too slow to tell"
            for motion in settings["motions"]
        )
        lines["time scales"] = f"{', '.join(shown)}; choose with --time-scale"
    if axes := [estimate.sde.features.axes[a] for a in sorted(set().union(*estimate.sde.features.splines))]:
        lines["splines"] = (
            " x ".join(str(axis.intervals) for axis in axes) + " intervals, smoothness chosen from the data"
        )
    else:
        lines["conditioning"] = "; ".join(
            f"{part} rank {settings[f'{part}_rank']}, condition {settings[f'{part}_condition'] or np.inf:.3g}"
            for part in ("drift", "diffusion")
        )
    if block := settings.get("velocity_block"):
        lines["velocities"] = "from differences of " + (f"means of {block} positions" if block > 1 else "the positions")
    if estimate.per_track:
        lines["per track"] = ", ".join(dict.fromkeys(estimate.terms[j][1] for j in estimate.per_track.rows))
        lines["per track"] += "; each track is taken to be in equilibrium" * settings.get("steady_tracks", False)
    if "gaps" in settings:
        lines["own gaps"] = ", ".join(
            f"{name}: {gap:.6g}" for name, gap in zip(estimate.sde.variables, settings["gaps"])
        )
    if "short_pieces_counted" in settings:
        lines["short tracks"] = "they move otherwise than the long ones, and count by their steps"
    if "step_bias_removed" in settings:
        lines["long steps"] = "their bias was measured on a simulation of the fit, and taken off"
    if "kept_positive" in settings:
        lines["positive g"] = "moved to the nearest that is positive definite"
    if "default_basis" in settings:
        lines["terms"] = "the default; choose your own with " + " and ".join(
            f"--{p}" for p in settings["default_basis"]
        )
        lines["terms"] += ", or need none with --model-free" * (len(estimate.sde.variables) <= 2 and not axes)
    if "selected_from" in settings:
        lines["selected from"] = ", ".join(settings["selected_from"])
        lines["intervals"] = AFTER_SELECTION
    if "measurement_noise" in settings and "blocks" not in settings:
        lines["white noise"] = (
            "standard deviation " + ", ".join(f"{s:.3g}" for s in settings["measurement_noise"]) + ", allowed for"
        )
    if "found_noiseless" in settings:
        found = settings["found_noiseless"]
        others = "; ".join(f"{name}: ..." for name in estimate.sde.variables if name not in found)
        lines["no noise"] = f'none shows in {", ".join(found)}; to make that exact, write --diffusion "{others}"'
    if "holes_bridged" in settings:
        lines["holes"] = (
            f"{settings['holes_bridged']} short ones taken as longer steps, since few windows fit between them"
        )
    return lines


def coefficient_rows(estimate: Estimate) -> list[list[str]]:
    def cells(value: float, stderr: float, least: float = -np.inf) -> list[str]:
        half, shown = estimate.critical_value() * stderr, rounded(value, stderr)
        numbers = (value, stderr, max(value - half, least), value + half)
        middle, error, low, high = (shown.alike(one).in_ascii() if np.isfinite(one) else "-" for one in numbers)
        return [middle, error, f"[{low}, {high}]" if np.isfinite(half) else "-"]

    rows, listing, own = [], estimate.listing(), estimate.per_track
    for j, ((component, term), name) in enumerate(zip(estimate.terms, estimate.names)):
        if in_spline(term) or estimate.sde.no_dynamics:
            continue
        owner, text = function_name(estimate.sde.variables, component), f"{name} = " * bool(name) + term
        differs = own is not None and j in own.rows
        rows.append([owner, text + " (average)" * differs, *cells(estimate.values[j], estimate.stderr[j])])
        values, errors = listing.values[listing.terms == j], listing.stderr[listing.terms == j]
        if own and differs and len(values) <= MOST_TRACKS:
            rows += [["", f"  track {label}", *cells(*pair)] for label, *pair in zip(own.labels, values, errors)]
        elif differs:
            rows.append(
                ["", f"  {len(values):,} tracks", "{:.4g} to {:.4g}".format(*np.nanquantile(values, [0, 1])), "", ""]
            )
    rows += [["free", each["name"], *cells(each["value"], each["stderr"])] for each in estimate.parameters]
    of_memory = estimate.sde.memory.listed() if estimate.sde.memory else {}
    return rows + [["", name, *cells(**number, least=0)] for name, number in of_memory.items()]


def conditions(estimate: Estimate) -> str:
    """What the landscape and the passages hold for, where that changes over the record."""
    ranges = estimate.sde.inputs
    held = [
        f"{name} = {estimate.at.get(name, within_width(value, np.ptp(ranges[name]) / 1000)):.12g}"
        for name, value in estimate.sde.held.items()
    ]
    track = f"track {estimate.at[TRACK]}" if TRACK in estimate.at else "the average track"
    chosen = estimate.at.keys() >= {*estimate.sde.held, *[TRACK] * bool(estimate.per_track)}
    return ", ".join(held + [track] * bool(estimate.per_track)) + "; choose with --at" * (not chosen)


def sections(estimate: Estimate, with_landscape: bool = True) -> dict[str, Any]:
    """What the terminal, the fit's page and the study's report all show."""
    landscape = landscape_lines(estimate.asked()) if with_landscape else {}
    caution = {"caution": estimate.settings["caution"]} if "caution" in estimate.settings and not landscape else {}
    return {
        "equations": equations(estimate.asked()),
        "rows": coefficient_rows(estimate),
        "landscape": landscape if estimate.is_uniform or not landscape else {"for": conditions(estimate)} | landscape,
        "passages": passage_rows(estimate.passages, estimate),
        "questions": question_tables(estimate),
        "facts": data_lines(estimate) | method_lines(estimate) | caution,
        "warnings": estimate.warnings,
    }


def _labelled(facts: dict[str, str]) -> list[str]:
    return [f"{label + ':':<{max(map(len, facts)) + 2}}{text}" for label, text in facts.items()]


def brief_sections(estimate: Estimate) -> dict[str, Any]:
    """For a terminal or a notebook, where the landscape is shown only if the fit was made for it."""
    wants_landscape = estimate.sde.features.splines or estimate.passages or estimate.at or estimate.is_biased
    return sections(estimate, with_landscape=bool(wants_landscape or "permeability" in estimate.settings))


def summary(estimate: Estimate) -> str:
    shown = brief_sections(estimate)
    lines = [form(estimate, "sqrt({})"), *(f"  {line}" for line in shown["equations"])]
    for block in (
        aligned(COEFFICIENT_HEAD, shown["rows"]),
        [f"  {line}" for line in _labelled(shown["landscape"])],
        aligned(PASSAGE_HEAD, shown["passages"]),
        *(aligned(*table) for table in shown["questions"].values()),
        _labelled(shown["facts"]),
    ):
        lines += ["", *block] if block else []
    for code, message in estimate.warnings:
        lines += [
            "",
            *textwrap.wrap(f"warning [{code}]: {message}", 100, subsequent_indent="  ", break_on_hyphens=False),
        ]
    # A column's name must not steer the terminal.
    return "\n".join("".join(c if c.isprintable() else "?" for c in line) for line in lines)
