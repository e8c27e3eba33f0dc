"""The fit file: JSON, with its kind and the version of its format."""

import json
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import InputError, check_version
from coarsefit.files import PathLike, decode, existing, write
from coarsefit.model.basis.features import Features, column_norms
from coarsefit.model.basis.naming import known_names, misleading_names, own_names
from coarsefit.model.basis.terms import parse_terms

FORMAT = 4

Result = TypeVar("Result")


def save_fit(stored: dict[str, Any], path: PathLike) -> None:
    write(path, json.dumps(stored | {"format": FORMAT, "kind": "fit"}, allow_nan=False) + "\n")


def load_fit(path: PathLike, build: Callable[[dict[str, Any]], Result]) -> Result:
    text = decode(existing(path).read_bytes(), path)
    try:
        stored = json.loads(text)
        if stored["kind"] != "fit":
            raise KeyError("kind")
        check_version(stored["format"], FORMAT, path)
        for migrate in (_from_version_1, _from_version_2, _from_version_3)[int(stored["format"]) - 1 :]:
            stored = migrate(stored)
        return build(stored)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, RecursionError):
        raise InputError(f"{path} is not a whole fit file, as `Fit.save` and `coarsefit fit --save` write") from None


def _from_version_1(stored: dict[str, Any]) -> dict[str, Any]:
    """It held each function's own covariance, and the joint one only for the terms' coefficients.

    Far from the origin the latter has lost its digits. So each function keeps its own, turned to agree with that.
    """
    features, variables = Features.from_dict(stored["features"]), stored["variables"]
    known, rows = known_names(variables, stored["data"].get("columns", ())), stored["drift"] + stored["diffusion"]
    joint, functions = np.pad(_root(stored["covariance"]), [(0, len(features)), (0, 0)]), []
    for component, values, covariance in stored["functions"]:
        owner = [variables[a] for a in component]
        own = [j for j, row in enumerate(rows) if np.atleast_1d(row["component"]).tolist() == owner]
        terms, root = parse_terms([rows[j]["term"] for j in own], known, "the fit"), _root(covariance)
        scales = column_norms(root)
        left, _, right = np.linalg.svd(joint[:, own] @ features.matrix(terms).T / scales @ (root / scales).T, False)
        functions.append([component, values, left @ right @ root * (1 if stored["dof"] > 0 else np.nan)])
    return stored | {"functions": functions}


def _from_version_2(stored: dict[str, Any]) -> dict[str, Any]:
    """It knew of periods only as a note on the data, and its bounds were those of the unwrapped angles."""
    columns = own_names(stored["data"].get("columns", ()))
    names = columns if columns and not misleading_names(columns) else stored["variables"]
    periods = {names.index(name): p for name, p in stored["data"].get("unwrapped", {}).items() if name in names}
    bounds = np.array(stored["bounds"], object)
    for a, period in periods.items():
        if bounds[1, a] - bounds[0, a] >= period:
            bounds[:, a] = -period / 2, period / 2
    return stored | {"periods": list(periods.items()), "bounds": bounds.tolist(), "visited": None, "plateau": []}


def _from_version_3(stored: dict[str, Any]) -> dict[str, Any]:
    return stored | {"per_track": None, "by_track": None}


def _root(stored: list[list[float | None]]) -> Array:
    """R with RᵀR = the covariance, whatever the scales of its entries."""
    covariance = np.nan_to_num(np.array(stored, dtype=float))
    scales = np.sqrt(np.diag(covariance))
    sizes, axes = np.linalg.eigh(covariance / np.outer(*[np.where(scales > 0, scales, 1)] * 2))
    return np.sqrt(np.maximum(sizes, 0))[:, None] * axes.T * scales
