"""Dates held as numbers: in columns for year, month and so on, as 20200131, or as a spreadsheet's days."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.io.options import ReadOptions
from coarsefit.io.tables.table import Table, names_time

# Each part's names, and the seconds in those that have a fixed length.
_PARTS = {
    "year": ("years?|yr|yy(yy)?", 0),
    "month": ("months?|mon?|mth|mm", 0),
    "day": ("days?|dy|dd|da", 86400),
    "day of the year": ("doy|yday|jday|day.?of.?year|julian.?day", 86400),
    "hour": ("hours?|hr|hh", 3600),
    "minute": ("minutes?|min|mn|mi|mm", 60),
    "second": ("seconds?|sec|ss", 1),
    "millisecond": ("milliseconds?|msec|ms", 1e-3),
}
# A spreadsheet's day numbers for 1927 to 2119.
SERIALS = 10_000, 80_000
GLANCE = 100


def with_calendar(table: Table, options: ReadOptions) -> Table:
    """With one more column, of dates, where several hold the time between them."""
    if options.time is not None or table.time is not None or options.dt and options.columns or not table.header:
        return table
    parts: dict[str, int] = {}
    for column, name in enumerate(table.header):
        fitting = (part for part, (names, _) in _PARTS.items() if re.fullmatch(names, name.lower().lstrip("#")))
        if (part := next((part for part in fitting if part not in parts), None)) and table.kind(column) == "number":
            parts["minute" if (part, name.lower()) == ("month", "mm") and "hour" in parts else part] = column
    if {"h", "m", "s"} <= set(table.header) and not options.dt:
        parts |= dict(zip(("hour", "minute", "second"), map(table.header.index, "hms")))
    # Beside no hour, `min` is a minimum.
    for finer, coarser in (("minute", "hour"), ("second", "minute"), ("millisecond", "second")):
        parts = {part: column for part, column in parts.items() if part != finer or coarser in parts}
    whole = {"year", "month"} <= parts.keys() or {"year", "day of the year"} <= parts.keys()
    clock = {"hour", "minute"} <= parts.keys() and not {"year", "month"} & parts.keys()
    others = [column for column in range(table.width) if column not in parts.values()]
    times = [column for column in others if names_time(table.title(column)) or table.kind(column) == "date"]
    if not (whole or clock) or any(table.kind(c) != "date" or not _is_clock_time(table, c) or clock for c in times):
        return table
    values = {part: table.numbers(column) for part, column in parts.items()}
    for part in ("month", "day") if "day of the year" in values else ():
        values.pop(part, None)
    if "hour" in values and "minute" not in values and np.nanmax(values["hour"]) >= 100:  # as 930
        values["hour"] = values["hour"] // 100 + values["hour"] % 100 / 60
    frame = table.frame.copy(deep=False)
    frame[table.width] = _stamps(values, table, parts)
    title = " + ".join(table.title(parts[part]) for part in values)
    changed = replace(table, frame=frame, header=[*table.header, title], units=table.units and [*table.units, ""])
    return replace(changed, time=table.width, spent=[*table.spent, *parts.values()])


def _is_clock_time(table: Table, column: int) -> bool:
    return bool(re.fullmatch(r"[\d:.]+", str(table.frame[column].dropna().iloc[0]).strip()))


def _stamps(values: dict[str, Array], table: Table, columns: dict[str, int]) -> Array:
    tops = {"year": 9999, "month": 12, "day": 31, "day of the year": 367, "hour": 24, "minute": 60, "second": 61}
    for part, own in values.items():
        odd = (own < (part in ("month", "day") and "year" in values)) | (own > tops.get(part, 1000))
        # Without a year, days and hours may be counted on for ever.
        if odd.any() and ("year" in values or part not in ("day", "day of the year", "hour")):
            place = table.place(int(odd.argmax()), columns[part])
            raise InputError(f"{place}: {own[odd][0]:g} is no {part}; if this is no clock, name the time with --time")
    year = values.get("year", 1970 + 0 * next(iter(values.values())))
    year = np.where(year < 100, year + np.where(year < 69, 2000, 1900), year)
    months = 12 * (year - 1970) + values.get("month", 1) - 1
    seconds = sum((own - part.startswith("day")) * _PARTS[part][1] for part, own in values.items())
    first = np.nan_to_num(months).astype(int).astype("datetime64[M]").astype("datetime64[us]")
    return first + pd.to_timedelta(np.round((seconds + 0 * months) * 1e6), "us").to_numpy("timedelta64[us]")


def with_compact_stamps(table: Table, options: ReadOptions) -> Table:
    """With dates and times of day in place of numbers such as 20200131, 202001311200 and 930."""
    hinted = [c for c, name in enumerate(table.header or ()) if re.search("(?i)date|datum|time|yyyymm|hhmm", name)]
    hinted += [] if options.time is None else [table.find(options.time, "--time")]
    frame = table.frame.copy(deep=False)
    for column in (column for column in hinted if table.kind(column) == "number"):
        values = table.legible_numbers(column)
        known = values[np.isfinite(values)]
        if len(known) > 2 and known.min() >= 0 and not (known % 1).any():
            found = _compact_dates(values) if _compact_dates(known[:GLANCE]) is not None else _compact_clock(values)
            frame[column] = frame[column] if found is None else found
    return replace(table, frame=frame)


def _compact_dates(values: Array) -> Array | None:
    digits = len(f"{np.nanmin(values):.0f}")
    if digits not in (6, 8, 10, 12, 14) or not 1600 < np.nanmin(values) / 10 ** (digits - 4) < 2400:
        return None
    text = pd.Series(values).map(lambda value: f"{value:.0f}", na_action="ignore")
    stamps = pd.to_datetime(text, format="%Y%m%d%H%M%S"[: digits - 2], errors="coerce")
    return stamps.to_numpy("datetime64[us]") if stamps.count() == np.isfinite(values).sum() else None


def _compact_clock(values: Array) -> Array | None:
    """Only if the numbers leap from 59 to 100 again and again, and are even steps as a clock."""
    top, steps = np.nanmax(values), np.diff(values)
    if top > 240_000 or (values % 100 >= 60).any() or (values // 100 % 100 >= 60).any():
        return None
    seconds = (values // 10_000 * 3600 + values // 100 % 100 * 60 + values % 100) * (60 if top <= 2400 else 1)
    even = np.ptp(np.append(np.diff(seconds)[steps > 0], np.nanmax(np.diff(seconds)))) == 0
    leaps = (steps > np.min(steps[steps > 0], initial=np.inf)).sum()
    return pd.to_timedelta(seconds, "s").to_numpy("timedelta64[us]") if even and leaps > 2 else None


def are_serials(values: Array) -> bool:
    return bool(SERIALS[0] < np.nanmin(values) and np.nanmax(values) < SERIALS[1])
