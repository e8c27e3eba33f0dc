"""A table's time column as numbers, with its unit and its origin."""

import re
from typing import Any, NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.cutting import LARGEST_VALUE
from coarsefit.errors import InputError
from coarsefit.io.options import ReadOptions
from coarsefit.io.tables import span, times
from coarsefit.io.tables.calendar import are_serials
from coarsefit.io.tables.dates import FORMAT_ADVICE, has_offset, may_be_minutes, read_dates
from coarsefit.io.tables.roles import Roles
from coarsefit.io.tables.table import Table, names_time, time_unit_in
from coarsefit.model.time_axis import SECONDS, TimeAxis

BY_ROW = "each row counts as one step of --dt"
_AGE = re.compile(r"(?i:(?<![a-z])(age|ago|before|b2k|k?yr?s?_?bp|ka)(?![a-z]))|(?<=[a-z])Age|Age(?=[A-Z])|BP\b|\bMa\b")


class Times(NamedTuple):
    t: Array
    wanted: Array  # whether each row lies between --since and --until
    parts: list[int]  # further columns that hold part of the time


def read_times(table: Table, roles: Roles, options: ReadOptions, notes: dict[str, Any]) -> Times:
    assert roles.time is not None
    column, unused = roles.time, roles.ignored
    notes["time"], own = table.title(column), table.time_unit if column == table.time else None
    # Dates are often stored as counts of nanoseconds, whatever their step.
    stated = own if SECONDS.get(own or "", 0) >= SECONDS["ms"] else None
    if table.kind(column) == "date":
        stamps, parts = read_dates(table, column, unused, step_given=options.dt is not None)
        notes["time"] = " + ".join(map(table.title, [column, *parts]))
        if not parts and options.dt is None and may_be_minutes(table, column):
            notes["time_stamps"] = "read as hours:minutes; if they are minutes:seconds, pass --dt"
        if has_offset(table, column):
            notes["time_stamps"] = "turned into UTC, which is also what a date without a zone means in a flag"
        t, notes["time_unit"] = times.elapsed(stamps, options.time_unit or stated)
        known, wanted = stamps[~np.isnat(stamps)], span.dates_within(stamps, options)
        first, last = (np.datetime_as_string(end, "auto") for end in (known.min(), known.max()))
        if not wanted[~np.isnat(stamps)].any():
            raise span.nothing_within(table.name, first, last)
        if options.dt and times.skips_weekdays(stamps):
            days = np.unique(t[np.isfinite(t)])
            t = np.interp(t, days, times.rows_as_steps(days, np.zeros(len(days), int)) * options.dt)
            notes["time_stamps"] = BY_ROW
            del notes["time_unit"]
        else:
            notes["time_origin"] = str(first)
        return Times(t, wanted, parts)
    if table.kind(column) == "text":
        row = int(table.frame[column].notna().argmax())
        cell = str(table.frame[column].iloc[row])[:40]
        raise InputError(f"{table.place(row, column)}: {cell!r} is not understood as a time", time_format=FORMAT_ADVICE)
    t, written = table.numbers(column), f"{table.title(column)} {table.units[column] if table.units else ''}"
    if own or table.units and table.units[column]:
        notes["time_unit"] = own or time_unit_in(written) or written.removeprefix(table.title(column)).strip(" ()[]")
    elif named := time_unit_in(table.title(column)):
        notes["time_unit"] = named
    elif "date" in written.lower() and are_serials(t):
        notes["time_unit"], notes["time_stamps"] = "days", "taken as a spreadsheet's day numbers"
    elif names_time(table.title(column)) and are_serials(t):
        notes["time_stamps"] = "taken as they stand; if they are a spreadsheet's dates, rates are per day"
    unit = notes.get("time_unit") or options.time_unit
    if options.time_unit and unit not in SECONDS and not options.dt:
        raise InputError(
            f"{table.name}: column {table.title(column)} is in {unit}, which --time-unit cannot convert; leave it out"
        )
    if options.time_runs is None and _AGE.search(written):
        notes["time_may_be_age"] = True
    if (huge := np.isfinite(t) & (np.abs(t) > LARGEST_VALUE)).any():
        raise InputError(f"{table.place(int(huge.argmax()), column)}: the time is past the limit of {LARGEST_VALUE:g}")
    if table.time_origin and column == table.time:
        notes["time_origin"], notes["time_calendar"] = table.time_origin
    axis = TimeAxis.of(notes, (np.nanmin(t), np.nanmax(t)))
    wanted = np.ones(len(t), bool) if roles.counts_steps else span.times_within(t, options, axis)
    if not wanted[np.isfinite(t)].any():
        raise span.nothing_within(table.name, f"{np.nanmin(t):g}", f"{np.nanmax(t):g}")
    if options.time_runs == "down":
        notes["time_runs"] = "down"
    if options.time_unit and unit in SECONDS:
        t, notes["time_unit"] = t * (SECONDS[unit] / SECONDS[options.time_unit]), options.time_unit
    return Times(t, wanted, [])
