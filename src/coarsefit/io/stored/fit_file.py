"""The fit file: JSON, with its kind and the version of its format."""

import base64
import json
import zlib
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import InputError, check_version
from coarsefit.files import PathLike, decode, existing, write
from coarsefit.model.basis.basis import in_spline
from coarsefit.model.basis.features import Features, column_norms
from coarsefit.model.basis.naming import known_names, misleading_names, own_names
from coarsefit.model.basis.terms import parse_terms

FORMAT = 5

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
        migrations = (_from_version_1, _from_version_2, _from_version_3, _from_version_4)
        for migrate in migrations[int(stored["format"]) - 1 :]:
            stored = migrate(stored)
        return build(stored)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, RecursionError, zlib.error):
        raise InputError(f"{path} is not a whole fit file, as `Fit.save` and `coarsefit fit --save` write") from None


def as_lists(array: Array) -> Any:
    """Nested lists, with None for what is not finite."""
    return np.where(np.isfinite(array), array.astype(object), np.array(None)).tolist()


def packed(array: Array) -> dict[str, Any]:
    """The shape, and the floats compressed without loss.

    The first bytes of all numbers come first, then the second bytes, and so on, as with HDF5's shuffle filter. The
    zero bytes of rounded numbers then lie together.
    """
    by_number = np.ascontiguousarray(array, "<f8").reshape(-1, 1).view(np.uint8)
    return {"shape": array.shape, "packed": base64.b64encode(zlib.compress(by_number.T.tobytes())).decode()}


def as_array(stored: Any) -> Array:
    """The floats that `as_lists` or `packed` stored."""
    if not isinstance(stored, dict):
        return np.array(stored, dtype=float)
    by_place = np.frombuffer(zlib.decompress(base64.b64decode(stored["packed"])), np.uint8).reshape(8, -1)
    return np.frombuffer(by_place.T.tobytes(), "<f8").astype(float).reshape(stored["shape"])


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


def _from_version_4(stored: dict[str, Any]) -> dict[str, Any]:
    """Its covariance also had rows for the B-splines, which repeat what the functions' errors say."""
    pairs = zip(stored["drift"] + stored["diffusion"], stored["covariance"], strict=True)
    return stored | {"covariance": [covariances for row, covariances in pairs if not in_spline(row["term"])]}


def _root(stored: list[list[float | None]]) -> Array:
    """R with RᵀR = the covariance, whatever the scales of its entries."""
    covariance = np.nan_to_num(np.array(stored, dtype=float))
    scales = np.sqrt(np.diag(covariance))
    sizes, axes = np.linalg.eigh(covariance / np.outer(*[np.where(scales > 0, scales, 1)] * 2))
    return np.sqrt(np.maximum(sizes, 0))[:, None] * axes.T * scales
