"""A table of estimates for a manuscript, as CSV, Markdown and LaTeX."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from coarsefit.files import write
from coarsefit.io.sheet import write_csv
from coarsefit.model.symbols import latex
from coarsefit.report.markup import markdown_text, tabular, tex_text
from coarsefit.report.mathematics import pieces
from coarsefit.rounding import rounded
from coarsefit.study.estimates import answers, codes_in, column, read_estimates, swept_keys, telling_apart
from coarsefit.study.passages import markdown_table

Row = dict[Any, Any]
TRUTH = "truth"


def write_table(
    experiments: list[str], name: str, spec: Row, labels: dict[str, str], csv: str, markdown: str, tex: str
) -> None:
    frame, across = answers(read_estimates(experiments), spec, f"tables.{name}"), spec["columns"]
    keys = ["experiment", *swept_keys(frame), "parameter", "estimator", "m", "paths", "t"]
    frame = frame.assign(**{key: column(frame, key).map(_label) for key in dict.fromkeys([*keys, across])})
    frame["experiment"] = frame["experiment"].map(labels)
    # Two experiments never share a row, even where their estimates would fit beside each other.
    apart = [
        key for key in ("experiment", *swept_keys(frame)) if across not in (key, "sweep") and frame[key].nunique() > 1
    ]
    down = apart + telling_apart(frame, [across, *apart], keys)
    down = down or [next(key for key in ("experiment", "estimator") if key != across)]
    if spec["show_truth"]:
        frame, down = _with_truths(frame, down, across)
    heads, rows = list(dict.fromkeys(frame[across])), dict[tuple[str, ...], dict[str, Row]]()
    for row in frame.to_dict("records"):
        row["rounded"] = rounded(row["value"], row["stderr"], spec["digits"]) if np.isfinite(row["value"]) else None
        rows.setdefault(tuple(row[key] for key in down), {})[row[across]] = row
    write_csv(csv, _csv_head(down, heads), (_csv_row(key, cells, down) for key, cells in rows.items()))
    codes = ", ".join(codes_in(frame["warnings"]))
    notes = [f"The fit warned of {codes}."] * bool(codes)

    def written(escape: Callable[[str], str], in_tex: bool) -> list[list[str]]:
        def words(text: str, key: str) -> str:
            text = spec["headings"].get(text) or in_tex and key in ("parameter", "key") and latex(text) or text
            return "".join(piece if is_math else _spaced(piece, escape) for is_math, piece in pieces(text))

        def cell(row: Row | None) -> str:
            if row is None:
                return ""
            text = row["rounded"].text(spec["notation"], in_tex) if row["rounded"] else "-"
            return (f"${text}$" if in_tex else text) + (r"$^\dagger$" if in_tex else "†") * bool(row["warnings"])

        opening = "" if across in ("parameter", "estimator", "experiment") else words(across, "key") + " = "
        head = [*(words(key, "key") for key in down), *(opening + words(text, across) for text in heads)]
        return [head, *([*map(words, key, down), *(cell(cells.get(h)) for h in heads)] for key, cells in rows.items())]

    head, *body = (
        [cell.replace("|", r"\|").replace(r"\\|", r"\|") for cell in row] for row in written(markdown_text, False)
    )
    write(markdown, markdown_table(head, body) + "".join(f"\n† {note}\n" for note in notes))
    notes = [rf"$^\dagger$ {note}" for note in notes]
    write(tex, tabular("l" * len(down) + "c" * len(heads), written(tex_text, True), notes))


def _label(value: Any) -> str:
    return "" if pd.isna(value) else f"{value:g}" if isinstance(value, float) else str(value).removeprefix("'")


def _spaced(text: str, escape: Callable[[str], str]) -> str:
    """The spaces beside a formula stay."""
    return " " * text.startswith(" ") + escape(text) + " " * (text.endswith(" ") and bool(text.strip()))


def _with_truths(frame: pd.DataFrame, down: list[str], across: str) -> tuple[pd.DataFrame, list[str]]:
    """True values stand as a further estimator, once for all the rows that share them."""
    known = frame[frame["truth"].notna()]
    if known.empty:
        return frame, down
    down = down if "estimator" in (across, *down) else [*down, "estimator"]
    truths = known.assign(value=known["truth"], stderr=known["truth_stderr"], warnings="", estimator=TRUTH)
    if across != "estimator" and known.groupby([*{"parameter", across}])["truth"].nunique().max() == 1:
        truths = truths.assign(**{key: "" for key in down if key not in ("estimator", "parameter")})
    return pd.concat([frame, truths.drop_duplicates([across, *down])]), down


def _csv_head(down: list[str], heads: list[str]) -> list[str]:
    return [*down, *(f"{head}{suffix}" for head in heads for suffix in ("", "_stderr")), "warnings"]


def _csv_row(key: tuple[str, ...], cells: dict[str, Row], down: list[str]) -> Row:
    found: Row = dict(zip(down, key))
    for head, cell in cells.items():
        found[head], found[f"{head}_stderr"] = cell["rounded"] or (None, None)
    return found | {"warnings": " ".join(codes_in(cell["warnings"] for cell in cells.values()))}
