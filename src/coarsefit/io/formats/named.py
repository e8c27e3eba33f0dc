"""Named arrays, as HDF5 and MATLAB files hold them, as an array or a table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.io.formats.arrays import read_array
from coarsefit.io.options import ReadOptions
from coarsefit.io.parts import Content
from coarsefit.io.tables.table import some_of, table_of_frame
from coarsefit.model.basis.naming import MAX_COLUMNS

# Beside other arrays, one with more columns than this is an image or a spectrum, unless the user asks for columns.
USUAL_WIDTH = 100


def read_named(found: Mapping[str, Any], options: ReadOptions, name: str) -> Content:
    """A lone array as it is; several of one length as the columns of a table. Arrays are read only if they are used."""
    found = {key: item for key, item in found.items() if item.size > 1 and item.dtype.kind in "fiuV"}
    if not found:
        raise InputError(f"{name} holds no array of numbers")
    if len(found) == 1:
        return read_array(np.asarray(next(iter(found.values()))), options, name)
    vectors = [item.size for item in found.values() if item.size == max(item.shape)]
    length = max(*(len(item) for item in found.values()), *vectors)
    widest = MAX_COLUMNS if options.chooses_among_many else USUAL_WIDTH
    columns: dict[str, Array] = {}
    used = {key: item for key, item in found.items() if item.ndim <= 2 and length in item.shape}
    used = {key: item for key, item in used.items() if item.dtype.kind != "V" and item.size <= widest * length}
    for key, item in used.items():
        values = np.asarray(item).reshape(len(item), -1)
        values, label = values.T if len(values) == length else values, key.rsplit("/")[-1]
        label = key if {label, f"{label}1"} & columns.keys() else label
        columns |= {label + (str(i + 1) if len(values) > 1 else ""): column for i, column in enumerate(values)}
    if not columns:
        shapes = ", ".join(f"{key} {item.shape}" for key, item in list(found.items())[:6])
        raise InputError(f"{name} holds several arrays, and none is a series: {shapes}. An ensemble must be called x")
    table = table_of_frame(pd.DataFrame(columns), name)
    if left := [key for key in found if key not in used]:
        table.choices.append(f"the arrays of length {length:,}, and not {some_of(left)}")
    return table
