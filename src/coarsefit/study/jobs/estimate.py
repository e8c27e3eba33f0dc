"""Estimate from an experiment's reduced seeds. Nothing here knows a true value or the fast variables."""

import json
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from coarsefit.data.merging import merge
from coarsefit.data.moments import Moments
from coarsefit.estimation.core.block import Regularisation
from coarsefit.estimation.methods.auto import fit_auto
from coarsefit.estimation.methods.paper import fit_paper
from coarsefit.estimation.methods.variation import NORMAL_95, fit_increments, fit_intervals
from coarsefit.estimation.result import Estimate, Rung
from coarsefit.estimation.sources.ensemble import EnsembleSource
from coarsefit.estimation.window.choice import AutoOptions
from coarsefit.files import write
from coarsefit.io.stored.moments_file import load_moments, load_sums
from coarsefit.model.basis.basis import Basis
from coarsefit.study.job import Job
from coarsefit.study.rows import seed_file

Row = dict[str, Any]


def run(job: Job) -> None:
    rows = []
    for point, spec in job.spec["runs"].items():
        files = [seed_file(job.inputs[0], point, seed + 1) for seed in range(spec["seeds"])]
        basis = Basis.from_dict(spec["basis"])
        names = dict(zip(basis.listed(), spec["names"]))
        kind = _variation if spec["variation"] else _subsampling if spec["subsample"] else _ensemble
        with np.errstate(all="ignore"):
            for row in kind(spec, files, basis):
                rows.append({"point": point, "parameter": names[row.pop("term")], **row})
    write(job.outputs[0], json.dumps(rows))


def _numbers(term: object, value: float, stderr: float, critical: float = NORMAL_95) -> Row:
    half = critical * stderr
    return {"term": term, "value": value, "stderr": stderr, "low": value - half, "high": value + half}


def _variation(spec: Row, files: list[Path], basis: Basis) -> Iterator[Row]:
    sums = np.concatenate([load_sums(file) for file in files])
    for paths in spec["variation"]["paths"]:
        blank = np.full((2, sums.shape[-1] - 1), np.nan)
        for term, value, error in zip(
            basis.terms[0, 0], *(fit_intervals(sums[:paths]) if paths <= len(sums) else blank)
        ):
            facts = {"estimator": "qvp", "t": spec["t"], "m": 1, "paths": paths, "final": True}
            yield _numbers(((0, 0), term.text), value, error) | facts


def _subsampling(spec: Row, files: list[Path], basis: Basis) -> Iterator[Row]:
    sums = np.concatenate([load_sums(file) for file in files], axis=1)
    for lag, blocks in zip(spec["subsample"], sums):
        for term, value, error in zip(basis.listed(), *fit_increments(blocks, len(basis.terms[0,]))):
            facts = {
                "estimator": "classical",
                "t": lag * spec["dt"],
                "m": spec["m"],
                "final": lag == min(spec["subsample"]),
            }
            yield _numbers(term, value, error) | facts | {"paths": spec["paths"] * len(files)}


def _ensemble(spec: Row, files: list[Path], basis: Basis) -> Iterator[Row]:
    if not spec["repeats"]:
        yield from _estimates(merge(map(load_moments, files)), basis, spec["estimators"], None, every_time=True)
        return
    subsets = spec["subsets"] or {}
    for index, file in enumerate(files):
        moments = load_moments(file)
        choices = (subsets.get("m") or [spec["m"]], subsets.get("paths") or [spec["paths"]], subsets.get("t") or [None])
        for repeat, m, paths, t in product(range(spec["repeats"]), *choices):
            batches = slice(int(np.searchsorted(np.cumsum(moments.counts), paths)) + 1)
            starts = slice(repeat * spec["m"], (repeat + 1) * spec["m"], max((spec["m"] - 1) // max(m - 1, 1), 1))
            for row in _estimates(moments.take(starts, batches), basis, spec["estimators"], t):
                yield row | {"repeat": index * spec["repeats"] + repeat + 1}


def _estimates(
    moments: Moments, basis: Basis, estimators: Row, t: float | None, every_time: bool = False
) -> Iterator[Row]:
    for label, options in estimators.items():
        regularisation, end = Regularisation(options["truncate"], options["tikhonov"]), t or options["t"]
        if options["method"] == "paper":
            estimate = fit_paper(moments, basis, end, regularisation, ladder=every_time)
            rungs = [rung for rung in estimate.ladder if rung.t <= estimate.settings["t"]]
        else:
            choices = AutoOptions(options["gap"], end, options["weights"], options["select"], regularisation)
            estimate = fit_auto(EnsembleSource(moments), basis, choices)
            rungs = [Rung(estimate.settings["gap"], estimate.settings["t"], estimate.values, estimate.stderr)]
        facts = {"estimator": label, "m": len(moments.starts), "paths": int(moments.counts.sum())}
        for rung in rungs:
            yield from (row | facts for row in _rung_rows(estimate, basis, rung, rung is rungs[-1]))


def _rung_rows(estimate: Estimate, basis: Basis, rung: Rung, final: bool) -> Iterator[Row]:
    codes = " ".join(dict.fromkeys(warning.code for warning in estimate.warnings)) if final else ""
    facts = {"t": rung.t, "gap": rung.gap, "final": final, "warnings": codes}
    kept = dict(zip(estimate.terms, zip(rung.values, rung.stderr)))
    for term in basis.listed():
        # A term that selection dropped is estimated as zero.
        yield _numbers(term, *kept.get(term, (0.0, 0.0)), estimate.critical_value()) | facts
