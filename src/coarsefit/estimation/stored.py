"""An estimate as the contents of a fit file, and back. docs/formats.md describes the keys."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.per_track import ByTrack, PerTrack
from coarsefit.estimation.result import Diagnostic, Estimate, Rung
from coarsefit.files import PathLike
from coarsefit.io.stored.fit_file import as_array, as_lists, load_fit, packed, save_fit
from coarsefit.model.basis.features import Features
from coarsefit.model.basis.naming import Component
from coarsefit.sde.fitted import FittedSDE
from coarsefit.sde.memory import Memory

Stored = dict[str, Any]
Encoder = Callable[[Array], Any]


def save_estimate(estimate: Estimate, path: PathLike) -> None:
    """Write a fit file, from which `load_estimate` gives the same numbers."""
    save_fit(_contents(estimate), path)


def load_estimate(path: PathLike) -> Estimate:
    """The estimate in a fit file of any version."""
    return load_fit(path, _estimate)


def _contents(estimate: Estimate) -> Stored:
    """The summary that --json prints, for the average track, with all else that the estimate holds."""
    sde = estimate.sde
    is_named = estimate.is_named
    # Without splines the arrays are small, and stay readable.
    encode: Encoder = as_lists if is_named.all() else packed
    return replace(estimate, per_track=None).brief() | {
        "friction": sde.memory and [sde.memory.kinds, as_lists(sde.memory.parameters), as_lists(sde.memory.deviations)],
        "per_track": _stored_tracks(estimate.per_track, encode),
        "by_track": _stored_tracks(estimate.by_track, encode),
        "covariance": encode(estimate.covariance[is_named]),
        "parameters": estimate.parameters,
        "end": estimate.end,
        "options": estimate.options,
        "dof": estimate.dof,
        "features": sde.features.to_dict(),
        "functions": [
            [component, as_lists(coefficients), encode(sde.deviations[component])]
            for component, coefficients in sde.functions.items()
        ],
        "bounds": as_lists(sde.bounds),
        "periods": list(sde.periods.items()),
        "visited": None if sde.visited is None else sde.visited.astype(int).tolist(),
        "ladder": _stored_rungs(estimate.ladder),
        "plateau": _stored_rungs(estimate.plateau),
    }


def _stored_tracks(tracks: PerTrack | ByTrack | None, encode: Encoder) -> Stored | None:
    if tracks is None:
        return None
    stored = tracks._asdict()
    for name, value in stored.items():
        if isinstance(value, np.ndarray):
            stored[name] = value.tolist() if name == "samples" else encode(value)
    return stored


def _stored_rungs(rungs: list[Rung]) -> list[Any]:
    return [[rung.gap, rung.t, as_lists(rung.values), as_lists(rung.stderr)] for rung in rungs]


def _estimate(stored: Stored) -> Estimate:
    """The inverse of `_contents`."""
    rows = stored["drift"] + stored["diffusion"]
    estimate = Estimate(
        method=stored["method"],
        sde=_sde(stored),
        terms=[(_component(row, stored["variables"]), row["term"]) for row in rows],
        names=[row.get("name") or "" for row in rows],
        values=np.array([row["value"] for row in rows], dtype=float),
        covariance=np.empty((0, 0)),  # completed below
        dof=stored["dof"],
        ladder=_rungs(stored["ladder"]),
        settings=stored["settings"],
        data=stored["data"],
        warnings=[Diagnostic(**warning) for warning in stored["warnings"]],
        passages=stored.get("passages", []),
        plateau=_rungs(stored["plateau"]),
        per_track=_per_track(stored["per_track"]) if stored["per_track"] else None,
        by_track=_by_track(stored["by_track"]) if stored["by_track"] else None,
        at=stored.get("at", {}),
        parameters=stored.get("parameters", []),
        answers={key: stored[key] for key in ("forecast", "hindcast", "thresholds") if key in stored},
        end=stored.get("end"),
        options=stored.get("options"),
    )
    return estimate.with_covariance(named_rows=as_array(stored["covariance"]))


def _component(row: Stored, variables: list[str]) -> Component:
    """The numbers of the one or two variables that a row names."""
    return tuple(variables.index(name) for name in np.atleast_1d(row["component"]))


def _sde(stored: Stored) -> FittedSDE:
    """The equation, with each input held at the value that was asked for, or else at the middle of its range."""
    inputs = {name: (low, high) for name, (low, high) in stored.get("inputs", {}).items()}
    held = tuple(stored.get("at", {}).get(name, (low + high) / 2) for name, (low, high) in inputs.items())
    features = replace(Features.from_dict(stored["features"]), held=held)
    functions = {}
    deviations = {}
    for component, coefficients, root in stored["functions"]:
        functions[tuple(component)] = as_array(coefficients)
        deviations[tuple(component)] = as_array(root).reshape(-1, len(features))
    return FittedSDE(
        variables=stored["variables"],
        features=features,
        functions=functions,
        deviations=deviations,
        bounds=as_array(stored["bounds"]),
        periods=dict(stored["periods"]),
        visited=None if stored["visited"] is None else np.array(stored["visited"], bool),
        inputs=inputs,
        fast_share=stored["settings"].get("fast_share", 0.0),
        memory=Memory(tuple(friction[0]), *map(as_array, friction[1:]))
        if (friction := stored.get("friction"))
        else None,
        stated=frozenset(stored.get("at", {})),
        time_direction=-1 if stored["data"].get("time_runs") == "down" else 1,
        no_dynamics=stored["settings"].get("no_dynamics", ""),
        no_times=stored["settings"].get("no_times", ""),
    )


def _per_track(stored: Stored) -> PerTrack:
    arrays = {name: as_array(stored[name]) for name in ("values", "covariances", "responses", "functions")}
    return PerTrack(stored["labels"], stored["rows"], **arrays)


def _by_track(stored: Stored) -> ByTrack:
    samples = np.array(stored["samples"], int)
    return ByTrack(stored["labels"], samples, as_array(stored["values"]), as_array(stored["stderr"]))


def _rungs(stored: list[Any]) -> list[Rung]:
    return [Rung(gap, t, as_array(values), as_array(stderr)) for gap, t, values, stderr in stored]
