"""--define and --where: new columns as expressions of a table's own, and the rows that meet a condition."""

import operator
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import InputError, suggestion
from coarsefit.io.options import ReadOptions, statements
from coarsefit.io.tables.table import Table
from coarsefit.model.basis.naming import numbered, short_names
from coarsefit.model.expressions import RESERVED, Node, evaluate, names, symbol
from coarsefit.model.parser import NAME, parse

_COMPARISONS = {"<=": operator.le, ">=": operator.ge, "==": operator.eq, "!=": operator.ne}
_COMPARISONS |= {"<": operator.lt, ">": operator.gt, "=": operator.eq}
_DOTTED = re.compile(rf"(?<![\w.]){NAME}(?:\.\w+)+")

# A column's numbers, with NaN for what is missing.
Numbers = Callable[[Table, int], Array]


class Derived(NamedTuple):
    table: Table
    results: list[int]  # the defined columns that no later definition or condition uses
    sources: set[int]  # the columns that definitions read
    wanted: Array  # for each row


def derive(table: Table, options: ReadOptions, numbers: Numbers) -> Derived:
    results, sources, undefined = dict[int, None](), set[int](), []
    for text in statements(options.define):
        name, _, formula = map(str.strip, text.partition("="))
        if not formula or not re.fullmatch(NAME, name) or name in RESERVED:
            raise InputError(f'--define: expected NAME = EXPRESSION, as in "r = log(price)", not {text!r}')
        formula = _DOTTED.sub(lambda word: word[0].replace(".", "_"), formula)
        node = parse(formula, _known(table), f"{table.name}: --define {name}")
        values, given = _values(table, node, numbers)
        sources.update(map(int, names(node)))
        column = int(_known(table)[name].name) if name in _known(table) else table.width
        undefined.append((name, given & ~np.isfinite(values)))
        table = _with_column(table, column, name, np.where(np.isfinite(values), values, np.nan))
        results = {other: None for other in results if str(other) not in names(node)} | {column: None}
    wanted = np.ones(len(table.frame), bool)
    for text in statements(options.where):
        for condition in _conditions(text):
            wanted &= _meets(table, condition, numbers)
            used = {_known(table).get(word) for word in re.findall(NAME, condition)}
            # What is defined only to choose rows is no variable, unless nothing else is.
            results = {c: None for c in results if symbol(str(c)) not in used} or results
        if not wanted.any():
            raise InputError(f"{table.name}: no row meets --where {text}")
    for name, rows in undefined:
        if (rows & wanted).any():
            place = f"{table.name}, {table.row_word} {table.frame.index[(rows & wanted).argmax()]}"
            advice = "leave such rows out with " + ("a further condition" if options.where else "--where")
            raise InputError(f"{place}: --define {name} has no finite value; {advice}")
    return Derived(table, list(results), sources, wanted)


def _known(table: Table) -> dict[str, Node]:
    """What an expression may call each column: `p.x (nm)` is p_x. Columns without names go by position."""
    header = table.header or [""] * table.width
    spelt = [re.sub(r"\W+", "_", re.sub(r"\s*[(\[].*", "", name)) for name in header]
    known = {name: column for column, name in enumerate(spelt) if spelt.count(name) == 1}
    known |= {name: column for column, name in enumerate(header) if header.count(name) == 1}
    unnamed = header.count("")
    if unnamed and not any(header[:unnamed]):
        known = {name: c for way in (numbered, short_names) for c, name in enumerate(way(unnamed))} | known
    return {name: symbol(str(column)) for name, column in known.items() if name}


def _values(table: Table, node: Node, numbers: Numbers) -> tuple[Array, Array]:
    """For each row the value, and whether all that it needs is there."""
    columns = {name: numbers(table, int(name)) for name in names(node)}
    given = np.all([np.ones(len(table.frame), bool), *map(np.isfinite, columns.values())], axis=0)
    return np.broadcast_to(evaluate(node, columns), given.shape), given


