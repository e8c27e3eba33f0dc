"""Dates and clock times, in one column or spread over several, as datetime64[us]."""

import re
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.io.options import ReadOptions
from coarsefit.io.tables import cells
from coarsefit.io.tables.table import Table, names_time

GLANCE = 5
_ORIGIN = np.datetime64(0, "us")
_YEAR_LAST = r"^(\d\d?)[-/. ](\d\d?)[-/. ](\d+)"
_PART_SECONDS = {"hours?|hr|hh": 3600, "minutes?|min": 60, "seconds?|sec|ss": 1}
FORMAT_ADVICE = 'say how the dates are written, as in --time-format "%d/%m/%Y %H:%M"'

Place = Callable[[int], str]


def with_time_format(table: Table, options: ReadOptions) -> Table:
    """With dates in the column that --time-format describes: that of --time, or the first that is so written.

    It may also describe two neighbours, a day and its time.
    """
    if (form := options.time_format) is None:
        return table
    columns = sorted(range(table.width), key=lambda column: not names_time(table.title(column)))
    columns = columns if options.time is None else [table.find(options.time, "--time")]
    places = [[column] for column in columns] + [[c, c + 1] for c in columns if c + 1 < table.width]
    column, *rest = next(
        (own for own in places if _in_format(_as_text(table, own)[:GLANCE], form).notna().any()), places[0]
    )
    text = _as_text(table, [column, *rest])
    stamps = _in_format(text, form)
    if (failed := stamps.isna() & text.notna()).any():
        row = int(failed.argmax())
        raise InputError(f"{table.place(row, column)}: {text.iloc[row]!r} is not written as --time-format {form!r}")
    frame = table.frame.copy(deep=False)
    is_clock_alone = not re.search("%[dmjyYbBUWGcx]", form)
    frame[column] = stamps - stamps.dt.normalize() if is_clock_alone else stamps
    return replace(table, frame=frame, time=column, spent=[*table.spent, *rest])


def follows(cell: str, form: str) -> bool:
    return bool(_in_format(pd.Series([cell]), form).notna().all())


