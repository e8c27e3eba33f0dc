"""MATLAB's .mat files."""

import pickle
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np
import pandas as pd

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.io.formats.conventions import text_of
from coarsefit.io.formats.file import File
from coarsefit.io.formats.named import read_named
from coarsefit.io.options import ReadOptions
from coarsefit.io.parts import Content
from coarsefit.io.stored.trajectory_file import open_hdf5
from coarsefit.io.tables.table import Table, some_of, table_of_frame

_NUMBERS = {"double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}
_LOAD = """
import io, pickle, sys
from scipy.io import loadmat
pickle.dump(loadmat(io.BytesIO(sys.stdin.buffer.read()), simplify_cells=True), sys.stdout.buffer)
"""


def read(file: File, options: ReadOptions) -> Content:
    found = dict(_flattened(_version_7_3(file) if file.head.startswith(b"MATLAB 7.3") else _older(file), ""))
    tracks = {key: value for key, value in found.items() if isinstance(value, list)}
    if not found:
        raise InputError(
            f"{file.name} holds no array of numbers. MATLAB's tables and dates cannot be read elsewhere; use writetable"
        )
    if len(found) == len(tracks) == 1:
        return _table_of_tracks(*tracks.popitem(), file.name)
    if tracks:
        raise InputError(f"{file.name} holds the cell array {min(tracks)} among others; save it in a file of its own")
    return read_named(found, options, file.name)


def _older(file: File) -> dict[str, Any]:
    """In a process of its own, since SciPy's compiled reader can crash on a damaged file."""
    done = subprocess.run([sys.executable, "-P", "-c", _LOAD], input=file.content, capture_output=True)
    if done.returncode:
        raise InputError(f"{file.name} is a truncated or damaged MATLAB file, or not one")
    return {key: value for key, value in pickle.loads(done.stdout).items() if key[:2] != "__"}


def _version_7_3(file: File) -> dict[str, Any]:
    """As `_older` gives them: a struct as a mapping, and a cell or struct array as a list. The axes are reversed."""
    with open_hdf5(file.path) as content:

        def value(item: Any) -> Any:
            kind = text_of(item.attrs.get("MATLAB_class", ""))
            if "MATLAB_empty" in item.attrs or "MATLAB_sparse" in item.attrs:
                return None
            if isinstance(item, h5py.Group):
                fields = {key: value(item[key]) for key in item if key[0] != "#"}
                # The fields of a struct array refer to each element's value, and unlike cells have no class.
                listed = all(isinstance(fields[key], list) and "MATLAB_class" not in item[key].attrs for key in fields)
                is_array = kind == "struct" and fields and listed
                return [dict(zip(fields, values)) for values in zip(*fields.values())] if is_array else fields
            if h5py.check_ref_dtype(item.dtype):
                return [value(content[cell]) for cell in item[...].ravel()]
            if item.dtype.names == ("real", "imag"):
                return np.array(1j)
            return np.squeeze(item[...].T)[()] if kind in _NUMBERS or not kind else None

        return value(content)


def _flattened(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    """Arrays of numbers, and lists that hold some, out of any structs."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _flattened(inner, f"{path}/{key}".lstrip("/"))
    elif isinstance(value, np.ndarray) and value.dtype.kind == "c":
        raise InputError(f"{path} holds complex numbers; save their real and imaginary parts")
    elif _is_numbers(value):
        yield path, value
    elif _is_list(value):
        # In MATLAB's own order, down the columns.
        listed = [one for column in zip(*value) for one in column] if all(map(_is_list, value)) else value
        if any(elements := [_fields(element) for element in listed]):
            yield path, elements
        elif all(isinstance(element, dict) for element in listed):  # a struct for each sample
            samples = pd.DataFrame(list(listed)).apply(pd.to_numeric, errors="coerce").dropna(axis=1, how="all")
            yield from _flattened({key: column.to_numpy() for key, column in samples.items()}, path)


def _is_list(value: Any) -> bool:
    return isinstance(value, list) or isinstance(value, np.ndarray) and value.dtype == object and value.ndim > 0


def _is_numbers(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and value.size > 1


def _fields(element: Any) -> dict[str, Array]:
    """The vectors and matrices of a struct by name, or a cell's own under no name."""
    fields = element if isinstance(element, dict) else {"": element}
    return {key: value for key, value in fields.items() if _is_numbers(value) and value.ndim <= 2}


def _table_of_tracks(path: str, elements: list[dict[str, Array]], name: str) -> Table:
    """Each element is a track, with its number as its label."""
    keys = dict.fromkeys(key for element in elements for key in element)
    fields = {key: _by_sample([element.get(key) for element in elements]) for key in keys}
    samples = {key: sum(map(len, tracks.values())) for key, tracks in fields.items()}
    used = [key for key in keys if samples[key] == max(samples.values())]
    frames = [pd.concat({n: pd.DataFrame(track) for n, track in fields[key].items()}) for key in used]
    for key, frame in zip(used, frames):
        if key:
            frame.columns = [f"{key}{a + 1}" if frame.shape[1] > 1 else key for a in range(frame.shape[1])]
    table = table_of_frame(pd.concat(frames, axis=1).droplevel(1).rename_axis("track"), name)
    if left := [key for key in keys if key not in used]:
        table.choices.append(f"the longest fields of {path}, and not {some_of(left)}")
    return table


def _by_sample(arrays: list[Array | None]) -> dict[int, Array]:
    """Each as [sample, variable], by its number. The variables lie along the axis in which all tracks agree."""
    given = {n: array for n, array in enumerate(arrays, 1) if array is not None}
    shapes = np.reshape([array.shape for array in given.values() if array.ndim == 2], (-1, 2))
    if not len(shapes):
        return given
    across = min((1, 0), key=lambda axis: (len(set(shapes[:, axis])), shapes[:, axis].max()))
    # A track of one sample has lost an axis.
    return {n: array[None] if array.ndim == 1 else array if across else array.T for n, array in given.items()}