def _with_column(table: Table, column: int, name: str, values: Array) -> Table:
    frame = table.frame.copy(deep=False)
    frame[column] = values

    def changed(texts: list[str], text: str) -> list[str]:
        return [*texts[:column], text, *texts[column + 1 :]]

    header = table.header or [""] * table.width
    # The old unit and range may no longer hold.
    ranges = {title: ends for title, ends in table.ranges.items() if title not in header[column : column + 1]}
    units = table.units and changed(table.units, "")
    written = None if column < table.width else table.written
    return replace(table, frame=frame, header=changed(header, name), units=units, ranges=ranges, written=written)


def _conditions(text: str) -> Iterator[str]:
    """Split at each `and` that is outside quotes."""
    bare = re.sub(r"\"[^\"]*\"|'[^']*'", lambda quoted: "_" * len(quoted[0]), text)
    if re.search(r"\bor\b|\|", bare):
        raise InputError("--where: conditions can be joined only by `and`; for one of several labels write id == a,b")
    ends = [0, *(end for joint in re.finditer(r"\band\b|&", bare) for end in joint.span()), len(text)]
    return (text[begin:end].strip() for begin, end in zip(ends[::2], ends[1::2]))


def _meets(table: Table, condition: str, numbers: Numbers) -> Array:
    place, known = f"{table.name}: --where", _known(table)
    pieces = [piece.strip() for piece in re.split(f"({'|'.join(_COMPARISONS)})", condition)]
    if len(pieces) < 3:
        raise InputError(
            f'{place}: expected a comparison, as in "quality > 0.9" or "species == fox", not {condition!r}'
        )
    left, sign, right = pieces[0], pieces[1], condition.partition(pieces[1])[2].strip()
    header = table.header or []
    for side in (side for side in pieces[::2] if header.count(side) > 1):
        raise InputError(f"{place}: several columns are named {side!r}")
    column = header.index(left) if left in header else int(known[left].name) if left in known else None
    if column is not None and sign in ("=", "==", "!="):
        if table.kind(column) != "number" or _are_labels(table, column):
            return _has_label(table, column, right) != (sign == "!=")
        if re.fullmatch(r"[-+\d.e ]+(,[-+\d.e ]+)+", right):
            listed = [evaluate(parse(item, {}, place), {}) for item in right.split(",")]
            return np.isin(numbers(table, column), listed) != (sign == "!=")
    nodes = [symbol(str(header.index(side))) if side in header else parse(side, known, place) for side in pieces[::2]]
    sides = [_values(table, node, numbers)[0] for node in nodes]
    met = [_COMPARISONS[sign](a, b) & np.isfinite(a - b) for a, sign, b in zip(sides, pieces[1::2], sides[1:])]
    return np.all(met, axis=0)


def _are_labels(table: Table, column: int) -> bool:
    """Whether a few numbers repeat, of which some are equal and yet written apart, as 1.1 and 1.10."""
    count = table.frame[column].nunique()
    return bool(2 * count < len(table.frame) and table.labels(column).nunique() > count)


def _has_label(table: Table, column: int, given: str) -> Array:
    labels = table.labels(column).astype(str).str.strip()
    present = labels.dropna().unique().tolist()
    wanted = [given] if given in present else re.findall(r"\"[^\"]*\"|'[^']*'|[^,\s][^,]*", given)
    wanted = [label if label in present else label.strip().strip("\"'") for label in wanted]
    # Readers spell true and false in their own way, whatever the file says.
    truths = {label.lower(): label for label in present if label.lower() in ("true", "false")}
    wanted = [label if label in present else truths.get(label.lower(), label) for label in wanted]
    for label in (label for label in wanted or [given] if label not in present):
        title = table.title(column)
        raise InputError(f"{table.name}: --where: column {title} never holds {label!r}{suggestion(label, present)}")
    return labels.isin(wanted).to_numpy()
