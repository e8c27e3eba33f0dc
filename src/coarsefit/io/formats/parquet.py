"""Parquet files."""

import io

import pandas as pd
import pyarrow

from coarsefit.errors import InputError
from coarsefit.io.formats.file import File
from coarsefit.io.options import ReadOptions
from coarsefit.io.tables.table import table_of_frame
from coarsefit.io.tables.tracks import Reading, read_rows, read_tracks


def read(file: File, options: ReadOptions) -> Reading:
    try:
        frame = pd.read_parquet(io.BytesIO(file.content))
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{file.name} is a truncated or damaged Parquet file ({error})") from None
    if options.tracks_in_rows:
        return read_rows(list(frame.select_dtypes("number").to_numpy(float)), options, file.name)
    return read_tracks(table_of_frame(frame, file.name), options)
