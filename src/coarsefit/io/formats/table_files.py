"""Tables in files: compressed or plain text, xlsx, Parquet, and HDF5 that is not a trajectory file."""

import bz2
import csv
import gzip
import io
import lzma
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from coarsefit.arrays import Array
from coarsefit.data.series import Track
from coarsefit.errors import InputError, suggestion
from coarsefit.files import decode
from coarsefit.io.formats.text import read_rows_as_tracks, read_text, tracks_of_rows
from coarsefit.io.options import ReadOptions
from coarsefit.io.tables.table import Table, table_of_frame

MAX_BYTES = 2_000_000_000
_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh91AY": bz2, b"\xfd7zXZ": lzma}


def unpacked(path: Path) -> bytes:
    too_large = InputError(f"{path} holds more than the limit of {MAX_BYTES:,} bytes; save it as .npy or HDF5")
    if path.stat().st_size > MAX_BYTES:
        raise too_large
    content = path.read_bytes()
    for magic, packer in _PACKERS.items():
        if content.startswith(magic):
            try:
                with packer.open(io.BytesIO(content)) as file:
                    chunks = [chunk for _, chunk in zip(range(MAX_BYTES // 10**7), iter(lambda: file.read(10**7), b""))]
                    if file.read(1):
                        raise too_large
            except (OSError, EOFError, zlib.error, lzma.LZMAError):
                raise InputError(f"{path} is a truncated or damaged archive") from None
            return b"".join(chunks)
    return content


def read_table(content: bytes, name: str, options: ReadOptions) -> Table | list[Track]:
    if options.tracks_in_rows and options.dt is None:
        raise InputError(f"{name} has no time step: pass --dt with --tracks-in-rows")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or encrypted Excel file; save it as .xlsx or CSV")
    if content.startswith(b"PAR1"):
        frame = _parquet(content, name)
        if options.tracks_in_rows and options.dt:
            return tracks_of_rows(list(frame.select_dtypes("number").to_numpy(float)), options.dt)
        return table_of_frame(frame, name)
    workbook = content.startswith(b"PK\x03\x04")
    text = _sheet_as_text(content, name, options.sheet) if workbook else decode(content, name)
    if options.tracks_in_rows and options.dt:
        return read_rows_as_tracks(text, name, options, options.dt)
    return read_text(text, name, options, "\t" if workbook else None)


def _parquet(content: bytes, name: str) -> pd.DataFrame:
    import pyarrow

    try:
        return pd.read_parquet(io.BytesIO(content))
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{name} is a truncated or damaged Parquet file ({error})") from None


def _sheet_as_text(content: bytes, name: str, wanted: str | None) -> str:
    """A worksheet as tab-separated text, so that titles and units are found as in any other table."""
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()) > MAX_BYTES:
            raise OSError(f"it unpacks to more than the limit of {MAX_BYTES:,} bytes")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {}
            for sheet in book.worksheets:
                if wanted in (None, sheet.title):
                    # Some programs record a wrong size, which would cut the rows short.
                    sheet.reset_dimensions()
                    sheets[sheet.title] = list(sheet.iter_rows(values_only=True))
    except (OSError, KeyError, ValueError, SyntaxError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{name} is not a readable .xlsx workbook ({error})") from None
    if wanted is not None and not sheets:
        raise InputError(f"{name} has no sheet {wanted!r}{suggestion(wanted, book.sheetnames)}")
    filled = {
        title: sum(any(isinstance(c, int | float) for c in row) for row in rows) for title, rows in sheets.items()
    }
    if len(long := [title for title, count in filled.items() if count >= 20]) > 1:
        raise InputError(f"{name} has data in the sheets {', '.join(long)}; choose one with --sheet")
    rows = sheets[max(filled, key=lambda title: (filled[title], len(sheets[title])))]
    width = max((i + 1 for row in rows for i, cell in enumerate(row) if cell is not None), default=0)
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in rows:
        cells = ["" if cell is None else " ".join(str(cell).split()) for cell in (*row, *[None] * width)[:width]]
        writer.writerow(cells)
    return text.getvalue()


def hdf5_content(file: Any, name: str) -> Table | Array:
    """A lone dataset as an array; several of one length as the columns of a table."""
    found: dict[str, Any] = {}
    file.visititems(lambda key, item: found.update({key: item}) if getattr(item, "shape", None) else None)
    if any("pandas_type" in item.attrs for item in file.values() if item is not None):
        raise InputError(f"{name} is a pandas store; save the frame as Parquet, or pass it to coarsefit.fit")
    found = {key: item for key, item in found.items() if item.dtype.kind in "fiuV"}
    if not found:
        raise InputError(f"{name} holds no dataset of numbers")
    if len(found) == 1:
        return np.asarray(next(iter(found.values())))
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
