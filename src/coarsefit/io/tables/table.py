"""Rows and named columns from any source, before the columns are given roles."""

import datetime
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np
import pandas as pd

from coarsefit.arrays import Array
from coarsefit.errors import InputError, positive_number, suggestion
from coarsefit.io.options import Column
from coarsefit.io.tables import cells
from coarsefit.model.fields import parameter_value

MOST_NAMED = 8
_TIME_NAME = re.compile(
    r"(t|time|times|timestamp|date|datetime|date time|time period|position_t|elapsed time)"
    r"(\s*[(\[].*|\s*[/,]\s*\w+|[ _.]+(in )?([fpnuµμmk]?s|sec|secs|seconds?|min|minutes?|h|hours?|d|days?|yr|years?))?",
    re.IGNORECASE,
)
# Not the index of x[3], nor the argument of x(t) or log(price).
_UNIT_IN_NAME = re.compile(r"(?<!log)(?<!ln)[(\[](?!\d+[)\]]|t\))([^(\[]+)[)\]]\s*$")
_TIME_UNITS = {
    f"{letter}s".replace("u", "µ"): f"{letter}s|({letter}|{prefix})sec(ond)?s?"
    for letter, prefix in (("", ""), ("m", "milli"), ("u", "micro"), ("n", "nano"), ("p", "pico"), ("f", "femto"))
} | {"min": "min(ute)?s?", "h": "h|hrs?|hours?", "days": "d|days?", "weeks": "weeks?", "months": "months?"}
_TIME_UNITS |= {"years": "yrs?|years?", "kyr": "kyr|ka"}


def names_time(name: str) -> bool:
    return bool(_TIME_NAME.fullmatch(name.strip()))


def time_unit_in(text: str) -> str | None:
    """The unit that a name such as "time (ms)" or "t_sec" ends in, in one spelling."""
    match = re.search(r"(?:^|[\s(\[/,_.])([^\W\d_]+)[)\]]?$", text.strip())
    word = match[1].lower().replace("µ", "u").replace("μ", "u") if match else ""
    return next((unit for unit, forms in _TIME_UNITS.items() if re.fullmatch(forms, word)), None)


