"""Excel workbooks. A sheet is read as text, so that titles and units are found as in any other table."""

import io
import warnings
import zipfile
from itertools import islice

import pandas as pd

from coarsefit.data.series import FEWEST_SAMPLES
from coarsefit.errors import InputError, suggestion
from coarsefit.io.formats.file import File
from coarsefit.io.formats.text import read_text
from coarsefit.io.options import ReadOptions
from coarsefit.io.parts import Content
from coarsefit.io.tables.cells import could_be_number
from coarsefit.io.tables.table import some_of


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
    numbers = {
        title: len(list(islice(filter(could_be_number, rows.to_numpy().flat), FEWEST_SAMPLES)))
        for title, rows in sheets.items()
    }
    if len(enough := [title for title, count in numbers.items() if count == FEWEST_SAMPLES]) > 1:
        raise InputError(f"{file.name} has data in the sheets {', '.join(enough)}; choose one with --sheet")
    title = max(numbers, key=lambda title: (numbers[title], len(sheets[title])))
    cells = sheets[title].map(lambda cell: " ".join(str(cell).split()))
    found = read_text(cells.to_csv(sep="\t", header=False, index=False, lineterminator="\n"), file.name, options, "\t")
    if others := [other for other in titles if other != title]:
        found.choices.append(f"sheet {title}, and not {some_of(others)}")
    return found
