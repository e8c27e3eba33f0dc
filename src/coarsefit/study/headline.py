"""The tables that sum up the study, in its report and in the manual."""

import math
from collections import Counter
from pathlib import Path

from coarsefit.rounding import rounded
from coarsefit.study.passages import markdown_table
from coarsefit.study.rows import read_csv

HEAD = ["system", "run at", "paper's estimator", "auto"]
LIMITS_HEAD = ["system", "run at", "worst coefficient", "its error", "largest s.e.", "within 1% or 2 s.e.", "warnings"]
CLOSE, SIGMAS = 0.01, 2


def _answers(results: Path) -> list[dict[str, str]]:
    """Final estimates; of an experiment that is carried to a limit, those at the limit alone."""
    rows = [row for row in read_csv(results / "tables" / "estimates.csv") if row["final"] == "True"]
    at_limit = [row for row in rows if float(row["step"] or 1) == 0]
    extrapolated = {row["experiment"] for row in at_limit}
    return at_limit + [row for row in rows if row["experiment"] not in extrapolated]


def worst_errors(results: Path, experiments: dict[str, list[str]]) -> list[list[str]]:
    """After each experiment's own cells, each method's largest relative error among coefficients that are not zero."""
    rows = _answers(results)

    def worst(experiment: str, estimator: str) -> str:
        errors = [
            (abs(float(row["value"]) / truth - 1), float(row["stderr"] or "nan") / abs(truth))
            for row in rows
            if (row["experiment"], row["estimator"]) == (experiment, estimator) and (truth := float(row["truth"] or 0))
        ]
        return rounded(*max(errors)).as_percent() if errors else "no true value, or not run"

    return [[*cells, worst(name, "paper"), worst(name, "auto")] for name, cells in experiments.items()]


def distances(results: Path, experiments: dict[str, list[str]]) -> list[list[str]]:
    """Of each experiment's last estimator. A true value of zero is measured against the largest one."""
    every, table = _answers(results), []
    for name, cells in experiments.items():
        own = [row for row in every if row["experiment"] == name and row["truth"] and row["stderr"]]
        own = [row for row in own if row["estimator"] == own[-1]["estimator"]]
        largest, found = max((abs(float(row["truth"])) for row in own), default=0), []
        for row in own if largest else ():
            value, stderr, truth, doubt = (float(row[key]) for key in ("value", "stderr", "truth", "truth_stderr"))
            scale = abs(truth) or largest
            found.append((abs(value - truth) / scale, math.hypot(stderr, doubt) / scale, row["parameter"]))
        if not found:
            table.append([*cells, "no true value, or not run", "", "", "", ""])
            continue
        (error, noise, worst), close = max(found), sum(e <= max(CLOSE, SIGMAS * n) for e, n, _ in found)
        widest = max(noise for _, noise, _ in found)
        codes = ", ".join(dict.fromkeys(" ".join(row["warnings"] for row in own).split()))
        distance = rounded(error, noise).as_percent()
        table.append([*cells, worst, distance, f"{widest:.1%}", f"{close} of {len(found)}", codes])
    return table


def verdict_counts(results: Path) -> str:
    counts = Counter(row["verdict"] for row in read_csv(results / "tables" / "claims.csv"))
    opening = f"Of the {counts.total()} claims: " if counts.total() > 1 else "Claims: "
    return opening + ", ".join(f"{n} {verdict}" for verdict, n in counts.most_common()) + "."


def passages(results: Path, cells: dict[str, dict[str, list[str]]]) -> dict[str, str]:
    """For the manual, by the names of the config's keys."""

    def table(head: list[str], rows: list[list[str]]) -> str:
        return markdown_table(head, ([f"`{row[0]}`", *row[1:]] for row in rows))

    verdicts = f"\n{verdict_counts(results)}\n" if (results / "tables" / "claims.csv").exists() else ""
    found = {
        "headline": table(HEAD, worst_errors(results, cells["headline"])) + verdicts,
        "limits": table(LIMITS_HEAD, distances(results, cells["limits"])),
    }
    return {name: text for name, text in found.items() if name == "headline" or cells[name]}
