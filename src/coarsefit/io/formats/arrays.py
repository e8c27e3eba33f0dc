"""NumPy arrays and .npy files, and what else Python holds in memory."""

import io
from typing import Any

import numpy as np
import pandas as pd

from coarsefit.arrays import Array
from coarsefit.data.moments import Moments
from coarsefit.errors import InputError
from coarsefit.io.ensemble import ArrayEnsemble, Ensemble
from coarsefit.io.formats.file import File
from coarsefit.io.options import ReadOptions
from coarsefit.io.tables.table import table_of_array, table_of_frame
from coarsefit.io.tables.tracks import Reading, read_rows, read_tracks
from coarsefit.model.basis.basis import check_dimension

NPY = b"\x93NUMPY"
# What a reader makes of one file or array. Each states its `kind`.
Part = Reading | Ensemble | Moments


def read(file: File, options: ReadOptions) -> Part:
    source, mode = (file.path, "r") if file.head.startswith(NPY) else (io.BytesIO(file.content), None)
    try:
        array = np.asarray(np.load(source, mode, allow_pickle=False))  # type: ignore[arg-type]
    except (ValueError, EOFError, OSError, SyntaxError):
        message = f"{file.name} is not a whole .npy file of numbers; it may be truncated or hold objects"
        raise InputError(message) from None
    return read_array(array, options, file.name)


def read_object(item: Any, options: ReadOptions, name: str) -> Part:
    if isinstance(item, Ensemble):
        return item
    if isinstance(item, pd.DataFrame | pd.Series) and not options.tracks_in_rows:
        return read_tracks(table_of_frame(item, name), options)
    try:
        array = np.ma.filled(item.astype(float), np.nan) if np.ma.isMaskedArray(item) else np.asarray(item)
        array = array.astype(float) if array.dtype == object else array
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected a path, an array of numbers, or a pandas Series or DataFrame") from None
    return read_array(array, options, name)


def read_array(array: Array, options: ReadOptions, name: str) -> Part:
    if array.dtype.names and array.ndim == 1:
        return read_object(pd.DataFrame(array), options, name)
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} holds {array.dtype} values, not real numbers")
    if not array.size or not 1 <= array.ndim <= 4:
        raise InputError(
            f"{name} has shape {array.shape}; expected (n,), (n, d), (m, N, n+1) or (m, N, n+1, d), not empty"
        )
    if array.ndim <= 2 and options.tracks_in_rows:
        return read_rows(list(np.atleast_2d(array).astype(float)), options, name)
    if array.ndim <= 2:
        if array.ndim == 2 and array.shape[1] > 100 and not options.tracks_in_columns:
            check_dimension(array.shape[1])
        return read_tracks(table_of_array(array, name), options)
    if options.dt is None:
        raise InputError(f"{name} has no time step: pass --dt")
    if array.ndim == 3 and array.shape[2] <= min(array.shape[1] / 5, 3) and np.ptp(array[:, :, 0], axis=1).any():
        raise InputError(
            f"{name} has shape {array.shape}, which is read as (start, path, time). If it is (track, time, variable), "
            "give it the shape (track, 1, time, variable), or in Python pass list(array)"
        )
    x = array if array.ndim == 4 else array[..., None]
    return ArrayEnsemble(x, np.arange(x.shape[2]) * options.dt, {}, name)
