"""One experiment's estimates beside their true values, as a CSV file."""

import json
from pathlib import Path
from typing import Any

from coarsefit.io.sheet import write_csv
from coarsefit.study.rows import ESTIMATE_COLUMNS


def aggregate(estimates: str, truths: str, runs: dict[str, Any], table: str) -> None:
    rows, known = (json.loads(Path(path).read_text()) for path in (estimates, truths))
    for row in rows:
        facts = runs[row["point"]]
        row["truth"], row["truth_stderr"] = known[facts["sweep"]]["values"].get(row["parameter"], (None, None))
        row |= facts | {"cost": row["m"] * row["paths"] * facts["steps_in_path"]}
    write_csv(table, ESTIMATE_COLUMNS, rows)
