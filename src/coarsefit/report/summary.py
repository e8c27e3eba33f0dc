"""An estimate in words."""

import textwrap
from typing import Any

import numpy as np

from coarsefit.estimation.result import Estimate
from coarsefit.model.basis.naming import function_name


def equations(estimate: Estimate) -> list[str]:
    lines = []
    # About a far centre the terms nearly cancel, and need their digits.
    digits = 12 if any(estimate.sde.features.centre) and max(map(sum, estimate.sde.features.powers)) > 1 else 4
    for component in estimate.sde.functions:
        text = ""
        for (owner, term), value in zip(estimate.terms, estimate.values):
            if owner == component:
                factor = "" if term == "1" else f"*({term})" if "+" in term or "-" in term else f"*{term}"
                text += f" {'-' if value < 0 else '+'} {abs(value):.{digits}g}{factor}"
        known = estimate.settings.get("known_drift") if len(component) == 1 else None
        if known and known[component[0]] != "0":
            text = known[component[0]] + text + (f"   ({known[component[0]]} is given)" if text else "   (given)")
        else:
            text = text.removeprefix(" + ") if text.startswith(" +") else text.replace(" - ", "-", 1)
        # Of the many entries of g that may be zero, only the diagonal's are worth a line.
        if text or len(set(component)) == 1:
            lines.append(f"{function_name(estimate.sde.variables, component)} = {text or 0}")
    return lines


def data_lines(estimate: Estimate) -> dict[str, str]:
    data = estimate.data
    lines = {"read": ", ".join(data["files"][:3]) + ", ..." * (len(data["files"]) > 3)} if "files" in data else {}
    roles = [
        f"{name} = " * (name != column) + "column " * column.isdigit() + column
        for name, column in zip(estimate.sde.variables, data.get("columns", ()))
    ]
    roles += [f"{role} = {data[role]}" for role in ("time", "group") if role in data]
    ignored = f"; not used: {', '.join(data['ignored_columns'])}" if "ignored_columns" in data else ""
    if roles:
        lines["columns"] = ", ".join(roles) + ignored
    spacing = "step" if data.get("even_steps", True) else "uneven steps, typically"
    step = f"{spacing} {data['dt']:.6g} {data.get('time_unit', '')}"
    shape = f"{data['starts']} starts x {data['paths']} paths" if "starts" in data else f"{data['tracks']} track(s)"
    pieces = f" in {data['pieces']} unbroken pieces" if data.get("pieces", 0) > data["tracks"] else ""
    lines["data"] = f"{shape}{pieces}, {data['samples']:,} samples, {step.strip()}"
    if "lone_samples" in data:
        lines["data"] += f"; {data['lone_samples']:,} stand alone between breaks, and add nothing"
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
    parts = [
        f"{name} = {settings[name]:.6g}" + " (chosen from the data)" * (name in settings.get("chosen", ()))
        for name in ("gap", "t", "subsample", "truncate", "tikhonov")
        if name in settings
    ]
    parts += ["unweighted"] * (settings.get("weights") is False) + ["left rule"] * (settings.get("rule") == "left")
    lines = {"method": f"{estimate.method}: {', '.join(parts)}"}
    lines["conditioning"] = "; ".join(
        f"{part} rank {settings[f'{part}_rank']}, condition {settings[f'{part}_condition'] or np.inf:.3g}"
        for part in ("drift", "diffusion")
    )
    if "default_basis" in settings:
        lines["terms"] = "the default; choose your own with " + " and ".join(
            f"--{p}" for p in settings["default_basis"]
        )
    if "selected_from" in settings:
        lines["selected from"] = ", ".join(settings["selected_from"])
    if "measurement_noise" in settings:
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
    rows = zip(estimate.terms, estimate.names, estimate.values, estimate.stderr, estimate.intervals())
    return [
        [function_name(estimate.sde.variables, component), f"{name} = " * bool(name) + term, f"{value:.6g}"]
        + (["-", "-"] if np.isnan(error) else [f"{error:.2g}", f"[{low:.4g}, {high:.4g}]"])
        for (component, term), name, value, error, (low, high) in rows
    ]


def sections(estimate: Estimate) -> dict[str, Any]:
    """What the terminal, the fit's page and the study's report all show."""
    shown = estimate.shown()
    facts = data_lines(estimate) | method_lines(shown)
    return {"equations": equations(shown), "rows": coefficient_rows(shown), "facts": facts, "warnings": shown.warnings}


def summary(estimate: Estimate) -> str:
    shown = sections(estimate)
    table = [["", "term", "estimate", "std. error", "95% interval"], *shown["rows"]]
    widths = [max(map(len, column)) for column in zip(*table)]
    facts = shown["facts"]
    lines = [
        "dX = f(X) dt + sqrt(g(X)) dW",
        *(f"  {line}" for line in shown["equations"]),
        "",
        *("  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip() for row in table),
        "",
        *(f"{label + ':':<{max(map(len, facts)) + 2}}{text}" for label, text in facts.items()),
    ]
    for code, message in estimate.warnings:
        lines += [
            "",
            *textwrap.wrap(f"warning [{code}]: {message}", 100, subsequent_indent="  ", break_on_hyphens=False),
        ]
    # A column's name must not steer the terminal.
    return "\n".join("".join(c if c.isprintable() else "?" for c in line) for line in lines)
