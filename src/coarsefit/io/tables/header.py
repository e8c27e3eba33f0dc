"""The names and units in the rows above a table's data."""

import re
from collections.abc import Sequence
from itertools import accumulate

from coarsefit.io.tables import cells
from coarsefit.io.tables.table import joined_levels, names_time

_UNIT = re.compile(
    r"|[(\[].*[)\]]|-|%|1|a\.?u\.?|arb\.?.*|units?|°?[CK]|deg\w*|rad|px|pixels?|microns?|frames?|counts?|sec\w*|min\w*"
    r"|h|hr|hours?|days?|dy|mo|mn|hPa|yr|years?|Å|[fpnuµμmck]?(s|m|V|A|N|g|J|Hz|Pa|eV|mol)(\^?\d)?(/\w+)?"
    r"|(k?yrs?|ka|years?) ?(BP|b2k)"
)


def find_header(
    above: list[list[str]], body: list[list[str]], valued: list[int]
) -> tuple[list[str] | None, list[str] | None, list[tuple[str, ...]]]:
    """The columns' names, their units, and the parts of each name if the header has several rows."""
    width = len(body[0])

    def fitted(row: list[str]) -> list[str]:
        while len(row) > width and not row[-1]:
            row = row[:-1]
        # R leaves out the name of its row labels; other programs end data rows with a separator.
        labelled = row is above[-1] and all(own[0].isdecimal() for own in body) and " " not in "".join(row)
        if len(row) == width - 1 and (width > 2 or labelled):
            return [*row, ""] if width - 1 not in valued else ["", *row]
        return row

    full = [[*map(cells.tidy, row)] for row in map(fitted, above[-8:]) if len(row) == width and any(row)]
    units = full[-1] if len(full) > 1 and all(_UNIT.fullmatch(cell) for cell in full[-1]) else None
    rows = [row for row in full if row is not units]
    if len(rows) > 1 and (count := _index_names(rows)):
        levels = [(name,) for name in rows[-1][:count]] + _levels([row[count:] for row in rows[:-1]])
        return joined_levels(levels[:count]) + joined_levels(levels[count:]), units, levels
    named = [row for row in full if 2 * sum(bool(row[i]) for i in valued) >= len(valued)]
    if not named:
        return None, None, []
    names = [row for row in named if row is not units] or named
    header = next((row for row in names if "TRACK_ID" in row or "POSITION_X" in row), None)
    header = header or next((row for row in reversed(names) if any(map(names_time, row))), names[-1])
    given = [header[i] for i in valued if i]
    # Rows that each name every column are alternatives. Otherwise they are the parts of one name.
    levelled = [row for row in rows if any(row[1:])]
    if len(levelled) > 1 and (len(set(given)) < len(given) or not all(given) or not any(row[0] for row in levelled)):
        levels = [tuple(row[0] for row in levelled), *_levels([row[1:] for row in levelled])]
        first = next((name for name in levels[0] if names_time(name)), next(filter(None, levels[0][::-1]), ""))
        return [first, *joined_levels(levels[1:])], units, levels
    return header, None if units is header else units, []


def are_mostly_units(row: list[str]) -> bool:
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in row) > len(row)


def _index_names(rows: list[list[str]]) -> int:
    """Under a header of several rows, pandas writes one more with only the names of its index. How many those are."""
    count = sum(map(bool, rows[-1]))
    return count if all(rows[-1][:count]) and count < len(rows[-1]) and all(rows[-2][count:]) else 0


def _levels(rows: Sequence[list[str]]) -> list[tuple[str, ...]]:
    """A spreadsheet's merged cells hold their name in the first alone."""

    def latest(last: str, cell: str) -> str:
        return cell or last

    filled = [list(accumulate(row, latest)) for row in rows[:-1]]
    return list(zip(*filled, rows[-1]))
