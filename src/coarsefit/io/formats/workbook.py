"""Excel workbooks. A sheet is read as text, so that titles and units are found as in any other table."""

import io
import warnings
import zipfile

import pandas as pd

from coarsefit.errors import InputError, suggestion
from coarsefit.io.formats.file import File
from coarsefit.io.formats.text import read_text
from coarsefit.io.options import ReadOptions
from coarsefit.io.parts import Content


def read(file: File, options: ReadOptions) -> Content:
    content, wanted = io.BytesIO(file.content), options.sheet
    try:
        file.check_size(sum(part.file_size for part in zipfile.ZipFile(content).infolist()))
        with warnings.catch_warnings(action="ignore"), pd.ExcelFile(content, engine="openpyxl") as book:
            titles = book.sheet_names
            chosen = [title for title in titles if wanted in (None, title)]
            sheets = {title: book.parse(title, header=None, dtype=object, na_filter=False) for title in chosen}
    except InputError:
        raise
    except Exception as error:  # zip, XML and the workbook each have errors of their own
        raise InputError(f"{file.name} is not a readable .xlsx workbook ({error})") from None
    if not sheets:
        raise InputError(f"{file.name} has no sheet {wanted!r}{suggestion(str(wanted), titles)}")
    filled = {
        title: (rows.map(pd.api.types.is_number) & rows.notna()).any(axis=1).sum() for title, rows in sheets.items()
    }
    if len(long := [title for title, count in filled.items() if count >= 20]) > 1:
        raise InputError(f"{file.name} has data in the sheets {', '.join(long)}; choose one with --sheet")
    cells = sheets[max(filled, key=lambda t: (filled[t], len(sheets[t])))].map(lambda c: " ".join(str(c).split()))
    return read_text(cells.to_csv(sep="\t", header=False, index=False, lineterminator="\n"), file.name, options, "\t")
