"""Estimate from an experiment's reduced seeds. Nothing here knows a true value or the fast variables."""

import json
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice, product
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
from coarsefit.io.sheet import write_csv
from coarsefit.io.stored.moments_file import load_moments, load_sums
from coarsefit.model.basis.basis import Basis, in_spline
from coarsefit.model.basis.features import Features
from coarsefit.study.extrapolation import limit_rows
from coarsefit.study.readout import CURVE_COLUMNS, Row, curve_rows, derived, numbers, print_warning, warning_codes


def estimate_experiment(moments: list[str], name: str, runs: dict[str, Row], estimates: str, curves: str) -> None:
    """`moments` has each run's seeds in turn."""
    rows, points, remaining = [], [], map(Path, moments)
    for point, spec in runs.items():
        files, basis = list(islice(remaining, spec["seeds"])), Basis.from_dict(spec["basis"])
        names = dict(zip(_keys(basis), spec["names"])) | {name: name for name in (*spec["probes"], *spec["passages"])}
        kind = _variation if spec["variation"] else _subsampling if spec["subsample"] else _ensemble
        # A shared coefficient gets one row.
        firsts = {name: term for term, name in reversed(names.items())}
        for row in kind(spec, files, basis):
            if "curve" in row:
                points.append(row | {"experiment": name, "sweep": spec["sweep"], "variable": spec["variable"]})
            elif firsts[names[term := row.pop("term")]] == term:
                rows.append({"point": point, "parameter": names[term], **row})
    if places := {point: spec["towards"] for point, spec in runs.items() if "towards" in spec}:
        rows += list(limit_rows(rows, places))
    _print_warnings(name, runs, rows)
    write(estimates, json.dumps(rows))
    write_csv(curves, CURVE_COLUMNS, points)


def _print_warnings(name: str, runs: dict[str, Row], rows: list[Row]) -> None:
    """A line for each code, with the first of its messages. The messages are taken out of the rows."""
    places: dict[str, dict[str, None]] = defaultdict(dict)
    messages: dict[str, str] = {}
    for row in rows:
        messages = row.pop("messages", {}) | messages
        sweep = runs[row["point"]]["sweep"] if row["point"] in runs else row["point"]
        place = row["estimator"] + f" at {sweep}" * bool(sweep) + " in some repeats" * ("repeat" in row)
        for code in row.get("warnings", "").split():
            places[code][place] = None
    for code, (first, *others) in places.items():
        where = f"{name}, {first}" + f" and {len(others)} more" * bool(others)
        print_warning(where, code, messages.get(code, f"See the column `warnings` in experiments/{name}.csv."))


def _keys(basis: Basis) -> list[tuple[Any, str]]:
    return [(row, name) for row, name in zip(basis.listed(), basis.names()) if not in_spline(row[1])]


def _of_sums(table: Array, step: float, basis: Basis, options: Options) -> Iterator[Row]:
    found = estimate(SumsData(Sums(Features.of(basis), table, step), prepared=True), basis, options)
    return map(numbers, _keys(basis), found.values, found.stderr)


def _variation(spec: Row, files: list[Path], basis: Basis) -> Iterator[Row]:
    sums = np.concatenate([load_sums(file) for file in files])
    for paths in spec["variation"]["paths"]:
        blank = (numbers(term, np.nan, np.nan) for term in _keys(basis))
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
        facts = {"estimator": label, "m": moments.whole_starts, "paths": int(moments.counts.sum())}
        for rung in rungs:
            codes = warning_codes(found) if rung is chosen else ""
            facts |= {"t": rung.t, "gap": rung.gap, "final": rung is chosen, "warnings": codes}
            facts["messages"] = dict(found.warnings) if rung is chosen else {}
            yield from (row | facts for row in _coefficients(found, basis, rung))
        yield from (row | facts for row in derived(found, spec["probes"], spec["passages"]))
        if spec["curves"]:
            # From a single start, the paths' own range is all there is.
            ends = moments.starts if np.ptp(moments.starts) else found.sde.bounds
            yield from (row | {"estimator": label} for row in curve_rows(found, ends.min(), ends.max()))


def _coefficients(found: Estimate, basis: Basis, rung: Rung) -> Iterator[Row]:
    kept = dict(zip(zip(found.terms, found.names), zip(rung.values, rung.stderr)))
    for term in _keys(basis):
        # A term that selection dropped is estimated as zero.
        yield numbers(term, *kept.get(term, (0.0, 0.0)), found.critical_value())
