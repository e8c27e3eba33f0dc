"""Runs that were appended to one text file, each under a header of its own."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import pandas as pd

from coarsefit.io.tables import cells
from coarsefit.io.tables.reading import Reading
from coarsefit.io.tables.table import Table, some_of
from coarsefit.policy import FEWEST

# Titles with numbers in them may lie between the lines of one header, for so long.
TITLE_LETTERS = 1000
# Lines that begin with a word, and have no number among their cells.
_WORDS = re.compile(r'(?:\n[ \t#!%"\ufeff]*[^\W\d](?:(?![\s,;|"][-+.]?\d).)*+(?=\n))+')


def header_changes(text: str) -> list[int]:
    """Where each header begins that is like the one before, but not the same."""
    starts, header, header_end = [0], set[tuple[str, ...]](), 0
    for found in _WORDS.finditer(f"\n{text}"):
        lines = {tuple(re.findall(r'[^\s,;|"#!%\ufeff]+', line)) for line in found[0].split("\n")[1:]}
        lines = {words for words in lines if not any(map(cells.is_missing, words))}
        # A few lines under plain titles are a table of settings, or of totals.
        least = 1 if found[0].lstrip().startswith("#") else FEWEST
        is_alike = any(new[0] == old[0] or set(new) == set(old) for new in lines - header for old in header)
        if is_alike and min(text.count("\n", starts[-1], found.start()), text.count("\n", found.end())) > least:
            starts.append(found.start())
            header, header_end = lines, found.end()
        elif found.start() - header_end < TITLE_LETTERS and len(header) < FEWEST**2:
            header, header_end = header | lines, found.end()
    return starts[1:]


def joined(text: str, changes: list[int], read: Callable[[str], Table | Reading]) -> Table | None:
    """The runs one below the other, with the columns matched by name. None unless they differ and can be matched."""
    tables, headers = [], []
    for begin, end in pairwise([0, *changes, len(text)]) if changes else ():
        # Lines keep their numbers.
        table = read("\n" * text.count("\n", 0, begin) + text[begin:end])
        if not isinstance(table, Table) or not table.header or len(set(table.header)) < table.width:
            return None
        tables.append(table)
        headers.append(table.header)
    if all(header == headers[0] for header in headers):
        return None
    names = list(dict.fromkeys(name for header in headers for name in header))
    partial = [name for name in names if not all(name in header for header in headers)]
    if partial == names:
        return None
    frame = pd.concat(
        [table.frame.set_axis(list(map(names.index, header)), axis=1) for table, header in zip(tables, headers)]
    )
    skipped = sum((table.skipped for table in tables), Counter[str]())
    del skipped["blank"]  # most only stand for the earlier runs
    choice = f"the columns by name, under each of {len(tables)} headers"
    return replace(
        tables[0],
        frame=frame.sort_index(axis=1),
        header=names,
        units=tables[0].units and tables[0].units + [""] * (len(names) - tables[0].width),
        skipped=skipped,
        ranges={name: ends for table in tables for name, ends in table.ranges.items()},
        spent=list(map(names.index, partial)),
        written=None,
        choices=[choice + f", of which some lack {some_of(partial)}" * bool(partial)],
    )
