"""The study's CSV files."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from coarsefit.files import write

ESTIMATE_COLUMNS = (
    *("system", "experiment", "sweep", "estimator", "parameter", "t", "value", "stderr", "truth", "truth_stderr"),
    *("low", "high", "gap", "final", "m", "paths", "step", "cost", "warnings", "repeat"),
)


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[Any, Any]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    write(path, text.getvalue())


def read_csv(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def seed_file(folder: Path, point: str, seed: int) -> Path:
    return folder / point / f"seed-{seed}.h5"


def _cell(value: Any) -> str:
    if isinstance(value, float):
        # Ten digits hide the last bits, in which builds of LAPACK differ.
        return f"{value:.10g}" if math.isfinite(value) else ""
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value  # or a spreadsheet would run it
    return "" if value is None else str(value)
