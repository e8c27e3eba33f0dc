"""The study as one page."""

import re
from pathlib import Path
from typing import Any

import yaml

import coarsefit
from coarsefit.estimation.stored import load_estimate
from coarsefit.files import write
from coarsefit.io.sheet import write_csv
from coarsefit.report import summary
from coarsefit.report.pages import write_html
from coarsefit.study import costs, headline
from coarsefit.study.rows import read_csv

Row = dict[str, Any]


def write_report(spec: Row, logs: list[str], page: str, timings: str, contents: str) -> None:
    """It reads the files that `spec` lists as published."""
    results = Path(page).parents[1]
    records = costs.read_records(logs)
    write(contents, "".join(f"{name}\n" for name in spec["published"]))
    write_csv(timings, costs.COLUMNS, costs.by_stage(records))
    write_html(
        "study.html",
        page,
        spec=spec,
        claims=read_csv(results / "tables" / "claims.csv") if spec["claims"] else [],
        verdict_counts=headline.verdict_counts(results) if spec["claims"] else "",
        headline=(headline.HEAD, headline.worst_errors(results, spec["headline"]) if spec["experiments"] else []),
        limits=(headline.LIMITS_HEAD, headline.distances(results, spec["limits"]) if spec["limits"] else []),
        tables={name: _cells(results / "tables" / f"{name}.md") for name in spec["tables"]},
        sections=_sections(spec, results),
        fits={path: summary.sections(load_estimate(results / f"{path}.json")) for path in spec["pages"]},
        provenance=_provenance(records, costs.commit()),
        timings=read_csv(timings),
        config=yaml.safe_dump(spec["config"], sort_keys=False, allow_unicode=True, default_flow_style=None, width=110),
    )


def _sections(spec: Row, results: Path) -> list[Row]:
    """One for each system, then one for each heading that figures name. An experiment follows its first figure."""
    sections: dict[str, Row] = {}
    experiments, placed = spec["experiments"], set[str]()
    repeats = read_csv(results / "tables" / "repeats.csv") if experiments else []
    for name, figure in sorted(spec["figures"].items(), key=lambda item: bool(item[1]["section"])):
        first = experiments[figure["experiments"][0]] if figure["experiments"] and not figure["section"] else {}
        about = first or {"description": "", "equations": []}
        heading = figure["section"] or first.get("system", "Figures of data")
        if sections.get(heading, about)["equations"] != about["equations"]:
            heading += f" ({figure['experiments'][0]})"  # another system of the same name
        section = sections.setdefault(heading, {**about, "heading": heading, "figures": {}, "experiments": {}})
        section["figures"][name] = figure
        for experiment in (experiment for experiment in figure["experiments"] if experiment not in placed):
            placed.add(experiment)
            own = [row for row in repeats if row["experiment"] == experiment]
            pooled = [] if own else read_csv(results / "experiments" / f"{experiment}.csv")
            numbers = _repeated(own) if own else _pooled(pooled)
            warned = [f"{r['estimator']} {r['sweep']}".strip() + f": {r['warnings']}" for r in pooled if r["warnings"]]
            section["experiments"][experiment] = {
                "settings": experiments[experiment]["settings"],
                "numbers": numbers,
                "warned": dict.fromkeys(warned),
            }
        if name == next(
            (n for n, f in spec["figures"].items() if set(f["experiments"]) & set(spec["variations"])), None
        ):
            section["table"] = _variation(read_csv(results / "tables" / "table1.csv"))
    return list(sections.values())


def _cells(markdown: Path) -> tuple[list[str], list[list[str]], list[str]]:
    """A table's head, rows and notes."""
    lines = markdown.read_text(encoding="utf-8").splitlines()
    rows = (line[2:-2].split(" | ") for line in lines if line.startswith("|"))
    head, _, *body = ([re.sub(r"\\([^A-Za-z])", r"\1", cell) for cell in row] for row in rows)
    return head, body, [line for line in lines if line and not line.startswith("|")]


def _number(text: str, form: str = ".4g") -> str:
    return format(float(text), form) if text else ""


def _table(rows: list[dict[str, str]]) -> tuple[list[str], list[list[str]]]:
    """Without the columns that are blank throughout."""
    head = [key for key in rows[0] if any(row[key] for row in rows)] if rows else []
    return head, [[row[key] for key in head] for row in rows]


def _pooled(rows: list[Row]) -> tuple[list[str], list[list[str]]]:
    def error(row: Row) -> str:
        truth = float(row["truth"] or 0)
        return f"{float(row['value']) / truth - 1:+.1%}" if truth and row["value"] else ""

    return _table(
        [
            {"sweep": row["sweep"], "estimator": row["estimator"], "parameter": row["parameter"], "N": row["paths"]}
            | {"gap": _number(row["gap"]), "t": _number(row["t"]), "estimate": _number(row["value"])}
            | {"std. error": _number(row["stderr"], ".2g"), "truth": _number(row["truth"]), "error": error(row)}
            | {"warnings": row["warnings"]}
            for row in rows
            if row["final"] == "True"
        ]
    )


def _repeated(rows: list[Row]) -> tuple[list[str], list[list[str]]]:
    return _table(
        [
            {key: row[key] for key in ("sweep", "estimator", "parameter", "m", "paths", "t", "runs")}
            | {"mean": _number(row["mean"]), "spread": _number(row["spread"], ".2g")}
            | {key.replace("_", " "): _number(row[key], ".1%") for key in ("bias", "rms_error", "coverage", "warned")}
            for row in rows
        ]
    )


def _variation(rows: list[Row]) -> tuple[list[str], list[list[str]]]:
    values = [key for key in list(rows[0])[2:] if not key.endswith("_stderr")]
    return ["setting", "N", *values], [
        [row["setting"], row["N"], *(_number(row[k], ".6f") for k in values)] for row in rows
    ]


def _provenance(records: list[Row], commit: str) -> dict[str, str]:
    versions = sorted({f"{name} {version}" for record in records for name, version in record["versions"].items()})
    kinds = {
        True: "conda, as pinned",
        False: "conda, NOT as pinned (see the logs)",
        None: "not checked against conda pins",
    }
    return {
        "coarsefit": coarsefit.__version__,
        "commit": commit,
        "environments": "; ".join(
            sorted({kinds[record["pinned"]] for record in records if record["stage"] != "simulate_own"})
        ),
        "packages": ", ".join(versions),
        "CPU": ", ".join(sorted({record["processor"] for record in records})),
    }
