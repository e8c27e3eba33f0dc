"""Fit a user's data files, and list the result as an experiment's is listed."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from coarsefit.arrays import Array, thinned
from coarsefit.estimation.as_fitted import as_fitted
from coarsefit.estimation.estimate import estimate
from coarsefit.estimation.options import Options
from coarsefit.estimation.passages import is_cut_short
from coarsefit.estimation.problem import Problem, pose
from coarsefit.estimation.result import Estimate
from coarsefit.estimation.stored import save_estimate
from coarsefit.io.sheet import write_csv
from coarsefit.model.basis.basis import in_spline
from coarsefit.model.basis.naming import function_name
from coarsefit.model.states import passage_name
from coarsefit.study.readout import (
    CURVE_COLUMNS,
    Row,
    curve_rows,
    derived,
    numbers,
    print_warning,
    probes,
    warning_codes,
)
from coarsefit.study.rows import ESTIMATE_COLUMNS

# Curves leave out this share of the samples at each end, where their bands would flatten all the rest.
TAIL = 0.0005


def fit_data(data: dict[str, Any], name: str, fit: str, table: str, curves: str) -> list[str]:
    """Returns the files that were read."""
    problem = pose(data["files"], Options(**data["options"]))
    found = estimate(*problem)
    save_estimate(found, fit)
    for warning in found.warnings:
        print_warning(name, *warning)
    facts = {"system": "data", "experiment": name, "estimator": found.method}
    window = {key: found.settings.get(key) for key in ("t", "gap")}
    shared = facts | window | {"final": True, "paths": found.data["tracks"], "warnings": warning_codes(found)}
    rows = {(row["term"], row.get("estimator")): shared | row for row in _estimates(found, problem)}
    write_csv(table, ESTIMATE_COLUMNS, (row | {"parameter": row["term"]} for row in rows.values()))
    facts["variable"] = found.sde.variables[0]
    points = _curves(found.asked(), problem) if len(found.sde.variables) == 1 else []
    write_csv(curves, CURVE_COLUMNS, (facts | row for row in points))
    return list(found.data["files"])


def _estimates(found: Estimate, problem: Problem) -> Iterator[Row]:
    for (component, term), name, value, stderr in zip(found.terms, found.names, found.values, found.stderr):
        if not in_spline(term) and not found.sde.no_dynamics:
            usual = f"{function_name(found.sde.variables, component)}: {term}"
            yield numbers(name or usual, value, stderr, found.critical_value())
    for each in found.parameters:
        yield numbers(each["name"], each["value"], each["stderr"], found.critical_value())
    for name, number in found.sde.memory.listed().items() if found.sde.memory else ():
        yield numbers(name, **number, critical=found.critical_value())
    timed = [f"time {passage_name(entry)}" for entry in found.passages]
    yield from derived(found.asked(), {} if found.sde.no_dynamics else probes(problem.basis, found.sde.bounds), timed)
    for name, seen in zip(timed, (entry["counted"] for entry in found.passages)):
        if seen and not is_cut_short(seen):
            yield numbers(name, seen["value"], seen["stderr"]) | {"estimator": "counted", "warnings": ""}


def _curves(found: Estimate, problem: Problem) -> list[Row]:
    low, high = found.sde.bounds[:, 0]
    if problem.dataset.kind != "series" or not found.is_like_record:
        return curve_rows(found, low, high)
    record = found.sde.wrapped(thinned(as_fitted(problem.dataset.series(), found).x, 10**7))[0]
    if not found.sde.is_closed(0):
        low, high = np.quantile(record, [TAIL, 1 - TAIL])
    return curve_rows(found, low, high) + list(_histogram(record, low, high))


def _histogram(record: Array, low: float, high: float) -> Iterator[Row]:
    heights, edges = np.histogram(record, int(np.clip(record.size ** (1 / 3), 10, 70)), (low, high), density=True)
    for x, height in zip((edges[1:] + edges[:-1]) / 2, heights):
        values = {"density": height} | ({"free_energy": np.log(heights.max() / height)} if height else {})
        yield from ({"estimator": "histogram", "curve": key, "x": x, "value": value} for key, value in values.items())