def _in_format(text: pd.Series, form: str) -> pd.Series:
    try:
        return pd.to_datetime(text, format=form, errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        raise InputError(f"--time-format {form!r}: {error}") from None


def _as_text(table: Table, columns: list[int]) -> pd.Series:
    """As written, since a number has lost its leading zeros. Several columns are joined by a space."""
    column, *rest = columns
    values = table.frame[column]
    if table.written and values.dtype.kind in "fiu":
        values = table.written(column).reindex(values.index)
    text = values.map(cells.as_written, na_action="ignore").astype(object)
    text = text.mask(text.fillna("").map(cells.is_missing).astype(bool))
    return text.str.cat(_as_text(table, rest), sep=" ") if rest and text.notna().any() else text


def seconds_in(table: Table, column: int) -> int | None:
    """For a column such as "hour" that goes with a date, the length of its unit. Beside no hour, `min` is a minimum."""

    def size(name: str) -> int | None:
        return next((size for names, size in _PART_SECONDS.items() if re.fullmatch(names, name.lower())), None)

    name = table.title(column)
    return size(name) if name.lower() != "min" or 3600 in map(size, table.header or ()) else None


def is_clock(table: Table, column: int) -> bool:
    values = table.frame[column].dropna()
    if values.empty or values.dtype.kind in "fiuM":
        return False
    return values.dtype.kind == "m" or bool(re.fullmatch(cells.SPAN, str(values.iloc[0]).strip()))


def may_be_minutes(table: Table, column: int) -> bool:
    """Whether a clock has two fields, as both hours:minutes and minutes:seconds do."""
    return bool(re.fullmatch(r"\d+:\d\d", str(table.frame[column].dropna().iloc[0]).strip()))


def has_offset(table: Table, column: int) -> bool:
    """Whether the stamps are in a zone other than UTC."""
    return bool(re.search(r":\d\d[.\d]* ?[-+](?!00:?00)\d\d(:?\d\d)?$", str(table.frame[column].dropna().iloc[0])))


def read_dates(table: Table, column: int, unused: list[int], step_given: bool) -> tuple[Array, list[int]]:
    """A day and its time count as one, whichever is asked for. Also returns those of the `unused` that took part."""

    def stamps(column: int) -> Array:
        return _column(table.frame[column], lambda row: table.place(row, column), step_given)

    dated = sorted((other for other in unused if table.kind(other) == "date"), key=lambda other: abs(other - column))
    partner = next((other for other in dated if is_clock(table, other) != is_clock(table, column)), None)
    if partner is not None:
        day, clock = (partner, column) if is_clock(table, column) else (column, partner)
        if _whole_days(days := stamps(day)):
            return days + (stamps(clock) - _ORIGIN), [partner]
    days, used = stamps(column), list[int]()
    if is_clock(table, column) or not _whole_days(days):
        return days, used
    for other in (other for other in unused if table.kind(other) == "number"):
        if size := seconds_in(table, other):
            days = days + pd.to_timedelta(table.numbers(other) * size, "s").to_numpy("timedelta64[us]")
            used.append(other)
        elif (
            names_time(table.title(other))
            and not step_given
            and (np.diff(days) == np.timedelta64(0, "us")).mean() > 0.3
        ):
            raise InputError(
                f"{table.name}: the dates repeat, and column {table.title(other)} may hold the time of day. "
                "Write it as 09:30, or pass --dt for even steps"
            )
    return days, used


def _whole_days(stamps: Array) -> bool:
    return bool((stamps.astype("datetime64[D]") == stamps)[~np.isnat(stamps)].all())


def _column(column: pd.Series, place: Place, step_given: bool) -> Array:
    if column.dtype.kind == "m":
        return _ORIGIN + column.to_numpy(dtype="timedelta64[us]")
    if column.dtype.kind == "M":
        return _stamps(column)
    text = column.map(lambda cell: None if pd.isna(cell) or cells.is_missing(str(cell)) else cells.tidy(str(cell)))
    text = text.astype(object).str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True)
    first = text.dropna().iloc[0]
    if re.fullmatch(cells.SPAN, first):
        readings = [_clock_times(text, place, step_given)]
    else:
        midnight = text.str.contains(r"[T ]24:00(?::00)?$", na=False).to_numpy(bool) * np.timedelta64(1, "D")
        plain = text.str.replace(r"([T ])24(:00(?::00)?)$", r"\g<1>00\2", regex=True)
        day_first = (False, True) if re.match(_YEAR_LAST, first) else (False,)
        readings = [_parse_dates(plain, order) + midnight for order in day_first]
    failures = [np.flatnonzero(np.isnat(reading) & text.notna().to_numpy()) for reading in readings]
    whole = [reading for reading, failed in zip(readings, failures) if not len(failed)]
    if not whole:
        row = int(min(failures, key=len)[0])
        cause = f"{place(row)}: {text.iloc[row]!r} is not a date like the others"
        raise InputError(cause, time_format=FORMAT_ADVICE)
    steps = [np.diff(np.unique(reading[~np.isnat(reading)])) for reading in whole]
    if len(whole) == 1 or np.array_equal(steps[0], steps[1]):
        return whole[0]
    # 01/02/2020, 01/03/2020, ... are even steps in one reading only.
    spreads = [np.ptp(step) for step in steps]
    if spreads[0] == spreads[1] and text.duplicated().mean() > 0.5:
        spreads = [step.max() for step in steps]  # many rows a day are from neighbouring days
    if min(spreads) > np.timedelta64(3, "D") or spreads[0] == spreads[1]:
        raise InputError(f"{place(0)}: in {first!r} day and month are ambiguous", time_format=FORMAT_ADVICE)
    return whole[int(spreads[1] < spreads[0])]


def _clock_times(text: pd.Series, place: Place, step_given: bool) -> Array:
    if text.dropna().iloc[0].lower().endswith("m"):
        return _stamps("1970-01-01 " + text)
    past_a_day = text.str.fullmatch(r"(?:2[5-9]|[3-9]\d|\d{3}):\d\d", na=False).to_numpy(bool)
    if past_a_day.any() and not step_given:
        row = int(past_a_day.argmax())
        raise InputError(f"{place(row)}: {text.iloc[row]!r} may be hours or minutes; write it as h:mm:ss, or pass --dt")
    # Two fields are hours and minutes, unless the second has decimals.
    text = text.str.replace(r"^(\d+:\d\d\.\d+)$", r"0:\1", regex=True)
    text = text.str.replace(r"^(\d+:\d\d)$", r"\1:00", regex=True)
    return _ORIGIN + pd.to_timedelta(text, errors="coerce").to_numpy(dtype="timedelta64[us]")


def _parse_dates(text: pd.Series, day_first: bool) -> Array:
    # The year goes first, since pandas swaps day and month row by row, and moves the century of 70 as the years pass.
    if re.match(_YEAR_LAST, text.dropna().iloc[0]):
        text = text.str.replace(_YEAR_LAST, r"\3-\2-\1" if day_first else r"\3-\1-\2", regex=True)
        text = text.str.replace(r"^\d\d(?=-\d)", lambda year: ("19" if year[0] >= "69" else "20") + year[0], regex=True)
    if re.match(r"\d{4}", text.dropna().iloc[0]):
        text = text.where(text.str.match(r"\d{4}(?![-/.](?:1[3-9]|[2-9]\d))", na=False))
    return _stamps(text)


def _stamps(column: pd.Series) -> Array:
    with warnings.catch_warnings(action="ignore"):
        return pd.to_datetime(column, format="mixed", errors="coerce", utc=True).to_numpy(dtype="datetime64[us]")
