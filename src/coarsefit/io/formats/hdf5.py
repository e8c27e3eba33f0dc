"""HDF5: trajectories, moments, or datasets of a user's own."""

from typing import Any

import h5py
import numpy as np
import pandas as pd

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.io.formats.arrays import read_array
from coarsefit.io.formats.file import File
from coarsefit.io.options import ReadOptions
from coarsefit.io.parts import Content
from coarsefit.io.stored.moments_file import load_moments
from coarsefit.io.stored.trajectory_file import TrajectoryFile, open_hdf5
from coarsefit.io.tables.table import table_of_frame


def read(file: File, options: ReadOptions) -> Content:
    with open_hdf5(file.path) as content:
        if str(content.attrs.get("kind")) == "moments":
            return load_moments(file.path)
        if isinstance(content.get("x"), h5py.Dataset) and content["x"].ndim in (3, 4):
            return TrajectoryFile(file.path, options.dt)
        return _own_datasets(content, options, file.name)


def _own_datasets(file: h5py.File, options: ReadOptions, name: str) -> Content:
    """A lone dataset as an array; several of one length as the columns of a table."""
    found: dict[str, Any] = {}
    file.visititems(lambda key, item: found.update({key: item}) if getattr(item, "shape", None) else None)
    if any("pandas_type" in item.attrs for item in file.values() if item is not None):
        raise InputError(f"{name} is a pandas store; save the frame as Parquet, or pass it to coarsefit.fit")
    found = {key: item for key, item in found.items() if item.dtype.kind in "fiuV"}
    if not found:
        raise InputError(f"{name} holds no dataset of numbers")
    if len(found) == 1:
        return read_array(np.asarray(next(iter(found.values()))), options, name)
    length = max(len(item) for item in found.values())
    columns: dict[str, Array] = {}
    for key, item in found.items():
        if len(item) == length and item.ndim <= 2 and item.dtype.kind != "V" and item.size <= 100 * length:
            values, label = np.asarray(item).reshape(length, -1).T, key.rsplit("/")[-1]
            label = key if label in columns else label
            columns |= {label + (str(i + 1) if len(values) > 1 else ""): column for i, column in enumerate(values)}
    table = table_of_frame(pd.DataFrame(columns), name)
    table.skipped["dataset of another shape"] = sum(len(item) != length for item in found.values())
    return table
