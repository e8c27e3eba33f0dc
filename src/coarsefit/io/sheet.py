"""CSV files that a spreadsheet may open."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from coarsefit.files import PathLike, write


def write_csv(path: PathLike, columns: Sequence[str], rows: Iterable[Mapping[Any, Any]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    write(path, text.getvalue())


def _cell(value: Any) -> str:
    if isinstance(value, float):
        # Ten digits hide the last bits, in which builds of LAPACK differ.
        return f"{value:.10g}" if math.isfinite(value) else ""
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value  # or a spreadsheet would run it
    return "" if value is None else str(value)
