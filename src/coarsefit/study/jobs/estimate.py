"""Estimate from an experiment's reduced seeds. Nothing here knows a true value or the fast variables."""

import json
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.dataset import MomentsData, SumsData
from coarsefit.data.increments import Sums
from coarsefit.data.merging import merge
from coarsefit.data.moments import Moments
from coarsefit.estimation.estimate import estimate
from coarsefit.estimation.options import Options, QvpOptions
from coarsefit.estimation.result import Estimate, Rung
from coarsefit.files import write
from coarsefit.io.stored.moments_file import load_moments, load_sums
from coarsefit.model.basis.basis import Basis, in_spline
from coarsefit.model.basis.features import Features
from coarsefit.study.job import Job
from coarsefit.study.rows import seed_file

NORMAL_95 = 1.96

Row = dict[str, Any]


def run(job: Job) -> None:
    rows = []
    for point, spec in job.spec["runs"].items():
        files = [seed_file(job.inputs[0], point, seed + 1) for seed in range(spec["seeds"])]
        basis = Basis.from_dict(spec["basis"])
        names = dict(zip(_keys(basis), spec["names"])) | {name: name for name in (*spec["probes"], *spec["passages"])}
        kind = _variation if spec["variation"] else _subsampling if spec["subsample"] else _ensemble
        # A shared coefficient gets one row.
        firsts = {name: term for term, name in reversed(names.items())}
        for row in kind(spec, files, basis):
            term = row.pop("term")
            if firsts[names[term]] == term:
                rows.append({"point": point, "parameter": names[term], **row})
    write(job.outputs[0], json.dumps(rows))


def _keys(basis: Basis) -> list[tuple[Any, str]]:
    return [(row, name) for row, name in zip(basis.listed(), basis.names()) if not in_spline(row[1])]


def _numbers(term: object, value: float, stderr: float, critical: float = NORMAL_95) -> Row:
    half = critical * stderr
    return {"term": term, "value": value, "stderr": stderr, "low": value - half, "high": value + half}


def _of_sums(table: Array, step: float, basis: Basis, options: Options) -> Iterator[Row]:
    found = estimate(SumsData(Sums(Features.of(basis), table, step), prepared=True), basis, options)
    return map(_numbers, _keys(basis), found.values, found.stderr)


def _variation(spec: Row, files: list[Path], basis: Basis) -> Iterator[Row]:
    sums = np.concatenate([load_sums(file) for file in files])
    for paths in spec["variation"]["paths"]:
        blank = (_numbers(term, np.nan, np.nan) for term in _keys(basis))
        for row in _of_sums(sums[:paths], spec["dt"], basis, QvpOptions()) if paths <= len(sums) else blank:
            yield row | {"estimator": "qvp", "t": spec["t"], "m": 1, "paths": paths, "final": True}


def _subsampling(spec: Row, files: list[Path], basis: Basis) -> Iterator[Row]:
    facts = {"estimator": "classical", "m": spec["m"], "paths": spec["paths"] * len(files)}
    for lag, sums in zip(spec["subsample"], np.concatenate([load_sums(file) for file in files], axis=1)):
        for row in _of_sums(sums, lag * spec["dt"], basis, Options(method="classical", subsample=lag, weights=False)):
            yield row | facts | {"t": lag * spec["dt"], "final": lag == min(spec["subsample"])}


def _ensemble(spec: Row, files: list[Path], basis: Basis) -> Iterator[Row]:
    if not spec["repeats"]:
        yield from _estimates(merge(map(load_moments, files)), basis, spec, None, every_time=True)
        return
    subsets = spec["subsets"] or {}
    for index, file in enumerate(files):
        moments = load_moments(file)
        choices = (subsets.get("m") or [spec["m"]], subsets.get("paths") or [spec["paths"]], subsets.get("t") or [None])
        for repeat, m, paths, t in product(range(spec["repeats"]), *choices):
            batches = slice(int(np.searchsorted(np.cumsum(moments.counts), paths)) + 1)
            starts = slice(repeat * spec["m"], (repeat + 1) * spec["m"], max((spec["m"] - 1) // max(m - 1, 1), 1))
            for row in _estimates(moments.take(starts, batches), basis, spec, t):
                yield row | {"repeat": index * spec["repeats"] + repeat + 1}


def _estimates(moments: Moments, basis: Basis, spec: Row, t: float | None, every_time: bool = False) -> Iterator[Row]:
    for label, options in spec["estimators"].items():
        found = estimate(MomentsData.of(moments), basis, Options(**options | {"t": t or options["t"]}), every_time)
        chosen = Rung(found.settings.get("gap", 0.0), found.settings["t"], found.values, found.stderr)
        # A ladder of final times is a result in itself. One of gaps is only the search for the best.
        rungs = [*(rung for rung in found.ladder if rung.t < chosen.t and "gap" not in found.settings), chosen]
        facts = {"estimator": label, "m": len(moments.starts), "paths": int(moments.counts.sum())}
        for rung in rungs:
            codes = " ".join(dict.fromkeys(warning.code for warning in found.warnings)) if rung is chosen else ""
            facts |= {"t": rung.t, "gap": rung.gap, "final": rung is chosen, "warnings": codes}
            yield from (row | facts for row in _coefficients(found, basis, rung))
        yield from (row | facts for row in _derived(found, spec))


def _coefficients(found: Estimate, basis: Basis, rung: Rung) -> Iterator[Row]:
    kept = dict(zip(zip(found.terms, found.names), zip(rung.values, rung.stderr)))
    for term in _keys(basis):
        # A term that selection dropped is estimated as zero.
        yield _numbers(term, *kept.get(term, (0.0, 0.0)), found.critical_value())


def _derived(found: Estimate, spec: Row) -> Iterator[Row]:
    for name, (component, point) in spec["probes"].items():
        value, stderr = found.sde.evaluate(tuple(component), np.array(point))
        yield _numbers(name, float(value), float(stderr), found.critical_value())
    for name, entry in zip(spec["passages"], found.passages):
        yield {"term": name} | {key: entry[key] for key in ("value", "stderr", "low", "high")}
