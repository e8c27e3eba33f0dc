"""Whatever the user hands to `fit`, as ensembles or as series."""

import hashlib
import io
import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.series import FEWEST_SAMPLES, LONG_STEP, Series, Track, make_series
from coarsefit.errors import InputError
from coarsefit.files import existing
from coarsefit.io.ensemble import ArrayEnsemble, Ensemble
from coarsefit.io.options import ReadOptions
from coarsefit.model.basis.basis import MAX_DIMENSION, check_dimension

if TYPE_CHECKING:
    from coarsefit.io.tables.table import Table
    from coarsefit.io.tables.tracks import Reading

_HDF5, _NPY = b"\x89HDF", b"\x93NUMPY"
_TOO_SHORT_FOR_TRACKS = 3


def as_items(data: Any) -> list[Any]:
    """A list holds several files, tracks or seeds, unless it is a list of numbers or of rows."""
    if not isinstance(data, list | tuple):
        return [data]
    if not data:
        raise InputError("there are no data to fit")
    if all(map(_is_number, data)):
        return [data]
    flat = len(data) >= FEWEST_SAMPLES and all(
        isinstance(item, list | tuple | np.ndarray) and 0 < len(item) <= MAX_DIMENSION and all(map(_is_number, item))
        for item in data
    )
    if flat and len({len(item) for item in data}) == 1:
        if len(data[0]) <= _TOO_SHORT_FOR_TRACKS:
            return [data]
        if not isinstance(data[0], np.ndarray):
            raise InputError(
                f"the data are {len(data)} lists of {len(data[0])} numbers. If each is one sample, pass "
                "numpy.array(data); if each is a track, pass list(numpy.array(data))"
            )
    return list(data)


def _is_number(item: Any) -> bool:
    return item is None or isinstance(item, int | float | np.number)


def is_hdf5(item: Any) -> bool:
    return isinstance(item, str | os.PathLike) and _magic(existing(item)).startswith(_HDF5)


def open_item(item: Any, options: ReadOptions, name: str) -> "Ensemble | Table | list[Track]":
    if isinstance(item, Ensemble):
        return item
    if isinstance(item, str | os.PathLike):
        return _open_file(existing(item), options)
    if type(item).__module__.startswith("pandas") and not options.tracks_in_rows:
        from coarsefit.io.tables.table import table_of_frame

        return table_of_frame(item, name)
    try:
        array = np.ma.filled(item.astype(float), np.nan) if np.ma.isMaskedArray(item) else np.asarray(item)
        array = array.astype(float) if array.dtype == object else array
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected a path, an array of numbers, or a pandas Series or DataFrame") from None
    return _open_array(array, options, name)


def series_of(opened: "Sequence[Table | list[Track]]", options: ReadOptions, names: Sequence[str]) -> Series:
    from coarsefit.io.tables.tracks import read_rows, read_tracks

    readings = [read_rows(item, options) if isinstance(item, list) else read_tracks(item, options) for item in opened]
    _require_one_clock(readings, names)
    first, seen = readings[0], dict[bytes, str]()
    tracks: list[Track] = []
    for name, reading in zip(names, readings):
        if reading.columns != first.columns and sorted(reading.columns) == sorted(first.columns):
            order = [reading.columns.index(column) for column in first.columns]
            reading = reading._replace(tracks=[Track(t, x[:, order]) for t, x in reading.tracks])
        elif reading.columns != first.columns and options.columns is None:
            raise InputError(
                f"{names[0]} has the columns {', '.join(first.columns)} but {name} has {', '.join(reading.columns)}; "
                "choose by position with --columns"
            )
        if len(readings) > 1 and sum(len(track.t) for track in reading.tracks) > 50:
            digest = hashlib.sha256(b"".join(track.x.tobytes() for track in reading.tracks)).digest()
            if digest in seen:
                raise InputError(f"{seen[digest]} and {name} hold the same data, which would count twice")
            seen[digest] = name
        tracks += reading.tracks
    skipped = sum((reading.skipped for reading in readings), Counter[str]())
    label = names[0] + (f" and {len(names) - 1} more" if len(names) > 1 else "")
    return make_series(tracks, label, first.columns, first.notes | {"skipped": skipped})


