"""The study's CSV files."""

import csv

from coarsefit.files import PathLike

ESTIMATE_COLUMNS = (
    *("system", "experiment", "sweep", "estimator", "parameter", "t", "value", "stderr", "truth", "truth_stderr"),
    *("low", "high", "gap", "final", "m", "paths", "step", "cost", "warnings", "repeat"),
)
# Swept keys that change how well a point is computed, and not what it is.
EFFORT = ("substeps", "dt", "h", "paths", "N", "seeds", "t")
CURVES = ("f", "g", "D", "free_energy", "density")


def read_csv(path: PathLike) -> list[dict[str, str]]:
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
