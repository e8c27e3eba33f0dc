"""How a text table is written, worked out from its first lines: separator, decimal mark, header."""

import csv
import re
from collections import Counter
from functools import cache
from typing import NamedTuple

from coarsefit.errors import InputError
from coarsefit.io.tables import cells
from coarsefit.io.tables.dates import follows
from coarsefit.io.tables.header import find_header
from coarsefit.io.tables.table import names_time

WHITESPACE = " "
_SEPARATORS = ("\t", ";", ",", "|", WHITESPACE)
# A very wide table is judged on fewer rows.
SNIFFED_LETTERS = 100_000


class Dialect(NamedTuple):
    separator: str
    decimal: str

    def split(self, line: str) -> list[str]:
        if self.separator == WHITESPACE:
            # A unit in brackets belongs to the name before it.
            found = re.findall(r'"[^"]*"|[^\s"]*[^\W\d]\s+[(\[][^)\]]*[)\]]|\S+', line)
            return [cell.strip('"') for cell in found]
        try:
            return [
                cell.strip() for cell in next(csv.reader([line], delimiter=self.separator, skipinitialspace=True), [])
            ]
        except csv.Error:
            return [line]


class Heading(NamedTuple):
    first: int  # the first row of data
    width: int
    valued: list[int]  # the columns that hold numbers or dates
    header: list[str] | None
    units: list[str] | None
    levels: list[tuple[str, ...]] = []


