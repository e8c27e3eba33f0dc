"""NumPy arrays and .npy files, and what else Python holds in memory."""

import io
from typing import Any

import numpy as np
import pandas as pd

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.io.ensemble import Ensemble
from coarsefit.io.formats.file import File
from coarsefit.io.options import ReadOptions
from coarsefit.io.parts import Content
from coarsefit.io.tables.table import table_of_frame

NPY = b"\x93NUMPY"


def read(file: File, options: ReadOptions) -> Content:
    source, mode = (file.path, "r") if file.head.startswith(NPY) else (io.BytesIO(file.content), None)
    try:
        array = np.asarray(np.load(source, mode, allow_pickle=False))  # type: ignore[arg-type]
    except (ValueError, EOFError, OSError, SyntaxError):
        message = f"{file.name} is not a whole .npy file of numbers; it may be truncated or hold objects"
        raise InputError(message) from None
    return read_array(array, options, file.name)


def read_object(item: Any, options: ReadOptions, name: str) -> Content:
    if isinstance(item, Ensemble):
        return item
    if isinstance(item, pd.DataFrame | pd.Series) and not options.tracks_in_rows:
        return table_of_frame(item, name)
    try:
        array = np.ma.filled(item.astype(float), np.nan) if np.ma.isMaskedArray(item) else np.asarray(item)
        array = array.astype(float) if array.dtype == object else array
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected a path, an array of numbers, or a pandas Series or DataFrame") from None
    return read_array(array, options, name)


def read_array(array: Array, options: ReadOptions, name: str) -> Content:
    if array.dtype.names and array.ndim == 1:
        return read_object(pd.DataFrame(array), options, name)
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} holds {array.dtype} values, not real numbers")
    if not array.size or not 1 <= array.ndim <= 4:
        raise InputError(
            f"{name} has shape {array.shape}; expected (n,), (n, d), (m, N, n+1) or (m, N, n+1, d), not empty"
        )
    return array