@dataclass
class Table:
    name: str
    frame: pd.DataFrame  # columns are numbered from 0; the index holds each row's line number
    header: list[str] | None = None
    units: list[str] | None = None
    time: int | None = None  # the column that the format defines as time
    decimal: str = "."
    row_word: str = "line"
    skipped: Counter[str] = field(default_factory=Counter)
    number_labels: list[object] = field(default_factory=list)  # a DataFrame's column labels, where they are numbers
    row_labels: Array | None = None  # a DataFrame's index of whole numbers
    ranges: dict[str, tuple[str, str]] = field(default_factory=dict)  # the ends of periodic columns, as written
    levels: list[tuple[str, ...]] = field(default_factory=list)  # the parts of each name, from a header of several rows
    time_unit: str | None = None  # that the format states for `time`
    time_origin: tuple[str, str] | None = None  # the date and the calendar, where `time` is numbers that count from one
    group: int | None = None  # the column that the format defines as the track
    choices: list[str] = field(default_factory=list)  # which of the input's parts these are, and which were left out
    has_short_rows: bool = False  # whose values are all missing, since spaces do not show which they lack
    spent: list[int] = field(default_factory=list)  # columns that another has been made of
    padded: set[int] = field(default_factory=set)  # columns of whole numbers with leading zeros
    written: Callable[[int], pd.Series] | None = None  # a column's cells as text, where they were text

    @property
    def width(self) -> int:
        return len(self.frame.columns)

    def title(self, column: int) -> str:
        return self.header[column] if self.header and self.header[column] else str(column + 1)

    def unit(self, column: int) -> str:
        """As the format or a row of units states it, or the brackets that end its name; else empty."""
        named = _UNIT_IN_NAME.search(self.title(column))
        stated = self.units[column].strip(" ()[]") if self.units and column < len(self.units) else ""
        unit = stated or (named[1] if named else "")
        return "" if unit in ("-", "1") else unit

    def period(self, title: str) -> float:
        low, high = (parameter_value(end, f"{self.name}: the range of {title}") for end in self.ranges[title])
        return positive_number(high - low, f"{self.name}: the period of {title}")

    def find(self, wanted: Column, flag: str) -> int:
        """A column by its name or, failing that, its position counted from 1."""
        text, header = str(wanted).strip(), self.header or []
        if wanted in self.number_labels and self.number_labels.index(wanted) + 1 != wanted:
            raise InputError(
                f"{self.name}: {flag} {wanted} may be a column's label or its position from 1; give the columns names"
            )
        bare = [re.sub(r"\s*[(\[].*", "", name).lower() for name in header]
        for names, key in ((header, text), ([name.lower() for name in header], text.lower()), (bare, text.lower())):
            if names.count(key) > 1:
                raise InputError(f"{self.name}: several columns are named {text!r}; give {flag} a position")
            if key in names:
                return names.index(key)
        if re.fullmatch("[0-9]{1,9}", text) and 1 <= int(text) <= self.width:
            return int(text) - 1
        words = set(_words(text))
        parted = [c for c, own in enumerate(self.levels) if words and words <= set(_words(" ".join(own)))]
        if len(parted) > 1:
            raise InputError(
                f"{self.name}: {flag} {text} is ambiguous; write {' or '.join(map(self.title, parted[:6]))}"
            )
        if parted:
            return parted[0]
        hint = suggestion(text, header) if header else "; the file has no header"
        raise InputError(f"{self.name}: {flag} {text}: no such column among the {self.width}{hint}")

    def kind(self, column: int) -> str:
        """What most of a column holds: "number", "date", "text" or "empty"."""
        values = self.frame[column].dropna()
        if values.empty:
            return "empty"
        if values.dtype.kind in "fiu":
            return "number"
        if values.dtype.kind in "mM":
            return "date"
        kinds = Counter(self._kind_of(cell) for cell in values.iloc[:: max(len(values) // 500, 1)].tolist())
        kinds.pop("empty", None)
        # Words among numbers are missing values, so even a minority of numbers decides.
        likely = max(("number", "date"), key=lambda kind: kinds[kind])
        return "empty" if not kinds else likely if kinds[likely] > 0.2 * kinds.total() else "text"

    def _kind_of(self, cell: object) -> str:
        if isinstance(cell, datetime.date | datetime.time | pd.Period):
            return "date"
        if not isinstance(cell, str):
            return "text" if cells.to_number(cell, ".") is None else "number"
        if cells.is_missing(cell):
            return "empty"
        if cells.could_be_number(cell):
            return "number"
        return "date" if cells.is_value(cell, self.decimal) else "text"

    def labels(self, column: int) -> pd.Series:
        """As written, where numbers would lose what tells 1.1 from 1.10, 007 from 7, or long serial numbers apart."""
        values = self.frame[column]
        inexact = values.dtype.kind == "f" and ((values % 1 > 0) | (values.abs() >= 2**53)).any()
        if self.written and (inexact or column in self.padded):
            written = self.written(column)
            return written.reindex(values.index).where(values.notna()) if len(written) else values
        return values

    def place(self, row: int, column: int) -> str:
        return f"{self.name}, {self.row_word} {self.frame.index[row]}, column {self.title(column)}"

    def numbers(self, column: int) -> Array:
        if (kind := self.kind(column)) != "number":
            holds = {"empty": "no values", "date": "dates, not numbers", "text": "text, not numbers"}[kind]
            truths = self.frame[column].dropna().astype(str).str.lower().isin(["true", "false"])
            holds += "; write true and false as 1 and 0" * (kind == "text" and bool(truths.all()))
            raise InputError(f"{self.name}: column {self.title(column)} holds {holds}")
        return cells.numbers(self.frame[column], self.decimal, lambda row: self.place(row, column))

    def legible_numbers(self, column: int) -> Array:
        """NaN where a cell cannot be read. A look at a column that may not be fitted must not stop the fit."""
        return cells.numbers(self.frame[column], self.decimal, None)


def some_of(names: Iterable[object]) -> str:
    """For a line of the summary."""
    texts = list(map(str, names))
    return ", ".join(texts[:MOST_NAMED]) + f" and {len(texts) - MOST_NAMED:,} more" * (len(texts) > MOST_NAMED)


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.lower())


def joined_levels(levels: Sequence[tuple[str, ...]]) -> list[str]:
    """Of names in several parts, those that tell the columns apart: `nose x` for (the scorer, nose, x)."""
    telling = [len(set(level)) > 1 for level in zip(*levels)]
    return [" ".join(filter(None, compress(own, telling) if any(telling) else own)) for own in levels]


def _plain(column: pd.Series) -> pd.Series:
    """In this machine's byte order, and with lists and the like as text."""
    if isinstance(column.dtype, np.dtype) and not column.dtype.isnative:
        column = pd.Series(column.to_numpy().astype(column.dtype.newbyteorder("=")))
    if column.dtype.kind == "O" and pd.api.types.infer_dtype(column) in ("mixed", "mixed-integer", "unknown-array"):
        column = column.astype(object).map(lambda cell: cell if pd.api.types.is_scalar(cell) else type(cell).__name__)
    return column.reset_index(drop=True)


def table_of_frame(frame: pd.DataFrame | pd.Series, name: str) -> Table:
    frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
    named = [not isinstance(label, int) for label in frame.columns]
    header = [str(label).strip() if is_name else "" for label, is_name in zip(frame.columns, named)]
    levels = [tuple(map(str, label)) for label in frame.columns] if frame.columns.nlevels > 1 else []
    header = joined_levels(levels) or header
    columns = [_plain(frame.iloc[:, i]) for i in range(len(header))]
    time = None
    # Index levels come last, so that positions mean what the user sees.
    for level, label in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        values = values.to_timestamp() if isinstance(values, pd.PeriodIndex) else values
        timelike = values.dtype.kind in "fmM" and not any(map(names_time, header))
        if str(label) not in header and (label is not None or timelike):
            time = len(header) if timelike and frame.index.nlevels == 1 else time
            header.append("time" if label is None else str(label))
            columns.append(pd.Series(values))
    rows = pd.DataFrame(dict(enumerate(columns)), copy=False)
    rows.index = pd.RangeIndex(1, len(rows) + 1)
    labelled = frame.index.dtype.kind in "iu" and not isinstance(frame.index, pd.RangeIndex)
    labels = frame.index.to_numpy(float) if labelled else None
    table = Table(
        name, rows, header if any(header) else None, time=time, row_word="row", row_labels=labels, levels=levels
    )
    table.number_labels = [None if is_name else label for label, is_name in zip(frame.columns, named)]
    return table


def table_of_array(array: Array, name: str) -> Table:
    frame = pd.DataFrame(np.asarray(array).reshape(len(array), -1), copy=False)
    return replace(table_of_frame(frame, name), number_labels=[])
