"""Parquet files."""

import io

import pandas as pd
import pyarrow

from coarsefit.errors import InputError
from coarsefit.io.formats.file import File
from coarsefit.io.options import ReadOptions
from coarsefit.io.parts import Content
from coarsefit.io.tables.rows import rows_of_frame
from coarsefit.io.tables.table import table_of_frame


def read(file: File, options: ReadOptions) -> Content:
    try:
        frame = pd.read_parquet(io.BytesIO(file.content))
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{file.name} is a truncated or damaged Parquet file ({error})") from None
    if options.tracks_in_rows:
        return rows_of_frame(frame, options, file.name)
    return table_of_frame(frame, file.name)
