"""Delimited text, PLUMED COLVAR and GROMACS .xvg, as tables."""

import csv
import io
import re
from collections import Counter
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd

from coarsefit.data.series import FEWEST_SAMPLES
from coarsefit.errors import InputError
from coarsefit.files import decode
from coarsefit.io.formats import appended, md_text
from coarsefit.io.formats.file import File
from coarsefit.io.options import ReadOptions
from coarsefit.io.tables import cells
from coarsefit.io.tables.dialect import WHITESPACE, Dialect, Heading, find_heading, is_data, sniff
from coarsefit.io.tables.header import are_mostly_units
from coarsefit.io.tables.reading import Reading
from coarsefit.io.tables.rows import read_rows
from coarsefit.io.tables.table import Table, names_time
from coarsefit.model.basis.naming import MAX_COLUMNS

HEAD_LINES, HEAD_CELLS = 1000, 100_000
# Past this many, the user must say which columns are meant.
USUAL_COLUMNS = 2000
FOOTER_LINES, SPARE_FIELDS = 10, 2
# "#N/A" and its kin are missing values, not comments.
_COMMENT = re.compile(
    r'^[ \t]*"?(?:#(?!N/?A|NV|VALUE!|DIV/0!|NUM!|REF!|NULL!|NAME\?)|[%@&!]|//|sep=.$).*', re.MULTILINE
)
_TRAILING_COMMENT = re.compile(r"[ \t]# .*")
_NA = sorted({form for word in cells.MISSING for form in (word, word.upper(), word.title())} | {"NaN"})


def read(file: File, options: ReadOptions) -> Table | Reading:
    return read_text(decode(file.content, file.name), file.name, options)


def read_text(text: str, name: str, options: ReadOptions, separator: str | None = None) -> Table | Reading:
    if options.tracks_in_rows:
        return _rows_as_tracks(text, name, options)
    text, cut = md_text.without_cut_lines(text)
    read_run = partial(_read_table, name=name, options=options, separator=separator)
    found = appended.joined(text, appended.header_changes(text), read_run) or read_run(text)
    found.skipped["cut short"] += cut
    return found


