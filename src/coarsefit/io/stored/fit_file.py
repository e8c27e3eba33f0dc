"""Estimates as JSON: the short form that `--json` prints, and the fit file, which holds all."""

import json
from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import InputError, check_version
from coarsefit.estimation.result import Diagnostic, Estimate, Rung
from coarsefit.files import PathLike, decode, existing, write
from coarsefit.model.basis.features import Features

# Of what --json prints, and of the fit file.
BRIEF_FORMAT = 1
FORMAT = 1


def brief(estimate: Estimate) -> dict[str, Any]:
    parts: dict[str, list[dict[str, Any]]] = {"drift": [], "diffusion": []}
    for (component, term), value, error in zip(estimate.terms, _plain(estimate.values), _plain(estimate.stderr)):
        names = [estimate.variables[a] for a in component]
        entry = {"component": names[0] if len(names) == 1 else names, "term": term, "value": value, "stderr": error}
        parts["drift" if len(names) == 1 else "diffusion"].append(entry)
    head = {"format": BRIEF_FORMAT, "method": estimate.method, "variables": estimate.variables}
    tail = {"settings": estimate.settings, "data": estimate.data, "warnings": [w._asdict() for w in estimate.warnings]}
    return json.loads(json.dumps(head | parts | tail))


def save_estimate(estimate: Estimate, path: PathLike) -> None:
    stored = brief(estimate) | {
        "format": FORMAT,
        "kind": "fit",
        "covariance": _plain(estimate.covariance),
        "dof": estimate.dof,
        "features": estimate.features.to_dict(),
        "functions": [[component, *map(_plain, arrays)] for component, arrays in estimate.functions.items()],
        "bounds": _plain(estimate.bounds),
        "ladder": [[rung.gap, rung.t, _plain(rung.values), _plain(rung.stderr)] for rung in estimate.ladder],
    }
    write(path, json.dumps(stored, allow_nan=False) + "\n")


def load_estimate(path: PathLike) -> Estimate:
    text = decode(existing(path).read_bytes(), path)
    try:
        stored = json.loads(text)
        if stored["kind"] != "fit":
            raise KeyError("kind")
        check_version(stored["format"], FORMAT, path)
        variables, entries = stored["variables"], stored["drift"] + stored["diffusion"]
        return Estimate(
            method=stored["method"],
            variables=variables,
            terms=[(tuple(map(variables.index, np.atleast_1d(e["component"]))), e["term"]) for e in entries],
            values=_array([entry["value"] for entry in entries]),
            covariance=_array(stored["covariance"]),
            dof=stored["dof"],
            features=Features.from_dict(stored["features"]),
            functions={tuple(component): (_array(a), _array(b)) for component, a, b in stored["functions"]},
            bounds=_array(stored["bounds"]),
            ladder=[Rung(gap, t, _array(values), _array(errors)) for gap, t, values, errors in stored["ladder"]],
            settings=stored["settings"],
            data=stored["data"],
            warnings=[Diagnostic(**warning) for warning in stored["warnings"]],
        )
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, RecursionError):
        raise InputError(f"{path} is not a whole fit file, as `Fit.save` and `coarsefit fit --save` write") from None


def _plain(array: Array) -> Any:
    return np.where(np.isfinite(array), array.astype(object), np.array(None)).tolist()


def _array(values: Any) -> Array:
    return np.array(values, dtype=float)
