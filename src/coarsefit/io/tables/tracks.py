"""From a table to tracks, with an account of what was read."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from coarsefit.arrays import Array
from coarsefit.data.series import LARGEST_VALUE, Track
from coarsefit.errors import InputError
from coarsefit.io.options import SECONDS, ReadOptions, listed
from coarsefit.io.tables import cells, span, times
from coarsefit.io.tables.calendar import are_serials, with_calendar, with_compact_stamps
from coarsefit.io.tables.dates import has_offset, may_be_minutes, read_dates
from coarsefit.io.tables.derived import derive
from coarsefit.io.tables.grouping import cut_at_joints, grouped_rows, track_labels
from coarsefit.io.tables.lineages import branches
from coarsefit.io.tables.roles import Roles, assign_roles, row_labels
from coarsefit.io.tables.table import Table, names_time, time_unit_in

FEWEST_COPIES = 10
_BY_ROW = "each row counts as one step of --dt"
_AGE = re.compile(r"(?i:(?<![a-z])(age|ago|before|b2k|k?yr?s?_?bp|ka)(?![a-z]))|(?<=[a-z])Age|Age(?=[A-Z])|BP\b|\bMa\b")


@dataclass
class Reading:
    kind = "series"
    name: str
    tracks: list[Track]
    columns: list[str]
    notes: dict[str, Any]
    skipped: Counter[str]
    covariates: list[str] = field(default_factory=list)


class _Times(NamedTuple):
    t: Array
    wanted: Array  # whether each row lies between --since and --until
    parts: list[int]  # further columns that hold part of the time


def read_tracks(table: Table, options: ReadOptions) -> Reading:
    if len(table.frame) < 2:
        raise InputError(f"{table.name} is too short: it has {len(table.frame)} row(s) of data")
    notes: dict[str, Any] = {}

    def numbers(table: Table, column: int) -> Array:
        return without_codes(table.numbers(column), options, notes)

    table, defined, wanted = derive(table, options, numbers)
    table = with_calendar(with_compact_stamps(table, options), options)
    roles, skipped = assign_roles(table, options, defined), Counter(table.skipped)
    columns = [numbers(table, column) for column in roles.variables + roles.covariates]
    x = columns[0][:, None] if len(columns) == 1 else np.stack(columns).T
    if not wanted.all():
        # As missing values, since the rows that are left out still mark the passing of time.
        x = np.where(wanted[:, None], x, np.nan)
        skipped["--where"] += int((~wanted).sum())
    clock = None if roles.time is None else _time(table, roles, options, notes)
    roles = roles._replace(ignored=[column for column in roles.ignored if not clock or column not in clock.parts])
    notes["ignored_columns"] = [table.title(column) for column in roles.ignored]
    if clock is None:
        assert options.dt
        notes |= {"time_unit": options.time_unit} if options.time_unit else {}
        groups = grouped_rows(table, roles, np.arange(len(x)), skipped, notes)
        tracks = _untimed_tracks(table, roles, x, groups, options.dt, notes)
        skipped["missing value"] -= int((~wanted).sum())
    else:
        skipped["no time" + " or too few fields" * table.has_short_rows] += int((wanted & ~np.isfinite(clock.t)).sum())
        rows = np.flatnonzero(np.isfinite(clock.t) & clock.wanted & wanted)
        groups = grouped_rows(table, roles, rows, skipped, notes)
        if "TRACK_ID" in map(table.title, roles.group):
            axes = [c for c in range(table.width) if re.fullmatch("POSITION_[XYZ]", table.title(c))] or roles.variables
            places = np.transpose([table.numbers(column) for column in axes])
            whole, groups = len(groups), branches(groups, clock.t, places, table.name)
            notes |= {"branches": len(groups)} if len(groups) > whole else {}
        tracks = _timed_tracks(table, roles, clock, x, groups, options, skipped, notes)
    if clock is None or roles.counts_steps:
        tracks = _within(tracks, options, table.name)
    if not notes["ignored_columns"]:
        del notes["ignored_columns"]
    # A whole array needs no word on which columns were used.
    names = [table.title(column) for column in roles.variables if table.header or len(roles.variables) < table.width]
    covariates = list(map(table.title, roles.covariates))
    if options.tracks_in_columns:
        shared = list(range(len(roles.variables), x.shape[1]))
        tracks = [
            track._replace(x=track.x[:, [a, *shared]], label=f"{track.label}/{table.title(column)}".lstrip("/"))
            for track in tracks
            for a, column in enumerate(roles.variables)
        ]
        return Reading(table.name, tracks, [], notes, skipped, covariates)
    if periods := {name: table.period(name) for name in names if name in table.ranges}:
        notes["periods"] = periods
    return Reading(table.name, tracks, names, notes, skipped, covariates)


def _within(tracks: list[Track], options: ReadOptions, name: str) -> list[Track]:
    if tracks and not (kept := span.tracks_within(tracks, options)):
        raise span.nothing_within(name, f"{min(t.t[0] for t in tracks):g}", f"{max(t.t[-1] for t in tracks):g}")
    return tracks and kept


def read_rows(rows: list[Array], options: ReadOptions, name: str) -> Reading:
    """A track in each row. Rows are often padded to one length, so missing values at the end do not count."""
    if options.dt is None:
        raise InputError(f"{name} has no time step: pass --dt with --tracks-in-rows")

    def counts(values: Array) -> bool:
        steps = np.diff(values[np.isfinite(values)])
        return len(steps) > 1 and steps[0] > 0 and np.allclose(steps, steps[0], 0.1 if len(steps) > 10 else 1e-5, 0)

    # A first row of times, or a first column of track numbers, is not data.
    rows = rows[1:] if rows and (counts(rows[0]) or len(rows[0]) > 10 and counts(rows[0][1:])) else rows
    firsts, rest = np.array([row[0] for row in rows]), np.concatenate([[], *(row[1:] for row in rows)])
    rising = len(rows) > 5 and (np.diff(firsts) > 0).all() and (rest[np.isfinite(rest)] % 1 != 0).any()
    if (firsts % 1 == 0).all() and (rising or counts(firsts)):
        rows = [row[1:] for row in rows]
    notes: dict[str, Any] = {}
    tracks, values = [], without_codes(np.concatenate([[], *rows]), options, notes)
    for x in np.split(values, np.cumsum([len(row) for row in rows], dtype=int)):
        if length := np.flatnonzero(np.isfinite(x)).max(initial=-1) + 1:
            tracks.append(Track(np.arange(length) * options.dt, x[:length, None]))
    return Reading(name, _within(tracks, options, name), [], notes, Counter())


def without_codes(values: Array, options: ReadOptions, notes: dict[str, Any], codes: Array | None = None) -> Array:
    """Of part of a column, if given the `codes` that the whole has."""
    stated = [value for word in listed(options.missing) if (value := cells.to_number(word, ".")) is not None]
    absent = cells.sentinels(values) if codes is None else np.isin(values, codes)
    absent |= cells.among(values, np.array(stated)) if stated else False
    if absent.any():
        notes["missing_codes"] = sorted(
            {*notes.get("missing_codes", ()), *(float(f"{code:.7g}") for code in np.unique(values[absent]))}
        )
        values = np.where(absent, np.nan, values)
    return values


def _time(table: Table, roles: Roles, options: ReadOptions, notes: dict[str, Any]) -> _Times:
    assert roles.time is not None
    column, unused = roles.time, roles.ignored
    notes["time"], own = table.title(column), table.time_unit if column == table.time else None
    stated = own if own in SECONDS else None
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
            notes["time_stamps"] = _BY_ROW
            del notes["time_unit"]
        else:
            notes["time_origin"] = str(first)
        return _Times(t, wanted, parts)
    t, written = table.numbers(column), f"{table.title(column)} {table.units[column] if table.units else ''}"
    if own or table.units and table.units[column]:
        notes["time_unit"] = own or time_unit_in(written) or written.removeprefix(table.title(column)).strip(" ()[]")
    elif unit := time_unit_in(table.title(column)):
        notes["time_unit"] = unit
    elif "date" in written.lower() and are_serials(t):
        notes["time_unit"], notes["time_stamps"] = "days", "taken as a spreadsheet's day numbers"
    elif names_time(table.title(column)) and are_serials(t):
        notes["time_stamps"] = "taken as they stand; if they are a spreadsheet's dates, rates are per day"
    if options.time_unit and notes.get("time_unit") not in SECONDS:
        raise InputError(
            f"{table.name}: --time-unit is for dates, and column {table.title(column)} holds numbers in no known unit"
        )
    if options.time_runs is None and _AGE.search(written):
        notes["time_may_be_age"] = True
    if (huge := np.isfinite(t) & (np.abs(t) > LARGEST_VALUE)).any():
        raise InputError(f"{table.place(int(huge.argmax()), column)}: the time is past the limit of {LARGEST_VALUE:g}")
    wanted = np.ones(len(t), bool) if roles.counts_steps else span.times_within(t, options)
    if not wanted[np.isfinite(t)].any():
        raise span.nothing_within(table.name, f"{np.nanmin(t):g}", f"{np.nanmax(t):g}")
    if options.time_runs == "down":
        notes["time_runs"] = "down"
    if options.time_unit:
        t, notes["time_unit"] = t * SECONDS[notes["time_unit"]] / SECONDS[options.time_unit], options.time_unit
    return _Times(t, wanted, [])


def _untimed_tracks(
    table: Table, roles: Roles, x: Array, groups: list[Array], dt: float, notes: dict[str, Any]
) -> list[Track]:
    groups, labels = cut_at_joints(table, roles, x, groups, notes), row_labels(table, roles)
    numbers = None if labels is None else times.step_numbers(labels, groups, table.name)
    if numbers is None:
        named = zip(groups, track_labels(table, roles, [rows[0] for rows in groups if len(rows)]))
        return [Track(np.arange(len(rows)) * dt, x[rows] if len(rows) < len(x) else x, name) for rows, name in named]
    notes["time_stamps"] = "counted by the row index, which skips or starts again"
    runs = [run for rows in groups for run in np.split(rows, np.flatnonzero(np.diff(numbers[rows]) <= 0) + 1)]
    named = zip(runs, track_labels(table, roles, [run[0] for run in runs]))
    return [Track((numbers[run] - numbers[run[0]]) * dt, x[run], name) for run, name in named]


def _timed_tracks(
    table: Table,
    roles: Roles,
    clock: _Times,
    x: Array,
    groups: list[Array],
    options: ReadOptions,
    skipped: Counter[str],
    notes: dict[str, Any],
) -> list[Track]:
    assert roles.time is not None
    place = f"{table.name}: the time in column {table.title(roles.time)}"
    # Dates say for themselves which way time runs.
    dated = table.kind(roles.time) == "date"
    t = times.oriented(clock.t, groups, options.time_runs or ("up" if dated else None), place)
    runs = [run for rows in groups for run in times.runs_in_order(t, rows, place)]
    if len(runs) > len(groups):
        runs = _without_overlaps(t, x, runs, skipped)
    runs = cut_at_joints(table, roles, x, runs, notes)
    rows, run = np.concatenate(runs), np.repeat(np.arange(len(runs)), [len(run) for run in runs])
    if len(rows) < 2:
        raise InputError(f"{table.name} is too short: it has {len(rows)} usable row(s)")
    labels, written = track_labels(table, roles, [run.min() for run in runs]), t[[run[0] for run in runs]]
    t, x = t[rows], x[rows]
    tied = (np.diff(t) == 0) & (np.diff(run) == 0)
    copies = np.append(False, tied & (x[1:] == x[:-1]).all(axis=1))
    # Where most stamps are tied, equal rows are a coincidence of rounding and not copies.
    if copies.any() and copies.sum() > 0.5 * tied.sum():
        skipped["duplicate"] += int(copies.sum())
        t, x, run = t[~copies], x[~copies], run[~copies]
        tied = (np.diff(t) == 0) & (np.diff(run) == 0)
    if tied.mean() > 0.3 and _interleaved(x, tied):
        advice = f"add their column to --group {notes['group']}" if roles.group else "name their column with --group"
        raise InputError(f"{place} repeats, and its rows look like different tracks; {advice}")
    if roles.counts_steps:
        assert options.dt
        steps = np.diff(t)[np.diff(run) == 0]
        stride = times.usual_stride(steps[steps > 0], place)
        t = t / stride * options.dt
        if stride != 1:
            notes["time_stamps"] = f"{notes['time']} rises by {stride:g} a row; --dt is taken as the time between rows"
    elif grid := times.even_steps(t, run):
        t = grid[0] * (options.dt or grid[1])
        if tied.any():
            notes["time_stamps"] = "rounded; replaced by even steps"
        if options.dt and abs(options.dt / grid[1] - 1) > 1e-3:
            notes["time_stamps"] = f"their step of {grid[1]:g} is replaced by --dt"
            notes.pop("time_unit", None)
    elif 0.3 < tied.mean() < 1 and options.dt:
        t = times.spread_ties(t, run)
        t *= options.dt / np.median(np.diff(t)[np.diff(run) == 0])
        notes["time_stamps"] = "rounded; replaced by --dt, with their pauses kept"
        notes.pop("time_unit", None)
    elif options.dt and dated and not tied.any():
        t = times.rows_as_steps(t, run) * options.dt
        notes["time_stamps"] = _BY_ROW
        notes.pop("time_unit", None)
    elif options.dt:
        raise InputError(f"{place} has uneven steps, so --dt cannot replace them; leave --dt out")
    elif 0 < tied.mean() < 0.01:
        # A rare tie among steps that are otherwise even is a row written twice; the later one stands.
        keep = np.append(~tied, True)
        if grid := times.even_steps(t[keep], run[keep]):
            skipped["repeated time"] += int(tied.sum())
            t, x, run = grid[0] * grid[1], x[keep], run[keep]
    elif tied.any() and not tied.all():
        t = times.spread_ties(t, run)
        notes["time_stamps"] = "repeated ones are spread evenly up to the next possible stamp"
    cuts = np.flatnonzero(np.diff(run)) + 1
    # Where --dt has replaced the stamps, they no longer say when a track begins.
    replaced = roles.counts_steps or "--dt" in notes.get("time_stamps", "") and options.dt
    if replaced:
        notes.pop("time_origin", None)
    origins = np.zeros(len(runs)) if replaced else written - t[np.append(0, cuts)]
    return [Track(*track) for track in zip(np.split(t, cuts), np.split(x, cuts), labels, origins.tolist())]


def _without_overlaps(t: Array, x: Array, runs: list[Array], skipped: Counter[str]) -> list[Array]:
    """A run that restarts from a checkpoint writes some rows again."""
    copies = pd.DataFrame(np.column_stack([t, x])).duplicated().to_numpy()
    kept = []
    for run in runs:
        count = int(np.append(copies[run], False).argmin())
        # Runs that merely begin alike, or rest at one value, are no copies.
        count *= len(np.unique(x[run[:count], 0])) >= FEWEST_COPIES
        skipped["duplicate"] += count
        kept += [run[count:]] if count < len(run) else []
    return kept


def _interleaved(x: Array, tied: Array) -> bool:
    """Whether rows one time stamp apart are closer than neighbouring rows, as in tracks written side by side."""
    period = max(round(1 / max(1 - tied.mean(), 1e-9)), 2)
    if period >= len(x):
        return True
    near, far = (np.nanmean(np.abs(x[lag:] - x[:-lag])) for lag in (1, period))
    return bool(far < 1.05 * near)