def sniff(
    lines: list[str], decimal: str | None, name: str, separator: str | None = None, dates: str | None = None
) -> Dialect:
    """The reading under which most of the text is numbers and dates. `lines` are not blank."""
    is_date = cache(lambda cell: dates is not None and follows(cell, dates))

    def score(dialect: Dialect) -> float:
        found = [cell for line in body for cell in dialect.split(line) if not cells.is_missing(cell)]
        # A space inside a number is more often a separator than a mark of thousands.
        spaced = sum(" " in cell and cells.is_number(cell, dialect.decimal) for cell in found)
        values = sum(cells.is_value(cell, dialect.decimal) or is_date(cell) for cell in found)
        return (values - 0.01 * spaced) / max(len(found), 1)

    body = lines[len(lines) // 2 :][-min(max(SNIFFED_LETTERS // len(lines[-1]), 3), 100) :]
    present = [s for s in _SEPARATORS if s == WHITESPACE or sum(s in line for line in body) > len(body) / 2]
    if any(_separates_fields(body, s) for s in present if s in "\t;|"):
        # Split at spaces, "ID 7" or "run 2" would pass for further numbers.
        present.remove(WHITESPACE)
    dialects = [Dialect(s, mark) for s in ([separator] if separator else present) for mark in decimal or ".,"]
    scores = {dialect: score(dialect) for dialect in dialects}
    best = max(scores, key=lambda dialect: scores[dialect])
    if best.separator == "," and all(re.fullmatch(r"\s*[+-]?\d+(,\d+([eE][+-]?\d+)?)?\s*|\D*", line) for line in body):
        return _one_column_or_two(lines, decimal, name)
    if decimal or best.separator == WHITESPACE and best.decimal == "." and not any("," in line for line in body):
        return best
    found = [cell for line in lines for cell in best.split(line) if all(cells.is_number(cell, mark) for mark in ".,")]
    unsure = [cell for cell in found if "," in cell]
    if unsure and scores[best._replace(decimal=".")] == scores[best._replace(decimal=",")]:
        raise InputError(
            f"{name}: {unsure[0]!r} may have a decimal comma or thousands; pass --decimal , or --decimal ."
        )
    return best


def _separates_fields(lines: list[str], separator: str) -> bool:
    """Whether every row gets as many fields, and none of them holds several values."""

    def crowded(cell: str) -> bool:
        values = sum(cells.is_value(word, ".") or cells.is_value(word, ",") for word in cell.split())
        return values > 1 and not cells.DATE.fullmatch(cell)

    rows = [Dialect(separator, ".").split(line) for line in lines]
    return len({len(row) for row in rows}) == 1 and not any(crowded(cell) for row in rows for cell in row)


def _one_column_or_two(lines: list[str], decimal: str | None, name: str) -> Dialect:
    """Lines such as 1,25 are one number with a decimal comma, or two whole numbers."""
    titles = [line for line in lines[:20] if re.search(r"[^\W\deE]", line) and not cells.is_missing(line)]
    if decimal is None and any(re.match(r"\s*(-0,|.*,0\d)", line) for line in lines if line not in titles):
        decimal = ","
    if decimal is None and titles:
        decimal = "." if "," in titles[-1] else ","
    if decimal is None:
        raise InputError(
            f"{name}: {lines[-1].strip()!r} may be one number with a decimal comma or two columns; "
            "pass --decimal , for the first or --decimal . for the second"
        )
    return Dialect(";" if decimal == "," else ",", decimal)


def is_data(row: list[str], valued: list[int], decimal: str) -> bool:
    given = [row[i] for i in valued if i < len(row) and not cells.is_missing(row[i])]
    return bool(given) and all(cells.is_value(cell, decimal) for cell in given)


def find_heading(rows: list[list[str]], last: list[list[str]], decimal: str, name: str) -> Heading:
    """Tell titles, header and units from data, in a file's first `rows` that are not blank. `last` are from its end."""
    with_values = [row for row in rows if any(cells.is_value(cell, decimal) for cell in row)]
    if not with_values:
        raise InputError(f"{name} holds no numbers")
    body = with_values[len(with_values) // 2 :]
    width = Counter(map(len, body)).most_common(1)[0][0]
    # Columns may begin far down, or end early, as an ice core's do.
    for end in (last, with_values[: len(last)]):
        wider = [row for row in end if len(row) > width and sum(cells.is_value(cell, decimal) for cell in row) > width]
        named = (row for row in rows if not any(cells.is_value(cell, decimal) for cell in row))
        if 2 * len(wider) > len(end) and any(len(row) == len(wider[0]) for row in named):
            body, width, rows = wider, len(wider[0]), rows + wider
    body = [row for row in body if len(row) == width]
    valued = [
        i
        for i, column in enumerate(zip(*body))
        if sum(cells.is_value(cell, decimal) for cell in column) > 0.5 * sum(not cells.is_missing(c) for c in column)
    ]

    def is_title_row(row: list[str]) -> bool:
        words = [c for i, c in enumerate(row) if i in valued and c and not cells.is_value(c, decimal)]
        return 2 * sum(not cells.is_missing(word) for word in words) > len(valued)

    def begins_data(index: int) -> bool:
        if len(rows[index]) < width or not is_data(rows[index], valued, decimal):
            return False
        # pandas names its index below the header's last row, which may be numbers.
        below = rows[index + 1] if index and index + 1 < len(rows) else [""]
        if not rows[index][0] and re.match(r"[^\W\d]", below[0]) and len(below) == width and not any(below[1:]):
            return False
        # A number in a title is followed by the real header. In one column a word may be a missing value.
        later = [row for row in rows[index + 1 : index + 6] if len(row) >= width and row not in rows[:index]]
        return not any(is_title_row(row) and (width > 1 or names_time(row[0])) for row in later)

    def is_data_with_holes(index: int) -> bool:
        row = rows[index]
        if len(row) != width or is_title_row(row):
            return False
        under_header = index > 0 and is_title_row(rows[index - 1])
        return all(cells.is_missing(row[i]) for i in valued) or (
            under_header and cells.is_value(row[valued[0]], decimal)
        )

    first = next((index for index in range(len(rows)) if begins_data(index)), None)
    if first is None:
        raise InputError(f"{name}: no rows of numbers were found")
    if _is_numbered_header(rows[first]):
        return Heading(
            first + 1, width, valued, ["index"] * (not rows[first][0]) + [""] * (width - (not rows[first][0])), None
        )
    while first and is_data_with_holes(first - 1):
        first -= 1
    short = first
    while short and len(rows[short - 1]) < width and is_data(rows[short - 1], valued, decimal):
        short -= 1
    if short and len(rows[short - 1]) >= width and is_title_row(rows[short - 1]):
        first = short
    return Heading(first, width, valued, *find_header(rows[:first], body, valued))


def _is_numbered_header(row: list[str]) -> bool:
    """pandas writes 0, 1, 2 above unnamed columns."""
    labels = row[1:] if not row[0] else row
    return labels == [str(i) for i in range(len(labels))] and (not row[0] or len(row) > 2)