def _read_table(text: str, name: str, options: ReadOptions, separator: str | None) -> Table | Reading:
    skipped, in_blocks = Counter[str](), md_text.blocks_as_rows(text)
    text = in_blocks or text
    text = md_text.mended_colvar(text, name, skipped) if "#! FIELDS" in text else md_text.with_vectors_spread(text)
    graph = text if md_text.is_xvg(text, name) else ""
    preamble = [match[0].strip() for match in islice(_COMMENT.finditer(text[:200_000]), HEAD_LINES)]
    blanks = sum(1 for _ in re.finditer(r"\n *(?=\n)", text))
    text, comments = _without_comments(text)
    head = list(islice(re.finditer(r"^.*\S.*$", text, re.MULTILINE), HEAD_LINES))
    if not head:
        raise InputError(f"{name} is empty" if not comments else f"{name} holds only comments")
    fields = max(len(re.findall(r"[,;\t|]| +", match[0])) for match in head[-3:])
    if len(head) == 1 and fields >= FEWEST_SAMPLES and options.dt and not options.chooses_among_many:
        return _rows_as_tracks(text, name, options)
    if fields > 2 * (most := MAX_COLUMNS if options.chooses_among_many else USUAL_COLUMNS):
        raise InputError(
            f"{name} has more than {most:,} columns",
            columns="choose some with --columns" * (most == USUAL_COLUMNS),
            tracks_in_rows="if each row is a track, pass --tracks-in-rows",
        )
    head = head[: max(HEAD_CELLS // (fields + 1), FEWEST_SAMPLES // 2)]
    last = text[-(HEAD_CELLS + 1) :].strip().split("\n")[1:][-2 * FOOTER_LINES - 1 :]
    dialect = sniff([match[0] for match in head], options.decimal, name, separator, options.time_format)
    rows = [dialect.split(match[0]) for match in head]
    heading = find_heading(rows, list(map(dialect.split, last)), dialect.decimal, name)
    if heading.first >= len(head):
        raise InputError(f"{name} holds no rows of data")
    begin = head[heading.first].start()
    first_line = text.count("\n", 0, begin) + 1
    table = Table(name, pd.DataFrame(), heading.header, heading.units, decimal=dialect.decimal, skipped=skipped)
    table.levels = heading.levels
    table.skipped.update({"comment": comments, "blank": blanks, "title or header": heading.first})
    titles = [
        match[0] for match, row in zip(head[: heading.first], rows) if not is_data(row, heading.valued, dialect.decimal)
    ]
    body = _body(text[begin:], titles, dialect, heading, table.skipped)
    del text, head
    table.frame = _parse(body, dialect, heading, first_line, table)
    table.written = partial(_as_text, body, dialect, heading, first_line)
    table.padded = {
        c for row in rows[heading.first :] for c, cell in enumerate(row) if cell[:1] == "0" and cell[1:].isdigit()
    }
    if graph:
        return md_text.as_xvg(table, graph, options)
    _name_from_comments(table, preamble, dialect)
    table.ranges, table.group = md_text.plumed_ranges(preamble), 1 if in_blocks else None
    return table


def _without_comments(text: str) -> tuple[str, int]:
    """Comments become blank lines, so that line numbers hold."""
    text, count = (
        _COMMENT.subn("", text) if any(mark in text for mark in ("#", "%", "@", "&", "!", "//", "sep=")) else (text, 0)
    )
    return (_TRAILING_COMMENT.sub("", text) if "# " in text else text), count


def _body(text: str, titles: list[str], dialect: Dialect, heading: Heading, skipped: Counter[str]) -> bytes:
    """The rows of data, with repeated headers blanked and any footer cut off."""
    for title in set(titles):
        if repeats := text.count(f"\n{title}\n") + text.count(f"\n\ufeff{title}\n"):
            skipped["title or header"] += repeats
            text = text.replace(f"\n{title}\n", "\n\n").replace(f"\n\ufeff{title}\n", "\n\n")
    end = len(text.rstrip())
    for _ in range(FOOTER_LINES):
        begin = text.rfind("\n", 0, end) + 1
        row = dialect.split(text[begin:end])
        opening = next((cell for cell in row if cell), "")
        labelled = re.match(r"[^\W\d]", opening) and not cells.is_missing(opening) and not cells.is_value(opening, ".")
        is_total = re.fullmatch("(?i)(grand )?totals?|sum|mean|average", opening)
        # A label that the row above has too is a track's.
        repeated = opening in dialect.split(text[text.rfind("\n", 0, max(begin - 1, 0)) + 1 : begin])[:1]
        if (
            not begin
            or not labelled
            or repeated
            and len(row) == heading.width
            or (len(row) == heading.width and is_data(row, heading.valued, dialect.decimal) and not is_total)
        ):
            break
        skipped["footer"] += 1
        end = len(text[:begin].rstrip())
    return text[:end].encode()


def _as_text(body: bytes, dialect: Dialect, heading: Heading, first_line: int, column: int) -> pd.Series:
    if column >= heading.width:
        return pd.Series(dtype=str)
    written = _cells(body, dialect, heading, dtype=str)[column].str.strip()
    return written.set_axis(written.index + first_line)


def _cells(body: bytes, dialect: Dialect, heading: Heading, dtype: type | None) -> pd.DataFrame:
    spaced = dialect.separator == WHITESPACE
    return pd.read_csv(
        io.BytesIO(body),
        sep=r"\s+" if spaced else dialect.separator,
        decimal=dialect.decimal if dialect.decimal != dialect.separator else ".",
        dtype=dtype,
        names=range(heading.width + SPARE_FIELDS),
        index_col=False,
        skip_blank_lines=False,
        skipinitialspace=not spaced,
        na_values=_NA,
        keep_default_na=False,
        low_memory=False,
    )


def _parse(body: bytes, dialect: Dialect, heading: Heading, first_line: int, table: Table) -> pd.DataFrame:
    spaced = dialect.separator == WHITESPACE
    try:
        # Text in a comma-separated file with decimal commas must reach our own reading of numbers.
        frame = _cells(body, dialect, heading, str if dialect.decimal == dialect.separator else None)
    except (pd.errors.ParserError, csv.Error) as error:
        line = re.search(r"(?:line|row) (\d+)", str(error))
        where = f", line {int(line[1]) + first_line - ('line' in line[0])}" if line else ""
        cause = "a quotation mark is never closed" if "EOF" in str(error) else f"more than {heading.width} fields"
        raise InputError(f"{table.name}{where}: {cause}") from None
    frame.index = frame.index + first_line
    extra = frame.iloc[:, heading.width :].notna().any(axis=1)
    if extra.any():
        raise InputError(f"{table.name}, line {extra.idxmax()}: more fields than the {heading.width} of the other rows")
    frame = frame.iloc[:, : heading.width]
    unfinished = np.flatnonzero(frame[heading.width - 1].isna().to_numpy())
    if not len(unfinished):
        return frame
    ends = np.flatnonzero(np.frombuffer(body + b"\n", np.uint8) == 10)
    if len(ends) != len(frame):
        return frame.dropna(how="all")
    blank, short = [], []
    for row in unfinished:
        line_text = body[ends[row - 1] + 1 if row else 0 : ends[row]]
        if not line_text.strip(b" \t" if spaced or heading.width == 1 else b" "):
            blank.append(row)
        elif spaced and len(line_text.split()) < heading.width:
            short.append(row)
    table.has_short_rows = bool(short)
    frame = frame.mask(np.isin(np.arange(len(frame)), short)[:, None] & np.ones(frame.shape, bool)) if short else frame
    return frame.drop(index=frame.index[blank])


def _name_from_comments(table: Table, comments: list[str], dialect: Dialect) -> None:
    fields = next((line.split()[2:] for line in comments if line.startswith("#! FIELDS")), None)
    if fields and len(fields) == table.width:
        table.header = fields
    elif table.header is None:
        # numpy.savetxt writes the header as a comment.
        rows = [
            reading.split(line.lstrip("#%/! ")) for line in comments[:50] for reading in (dialect, Dialect(",", "."))
        ]
        rows = [row for row in rows if len(row) == table.width and not any(cells.is_value(c, ".") for c in row)]
        if len(rows) > 1 and are_mostly_units(rows[-1]) and not are_mostly_units(rows[-2]):
            table.units = rows.pop()
        if rows:
            table.header = next((row for row in reversed(rows) if any(map(names_time, row))), rows[-1])


def _rows_as_tracks(text: str, name: str, options: ReadOptions) -> Reading:
    """One track a row, of any length. A row of titles is passed over, and a word before a row is its label."""
    lines = [(n + 1, line) for n, line in enumerate(_without_comments(text)[0].split("\n")) if line.strip()]
    if not lines:
        raise InputError(f"{name} is empty")
    dialect = sniff([re.sub(r"[^\s,;|]*$", "", line[:2000]) or line for _, line in lines[:50]], options.decimal, name)
    rows, labels = [], []
    for number, line in lines:
        row = dialect.split(line)
        label = row.pop(0) if row and not (cells.is_number(row[0], dialect.decimal) or cells.is_missing(row[0])) else ""
        if any(cells.is_number(cell, dialect.decimal) for cell in row):
            place = f"{name}, line {number}"
            rows.append(cells.numbers(pd.Series(row, dtype=object), dialect.decimal, lambda _, at=place: at))  # type: ignore[misc]
            labels.append(label)
    return read_rows(rows, options, name, labels)
