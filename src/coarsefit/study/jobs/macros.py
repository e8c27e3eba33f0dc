"""Numbers that a manuscript quotes, as LaTeX macros."""

from typing import Any

import numpy as np

from coarsefit.errors import InputError
from coarsefit.files import write
from coarsefit.rounding import Rounded, rounded
from coarsefit.study.estimates import answers, column, read_estimates, swept_keys


def write_macros(experiments: list[str], macros: dict[str, Any], tex: str) -> None:
    frame, lines = read_estimates(experiments), []
    for name, spec in macros.items():
        rows = answers(frame, spec, f"macros.{name}")
        if len(rows) > 1:
            keys = ("experiment", "estimator", "parameter", *swept_keys(rows), "paths", "m", "t")
            key = next(key for key in keys if column(rows, key).nunique() > 1)
            choices = ", ".join(map(str, column(rows, key).unique()))
            raise InputError(f"config: macros.{name} matches {len(rows)} estimates; choose its {key} among {choices}")
        (row,) = rows.to_dict("records")
        if not np.isfinite(row["value"]):
            raise InputError(f"config: macros.{name}: the fit gave no value ({row['warnings'] or 'too few paths'})")
        note = f"  % the fit warned of {row['warnings']}" * bool(row["warnings"])
        lines.append(rf"\newcommand{{\{name}}}{{\ensuremath{{{_shown(row, spec)}}}}}{note}" + "\n")
    write(tex, "".join(lines))


def _shown(row: dict[Any, Any], spec: dict[str, Any]) -> str:
    show, notation, digits = spec["show"], spec["notation"], spec["digits"]
    if show == "truth":
        return rounded(row["truth"], row["truth_stderr"], digits).text(notation, tex=True)
    if show == "error":
        scale = 100 / (row["truth"] or np.nan)
        if np.isnan(scale):
            raise InputError(f"config: macros: {row['parameter']} has no relative error, as its true value is zero")
        noise = np.hypot(row["stderr"], row["truth_stderr"]) * abs(scale)
        return Rounded(rounded(row["value"] * scale - 100, noise, digits).value, None).text(notation, tex=True) + r"\%"
    found = rounded(row["value"], row["stderr"], digits)
    if show in ("estimate", "value"):
        return (found if show == "estimate" else Rounded(found.value, None)).text(notation, tex=True)
    if not found.stderr:
        raise InputError(f"config: macros: {row['parameter']} has no standard error, so no {show}")
    keys = ["stderr"] if show == "stderr" else ["low", "high"]
    text = ", ".join(found.alike(row[key]).text(notation, tex=True) for key in keys)
    return text if show == "stderr" else f"[{text}]"
