"""MATLAB's .mat files."""

import io
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.io.formats.file import File
from coarsefit.io.formats.hdf5 import datasets
from coarsefit.io.formats.named import read_named
from coarsefit.io.options import ReadOptions
from coarsefit.io.parts import Content
from coarsefit.io.stored.trajectory_file import open_hdf5
from coarsefit.io.tables.table import table_of_frame

_NOT_NUMBERS = (b"char", b"logical", b"table", b"timetable", b"datetime", b"duration", b"string")


def read(file: File, options: ReadOptions) -> Content:
    found = dict(_flattened(_version_7_3(file) if file.head.startswith(b"MATLAB 7.3") else _older(file), ""))
    tracks = {key: value for key, value in found.items() if isinstance(value, list)}
    if not found:
        raise InputError(
            f"{file.name} holds no array of numbers. MATLAB's tables and dates cannot be read elsewhere; use writetable"
        )
    if len(found) == len(tracks) == 1:
        frames = {n: _as_frame(track) for n, track in enumerate(tracks.popitem()[1], 1)}
        return table_of_frame(pd.concat(frames, names=["track", None]).droplevel(1), file.name)
    if tracks:
        raise InputError(f"{file.name} holds the cell array {min(tracks)} among others; save it in a file of its own")
    return read_named(found, options, file.name)


def _older(file: File) -> dict[str, Any]:
    from scipy.io import loadmat

    content = io.BytesIO(file.content)
    try:
        with warnings.catch_warnings(action="ignore"):
            return {key: value for key, value in loadmat(content, simplify_cells=True).items() if key[:2] != "__"}
    except Exception:  # SciPy passes on whatever a damaged file causes
        raise InputError(f"{file.name} is a truncated or damaged MATLAB file, or not one") from None


def _version_7_3(file: File) -> dict[str, Any]:
    """HDF5, with the axes reversed."""
    with open_hdf5(file.path) as content:

        def value(item: Any) -> Any:
            if item.dtype == object:
                return [value(content[cell]) for cell in item[...].T.ravel() if hasattr(content[cell], "dtype")]
            return np.squeeze(item[...].T)

        return {
            key: value(item)
            for key, item in datasets(content, file.name)
            if key[0] != "#" and item.attrs.get("MATLAB_class") not in _NOT_NUMBERS
        }


def _flattened(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    """Arrays of numbers, and lists of them, out of any structs."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _flattened(inner, f"{path}/{key}".lstrip("/"))
    elif isinstance(value, np.ndarray) and value.dtype.kind == "c":
        raise InputError(f"{path} holds complex numbers; save their real and imaginary parts")
    elif _is_numbers(value):
        yield path, value
    elif isinstance(value, list) or isinstance(value, np.ndarray) and value.dtype == object and value.ndim == 1:
        cells = [cell for cell in value if _is_numbers(cell) and cell.ndim <= 2 or _vectors_in(cell)]
        yield from [(path, cells)] * bool(cells)


def _is_numbers(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and value.size > 1


def _vectors_in(struct: Any) -> dict[str, Array]:
    """Its longest."""
    fields = struct.items() if isinstance(struct, dict) else ()
    found = {key: value for key, value in fields if _is_numbers(value) and value.ndim == 1}
    return {key: value for key, value in found.items() if len(value) == max(map(len, found.values()))}


def _as_frame(track: Any) -> pd.DataFrame:
    return pd.DataFrame(_vectors_in(track) or (track.T if track.ndim == 2 and len(track) < track.shape[1] else track))