def _require_one_clock(readings: "Sequence[Reading]", names: Sequence[str]) -> None:
    units = {reading.notes["time_unit"]: name for reading, name in zip(readings, names) if "time_unit" in reading.notes}
    if len(units) > 1:
        (unit, name), (other_unit, other) = list(units.items())[:2]
        raise InputError(f"{name} and {other} give time in different units, {unit} and {other_unit}")
    steps = {}
    for reading, name in zip(readings, names) if len(readings) > 1 else ():
        t = max((track.t for track in reading.tracks), key=len, default=np.zeros(0))
        if len(t) >= FEWEST_SAMPLES and (step := float(np.median(np.diff(t)))) > 0:
            steps[step] = name
    if steps and max(steps) > LONG_STEP * 1.01 * min(steps):
        raise InputError(
            f"{steps[min(steps)]} has a time step of {min(steps):g} and {steps[max(steps)]} one of {max(steps):g}. "
            "Give time in one unit or, if it is, fit them separately: one window cannot suit both"
        )


def series_of_ensembles(ensembles: Sequence[Ensemble]) -> Series:
    """Every path as a track of its own."""
    tracks = [Track(e.t, path) for e in ensembles for path in np.asarray(e.x, dtype=float).reshape(-1, *e.shape[2:])]
    return make_series(tracks, ensembles[0].name, ensembles[0].attrs.get("variables", ()))


def _magic(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(8)


def _open_file(path: Path, options: ReadOptions) -> "Ensemble | Table | list[Track]":
    magic = _magic(path)
    if magic.startswith(_HDF5) or path.suffix.lower() in (".h5", ".hdf5"):
        return _open_hdf5(path, options)
    if magic.startswith(_NPY) or path.suffix.lower() == ".npy":
        return _open_array(_load_npy(path, path), options, str(path))
    if path.suffix.lower() in (".npz", ".mat", ".pkl", ".pickle"):
        raise InputError(f"{path}: {path.suffix} files are not read; use text, .xlsx, Parquet, .npy or HDF5")
    from coarsefit.io.formats.table_files import read_table, unpacked

    content = unpacked(path)
    if content.startswith(_NPY):
        return _open_array(_load_npy(io.BytesIO(content), path), options, str(path))
    return read_table(content, str(path), options)


def _load_npy(source: Path | io.BytesIO, path: Path) -> Array:
    try:
        return np.asarray(np.load(source, mmap_mode="r" if isinstance(source, Path) else None, allow_pickle=False))
    except (ValueError, EOFError, OSError, SyntaxError):
        raise InputError(f"{path} is not a whole .npy file of numbers; it may be truncated or hold objects") from None


def _open_hdf5(path: Path, options: ReadOptions) -> "Ensemble | Table | list[Track]":
    import h5py

    from coarsefit.io.stored.trajectory_file import TrajectoryFile, open_hdf5

    with open_hdf5(path) as file:
        if not (isinstance(file.get("x"), h5py.Dataset) and file["x"].ndim in (3, 4)):
            from coarsefit.io.formats.table_files import hdf5_content

            found = hdf5_content(file, str(path))
            return _open_array(found, options, str(path)) if isinstance(found, np.ndarray) else found
    return TrajectoryFile(path, options.dt)


def _open_array(array: Array, options: ReadOptions, name: str) -> "Ensemble | Table | list[Track]":
    if array.dtype.names and array.ndim == 1:
        import pandas as pd

        return open_item(pd.DataFrame(array), options, name)
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} holds {array.dtype} values, not real numbers")
    if not array.size or not 1 <= array.ndim <= 4:
        raise InputError(
            f"{name} has shape {array.shape}; expected (n,), (n, d), (m, N, n+1) or (m, N, n+1, d), not empty"
        )
    if array.ndim <= 2 and not options.tracks_in_rows:
        from coarsefit.io.tables.table import table_of_array

        if array.ndim == 2 and array.shape[1] > 100 and not options.tracks_in_columns:
            check_dimension(array.shape[1])
        return table_of_array(array, name)
    if options.dt is None:
        raise InputError(f"{name} has no time step: pass --dt")
    if array.ndim <= 2:
        from coarsefit.io.formats.text import tracks_of_rows

        return tracks_of_rows(list(np.atleast_2d(array).astype(float)), options.dt)
    if array.ndim == 3 and array.shape[2] <= min(array.shape[1] / 5, 3) and np.ptp(array[:, :, 0], axis=1).any():
        raise InputError(
            f"{name} has shape {array.shape}, which is read as (start, path, time). If it is (track, time, variable), "
            "give it the shape (track, 1, time, variable), or in Python pass list(array)"
        )
    x = array if array.ndim == 4 else array[..., None]
    return ArrayEnsemble(x, np.arange(x.shape[2]) * options.dt, {}, name)
