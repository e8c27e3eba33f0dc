"""The study as one page."""

import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

import coarsefit
from coarsefit.estimation.result import Estimate
from coarsefit.files import write
from coarsefit.io.stored.fit_file import load_fit
from coarsefit.report import summary
from coarsefit.report.pages import write_html
from coarsefit.study import costs, headline
from coarsefit.study.job import Job
from coarsefit.study.rows import read_csv, write_csv

Row = dict[str, Any]


def run(job: Job) -> None:
    (page, timings), spec = job.outputs, job.spec
    results = page.parents[1]
    _remove_outdated(results, spec["published"])
    records = costs.read_records(results / "logs" / f"{name}.log" for name in _job_names(spec))
    write_csv(timings, costs.COLUMNS, costs.by_stage(records))
    write_html(
        "study.html",
        page,
        spec=spec,
        claims=read_csv(results / "tables" / "claims.csv") if spec["claims"] else [],
        verdict_counts=headline.verdict_counts(results) if spec["claims"] else "",
        headline=(headline.HEAD, headline.worst_errors(results, spec["headline"]) if spec["experiments"] else []),
        sections=_sections(spec, results),
        fits={path: summary.sections(load_fit(results / f"{path}.json", Estimate.from_dict)) for path in spec["pages"]},
        provenance=_provenance(records),
        timings=read_csv(timings),
        config=yaml.safe_dump(spec["config"], sort_keys=False, allow_unicode=True, default_flow_style=None, width=110),
    )


def _remove_outdated(results: Path, published: list[str]) -> None:
    """Delete what the last report showed and this one does not. Nothing else in the folder is touched."""
    listing = results / "report" / ".published"
    for name in set(listing.read_text().split() if listing.exists() else ()) - set(published):
        (results / name).unlink(missing_ok=True)
    write(listing, "\n".join(published))


def _job_names(spec: Row) -> Iterator[str]:
    yield from (f"compile/{name}" for name in spec["simulators"])
    for name, experiment in spec["experiments"].items():
        for stage in ["simulate"] * (not experiment["fused"]) + ["reduce"]:
            for point, facts in experiment["runs"].items():
                yield from (f"{stage}/{name}/{point}/seed-{seed + 1}" for seed in range(facts["seeds"]))
    yield from (f"{stage}/{name}" for stage in ("estimate", "truth", "aggregate") for name in spec["experiments"])
    yield from (f"{stage}/{name}" for stage in ("fit_data", "data_page") for name in spec["data"])
    yield from (path.replace("fits/", "run_page/", 1) for path in spec["pages"] if path.startswith("fits/"))
    yield from ("tables", "variation_table", "claims")
    yield from (f"{stage}/{name}" for stage in ("figure_data", "plot") for name in spec["figures"])


def _sections(spec: Row, results: Path) -> list[Row]:
    """One for each system, then one for each heading that figures name. An experiment follows its first figure."""
    sections: dict[str, Row] = {}
    experiments, placed = spec["experiments"], set[str]()
    repeats = read_csv(results / "tables" / "repeats.csv") if experiments else []
    for name, figure in sorted(spec["figures"].items(), key=lambda item: bool(item[1]["section"])):
        first = experiments[figure["experiments"][0]]
        about = {"description": "", "equations": []} if figure["section"] else first
        heading = figure["section"] or first["system"]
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
            settings = [facts["settings"] for facts in experiments[experiment]["runs"].values()]
            section["experiments"][experiment] = {
                "settings": settings,
                "numbers": numbers,
                "warned": dict.fromkeys(warned),
            }
        if name == next(
            (n for n, f in spec["figures"].items() if set(f["experiments"]) & set(spec["variations"])), None
        ):
            section["table"] = _variation(read_csv(results / "tables" / "table1.csv"))
    return list(sections.values())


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


def _provenance(records: list[Row]) -> dict[str, str]:
    versions = sorted({f"{name} {version}" for record in records for name, version in record["versions"].items()})
    kinds = {
        True: "conda, as pinned",
        False: "conda, NOT as pinned (see the logs)",
        None: "not checked against conda pins",
    }
    return {
        "coarsefit": coarsefit.__version__,
        "commit": _commit(),
        "environments": "; ".join(sorted({kinds[record["pinned"]] for record in records})),
        "packages": ", ".join(versions),
        "CPU": ", ".join(sorted({record["processor"] for record in records})),
    }


def _commit() -> str:
    command = ["git", "describe", "--always", "--abbrev=12", "--dirty=, with uncommitted changes"]
    try:
        return subprocess.run(
            command, cwd=Path(__file__).parent, capture_output=True, text=True, check=True
        ).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return "unknown: not a git checkout"
