"""NumPy arrays and .npy files, and what else Python holds in memory."""

import io
from tokenize import TokenError
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.typing import DataFrameGroupBy, SeriesGroupBy

from coarsefit.arrays import Array
from coarsefit.data.series import FEWEST_SAMPLES
from coarsefit.errors import InputError
from coarsefit.io.ensemble import Ensemble
from coarsefit.io.formats.file import File
from coarsefit.io.formats.labelled import read_labelled
from coarsefit.io.options import ReadOptions
from coarsefit.io.parts import Content
from coarsefit.io.tables.rows import rows_of_frame
from coarsefit.io.tables.table import table_of_frame
from coarsefit.model.basis.naming import MAX_DIMENSION

NPY = b"\x93NUMPY"


def read(file: File, options: ReadOptions) -> Content:
    return read_array(np.asarray(load(file)), options, file.name)


def load(file: File) -> Any:
    source, mode = (file.path, "r") if file.head.startswith(NPY) else (io.BytesIO(file.content), None)
    try:
        return np.load(source, mode, allow_pickle=False)  # type: ignore[arg-type]
    except (ValueError, EOFError, OSError, SyntaxError, TokenError, TypeError):
        message = f"{file.name} is not a whole .npy file of numbers; it may be truncated or hold objects"
        raise InputError(message) from None


def read_object(item: Any, options: ReadOptions, name: str) -> Content:
    if isinstance(item, Ensemble):
        return item
    item = item.collect() if hasattr(item, "collect_schema") and hasattr(item, "collect") else item  # a lazy table
    if isinstance(item, DataFrameGroupBy | SeriesGroupBy):
        item = _tracks_of(item)
    elif hasattr(item, "coords") and hasattr(item, "dims") and not options.tracks_in_rows:
        content = read_labelled(item, options, name)
        return read_array(content, options, name) if isinstance(content, np.ndarray) else content
    elif hasattr(item, "to_pandas"):  # Polars and Arrow
        item = item.to_pandas()
    if isinstance(item, pd.DataFrame) and options.tracks_in_rows:
        return rows_of_frame(item, options, name)
    if isinstance(item, pd.DataFrame | pd.Series) and not options.tracks_in_rows:
        return table_of_frame(item, name)
    try:
        array = np.ma.filled(item.astype(float), np.nan) if np.ma.isMaskedArray(item) else np.asarray(item)
        array = array.astype(float) if array.dtype == object else array
    except (TypeError, ValueError):
        raise InputError(
            f"{name}: expected a path, an array of numbers, or a table of pandas, Polars, Arrow or xarray"
        ) from None
    return read_array(array, options, name)


def _tracks_of(groups: Any) -> pd.DataFrame:
    """With each group's key as its track."""
    keys = [key for key in (groups.keys if isinstance(groups.keys, list) else [groups.keys]) if np.isscalar(key)]
    frames = [
        pd.DataFrame(rows).drop(columns=keys, errors="ignore").assign(track="/".join(map(str, np.atleast_1d(key))))
        for key, rows in groups
    ]
    return pd.concat(frames) if frames else pd.DataFrame()


def read_array(array: Array, options: ReadOptions, name: str) -> Content:
    if array.dtype.names and array.ndim == 1:
        return read_object(pd.DataFrame(array), options, name)
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} holds {array.dtype} values, not real numbers")
    if not array.size or not 1 <= array.ndim <= 4:
        raise InputError(
            f"{name} has shape {array.shape}; expected (n,), (n, d), (m, N, n+1) or (m, N, n+1, d), not empty"
        )
    # MATLAB has no vectors, and writes a series as one row.
    if array.ndim == 2 and len(array) == 1:
        return array[0]
    lying = array.ndim == 2 and len(array) <= MAX_DIMENSION and array.shape[1] >= FEWEST_SAMPLES
    return array.T if lying and options.time is not None and not options.chooses_among_many else array
