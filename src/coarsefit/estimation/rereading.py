"""Data read as a fit's were: its own again, or others to test it on."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from coarsefit.data.series import Series
from coarsefit.declared import given
from coarsefit.errors import InputError, one_of
from coarsefit.estimation.options import Options
from coarsefit.estimation.problem import Problem, pose
from coarsefit.estimation.result import Estimate
from coarsefit.io.options import ReadOptions
from coarsefit.model.basis.basis import TIME

# What says how to read and prepare, and does not say which part.
_CARRIED = {entry.name for entry in fields(ReadOptions)} - {"since", "until"}
_CARRIED |= {"drift", "diffusion", "known_drift", "free", "order", "model_free", "periodic"}


def posed_again(estimate: Estimate) -> Problem:
    if estimate.options is None or "files" not in estimate.data:
        raise InputError("this fit was saved without its data, and names no files and options; fit the data again")
    problem = pose(estimate.data["files"][: -estimate.data.get("windows", 0) or None], Options(**estimate.options))
    if problem.dataset.kind == "series" and problem.dataset.facts["samples"] != estimate.data["samples"]:
        raise InputError(f"{estimate.data['files'][0]} has changed since this fit was saved; fit it again")
    return problem


def series_like(estimate: Estimate, problem: Problem | None, data: Any, changes: Mapping[str, Any]) -> Series:
    """With the fit's variables and inputs, and with time counted from the fit's origin."""
    for name in changes:
        one_of(name, [entry.name for entry in fields(ReadOptions)], "option")
    if problem is None and estimate.options is None:
        raise InputError("this fit was saved without its options, so other data cannot be read alike; fit again")
    own = problem.options if problem else Options(**estimate.options or {})
    carried = {name: getattr(own, name) for name in given(own, Options) if name in _CARRIED}
    dataset, basis, _ = pose(data, Options(**carried | dict(changes), layout="series"))
    if basis.arguments != estimate.sde.arguments:
        raise InputError(
            f"the fit is of {', '.join(estimate.sde.arguments)}, and these data have {', '.join(basis.arguments)}"
        )
    series = dataset.series().in_memory()
    if dataset.facts.get("time_unit") != estimate.data.get("time_unit"):
        raise InputError("these data give time in another unit than the fit's did; pass time_unit or dt")
    if TIME in series.inputs and (origin := dataset.facts.get("time_origin")) != estimate.data.get("time_origin"):
        if not origin:
            raise InputError("the fit depends on the date, and these data have none")
        shifted = series.inputs[TIME] + estimate.time_axis.value(origin, "the data's first date")
        series = replace(series, inputs=series.inputs | {TIME: shifted})
    return series
