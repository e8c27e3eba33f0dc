"""What PLUMED, Colvars, LAMMPS and GROMACS add to plain columns of text."""

import re
from collections import Counter
from itertools import pairwise

import pandas as pd

from coarsefit.errors import InputError
from coarsefit.io.options import ReadOptions, listed
from coarsefit.io.tables.table import Table

_VECTOR = re.compile(r"\([^()\n]*,[^()\n]*\)")
_BLOCK = re.compile(r"(?P<titles>\n*(?:#.*\n){2,}) *\d+ +(?P<length>[1-9]\d{0,6})(?: +\S+)? *\n *1 ")


def without_cut_lines(text: str) -> tuple[str, int]:
    """A run that is killed stops in mid-line, and the next one's header goes on from there. Also returns how often."""
    if "#! FIELDS" not in text and not re.match(r"\s*# *step ", text):
        return text, 0
    return re.subn(r"(?m)^(?:[^#\n]+|#[^\n]*?)(?<=\S)[ \t]*(?=#! FIELDS|# *step )", "", text)


def mended_colvar(text: str, name: str, skipped: Counter[str]) -> str:
    """Lines that a killed run has cut short, or that run into the next, become blank."""
    headers = {tuple(line.split()) for line in re.findall(r"#! FIELDS(.*)", text)}
    if len(headers) > 1:
        raise InputError(f"{name}: the FIELDS line changes between appended runs; put each run in a file of its own")
    longer = rf"(?m)^[ \t]*+(?:[^\s#]++[ \t]++){{{len(headers.pop())}}}[^\s#].*"
    mended, joined = re.subn(longer, "", text)
    # Where many lines are too long, it is the header that is wrong.
    text, cut = (mended, joined) if joined < 0.01 * text.count("\n") else (text, 0)
    # PLUMED writes fixed decimals, so a last line without its end shows whether it is whole.
    *_, before, last = ["", "", *text[-100_000:].split("\n")]
    decimals = [len(line.rpartition(".")[2]) for line in (last, before)]
    if last.strip() and decimals[0] < decimals[1] == len(text[-100_000:].split("\n")[-3:][0].rpartition(".")[2]):
        text, cut = text[: -len(last)], cut + 1
    skipped["cut short"] += cut
    return text


def with_vectors_spread(text: str) -> str:
    """Colvars writes a vector as ( a , b , c ) under one name. It becomes columns name_1, name_2 and so on."""
    found = re.match(r"\s*# *(step .*)\n(.*)", text)
    if not found or not _VECTOR.search(found[2]):
        return text
    fields = re.findall(rf"{_VECTOR.pattern}|\S+", found[2])
    names = [
        f"{name}_{n + 1}" if "," in field else name
        for name, field in zip(found[1].split(), fields)
        for n in range(field.count(",") + 1)
    ]
    return text.replace(found[1], " ".join(names)).translate(dict.fromkeys(map(ord, "(,)"), " "))


def blocks_as_rows(text: str) -> str:
    """LAMMPS writes a vector as its step and its length, and then a numbered line for each element.

    Here each of those lines gets the step in front. Any other text gives none.
    """
    if not (found := _BLOCK.match(text)) or not _has_a_second_block(text[found.end("titles") :], int(found["length"])):
        return ""
    lines, step, length, expected = text.split("\n"), "", 0, 1
    for n, line in enumerate(lines):
        if not (fields := line.split()) or line.startswith("#"):
            continue
        if expected <= length and fields[0] == str(expected):
            lines[n], expected = f"{step} {line}", expected + 1
        else:
            lines[n], step, expected = "", fields[0], 1
            length = int(fields[1]) if fields[1:] and fields[1].isdecimal() else 0
    last_title = found["titles"].count("\n") - 1
    lines[last_title] = f"# TimeStep {lines[last_title].lstrip('# ')}"
    return "\n".join([""] * last_title + lines[last_title:])


def _has_a_second_block(body: str, length: int) -> bool:
    lines = [line.split()[:2] or [""] for line in body.split("\n", length + 3)[: length + 3]]
    numbers, heads = [line[0] for line in lines[1 : length + 1] + lines[length + 2 :]], lines[:: length + 1]
    return (
        numbers == [*map(str, range(1, length + 1)), "1"]
        and heads[0][0] != heads[1][0]
        and heads[0][1:] == heads[1][1:]
    )


