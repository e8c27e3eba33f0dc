"""The table that opens the report and the README."""

from collections import Counter
from pathlib import Path

from coarsefit.study.passages import markdown_table
from coarsefit.study.rows import read_csv

HEAD = ["system", "run at", "paper's estimator", "auto"]


def worst_errors(results: Path, experiments: dict[str, list[str]]) -> list[list[str]]:
    """After each experiment's own cells, each method's largest relative error among coefficients that are not zero."""
    rows = [row for row in read_csv(results / "tables" / "estimates.csv") if row["final"] == "True"]

    def worst(experiment: str, estimator: str) -> str:
        errors = [
            (abs(float(row["value"]) / truth - 1), float(row["stderr"] or "nan") / abs(truth))
            for row in rows
            if (row["experiment"], row["estimator"]) == (experiment, estimator) and (truth := float(row["truth"] or 0))
        ]
        return "{:.1%} ± {:.1%}".format(*max(errors)) if errors else "no true value, or not run"

    return [[*cells, worst(name, "paper"), worst(name, "auto")] for name, cells in experiments.items()]


def verdict_counts(results: Path) -> str:
    counts = Counter(row["verdict"] for row in read_csv(results / "tables" / "claims.csv"))
    opening = f"Of the {counts.total()} claims: " if counts.total() > 1 else "Claims: "
    return opening + ", ".join(f"{n} {verdict}" for verdict, n in counts.most_common()) + "."


def markdown(results: Path, experiments: dict[str, list[str]]) -> str:
    rows = ([f"`{row[0]}`", *row[1:]] for row in worst_errors(results, experiments))
    return markdown_table(HEAD, rows) + f"\n{verdict_counts(results)}\n"