def plumed_ranges(comments: list[str]) -> dict[str, tuple[str, str]]:
    """PLUMED writes `#! SET min_phi -pi` and `#! SET max_phi pi` for a periodic variable, and for no other."""
    found = filter(None, (re.fullmatch(r"#!\s+SET\s+(\S+)\s+(\S+)", line) for line in comments))
    # It also writes 2pi for 2*pi.
    settings = {match[1]: re.sub(r"(?<=[\d.])pi", "*pi", match[2].lower()) for match in found}
    names = [key[4:] for key in settings if key.startswith("min_") and f"max_{key[4:]}" in settings]
    return {name: (settings[f"min_{name}"], settings[f"max_{name}"]) for name in names}


def is_xvg(text: str, name: str) -> bool:
    marked = re.search(r"(?im)^@\s*(xaxis\s+label|type\s+xy|target\s+g\d|s\d+\s+legend)", text[:200_000])
    return bool(marked or re.search(r"\.xvg(\.gz)?$", name, re.IGNORECASE))


def as_xvg(table: Table, text: str, options: ReadOptions) -> Table:
    """Sets that follow each other, each ended by &, are columns just as sets side by side are."""
    ends, line, begin = [], 1, 0
    for mark in re.finditer(r"(?m)^[ \t]*&", text):
        ends.append(line := line + text.count("\n", begin, mark.start()))
        begin = mark.start()
    table.frame[0] = table.numbers(0)
    timed = table.frame.dropna(subset=0)
    sets = [rows.dropna(axis=1, how="all") for _, rows in timed.groupby(pd.Index(ends).searchsorted(timed.index))]
    widest = max(rows.shape[1] for rows in sets)
    # Of xydy, xydx and their kin, all but the first two columns are error bars.
    kinds = re.findall(r"(?im)^@\s*type\s+(\w+)", text)
    kinds = kinds if len(kinds) == len(sets) else kinds[-1:] * len(sets) or ["xy"] * len(sets)
    sets = [rows.iloc[:, :2] if re.match("(?i)(xy|bar)d", kind) else rows for rows, kind in zip(sets, kinds)]
    table.choices += ["the values, and not their error bars"] * (max(rows.shape[1] for rows in sets) < widest)
    frame = table.frame[sets[0].columns] if {rows.shape[1] for rows in sets} == {2} else table.frame
    legends = {int(number) + 1: legend for number, legend in re.findall(r'(?m)^@\s*s(\d{1,9})\s+legend\s+"(.*)"', text)}
    # Unnamed sets that each take up where the last one ended are one run.
    continued = len(set(legends.values())) < 2 and all(a[0].max() <= b[0].min() for a, b in pairwise(sets))
    continued |= options.tracks_in_columns and not options.columns
    if len(sets) > 1 and not continued:
        numbered = [rows.set_index([rows.columns[0], rows.groupby(rows.columns[0]).cumcount()]) for rows in sets]
        frame = pd.concat(numbered, axis=1, sort=True).droplevel(1)
        if 2 * len(frame.dropna()) < len(frame) and not options.columns:
            raise InputError(
                f"{table.name} holds {len(sets)} sets, at different times. Choose one with --columns or, if they are "
                "runs of one quantity, pass --tracks-in-columns"
            )
        frame = frame.set_axis(range(1, frame.shape[1] + 1), axis=1).rename_axis(0).reset_index()
        frame.index, table.row_word, table.written = frame.index + 1, "row", None
    axis = re.findall(r'(?m)^@\s*xaxis\s+label\s+"(.*)"', text) or ["time"]
    table.frame = frame.set_axis(range(frame.shape[1]), axis=1)
    table.header, table.time, table.units = [axis[0], *(legends.get(i, "") for i in range(1, table.width))], 0, None
    if unit := re.search(r'(?m)^@\s*yaxis\s+label\s+".*\((.+)\)"', text):
        table.units = ["", *[unit[1]] * (table.width - 1)]
    if len(sets) > 1 and options.columns and not continued:
        # The times of the other sets are no holes in these.
        chosen = [table.find(column, "--columns") for column in listed(options.columns)]
        table.frame = table.frame.dropna(how="all", subset=chosen)
    return table
