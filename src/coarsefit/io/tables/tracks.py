"""From a table to tracks, with an account of what was read."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from coarsefit.arrays import Array
from coarsefit.data.series import Track
from coarsefit.errors import InputError
from coarsefit.io.options import ReadOptions
from coarsefit.io.tables import span, times
from coarsefit.io.tables.calendar import with_calendar, with_compact_stamps
from coarsefit.io.tables.clock import BY_ROW, Times, read_times
from coarsefit.io.tables.dates import with_time_format
from coarsefit.io.tables.derived import derive
from coarsefit.io.tables.grouping import grouped_rows, labelled_runs
from coarsefit.io.tables.lineages import branches
from coarsefit.io.tables.reading import Reading, without_codes
from coarsefit.io.tables.roles import Roles, assign_roles, counter_column
from coarsefit.io.tables.table import Table

FEWEST_COPIES = 10


def read_tracks(table: Table, options: ReadOptions) -> Reading:
    if len(table.frame) < 2:
        raise InputError(f"{table.name} is too short: it has {len(table.frame)} row(s) of data")
    notes: dict[str, Any] = {}

    def numbers(table: Table, column: int) -> Array:
        return without_codes(table.numbers(column), options, notes)

    table, defined, sources, wanted = derive(table, options, numbers)
    table = with_calendar(with_compact_stamps(with_time_format(table, options), options), options)
    roles, skipped = assign_roles(table, options, defined), Counter(table.skipped)
    columns = [numbers(table, column) for column in roles.variables + roles.covariates]
    x = columns[0][:, None] if len(columns) == 1 else np.stack(columns).T
    if not wanted.all():
        # As missing values, since the rows that are left out still mark the passing of time.
        x = np.where(wanted[:, None], x, np.nan)
        skipped["--where"] += int((~wanted).sum())
    clock = None if roles.time is None else read_times(table, roles, options, notes)
    roles = roles._replace(ignored=[column for column in roles.ignored if not clock or column not in clock.parts])
    notes["ignored_columns"] = [table.title(column) for column in roles.ignored]
    if read_by_define := [table.title(column) for column in roles.ignored if column in sources]:
        notes["defined_from"] = read_by_define
    if clock is None:
        assert options.dt
        groups = grouped_rows(table, roles, np.arange(len(x)), skipped, notes)
        tracks = _untimed_tracks(table, roles, x, groups, options.dt, notes)
        skipped["missing value"] -= int((~wanted).sum())
    else:
        skipped["no time" + " or too few fields" * table.has_short_rows] += int((wanted & ~np.isfinite(clock.t)).sum())
        skipped[span.OUTSIDE] += int((~clock.wanted).sum())
        rows = np.flatnonzero(np.isfinite(clock.t) & clock.wanted & wanted)
        groups = grouped_rows(table, roles, rows, skipped, notes)
        if "TRACK_ID" in map(table.title, roles.group):
            axes = [c for c in range(table.width) if re.fullmatch("POSITION_[XYZ]", table.title(c))] or roles.variables
            places = np.transpose([table.numbers(column) for column in axes])
            whole, groups = len(groups), branches(groups, clock.t, places, table.name)
            notes |= {"branches": len(groups)} if len(groups) > whole else {}
        tracks = _timed_tracks(table, roles, clock, x, groups, options, skipped, notes)
    if clock is None or roles.counts_steps:
        tracks = span.tracks_within(tracks, options, table.name, skipped)
    if not notes["ignored_columns"]:
        del notes["ignored_columns"]
    # A whole array needs no word on which columns were used.
    names = [table.title(column) for column in roles.variables if table.header or len(roles.variables) < table.width]
    covariates = list(map(table.title, roles.covariates))
    units = list(map(table.unit, roles.variables[:1] if options.tracks_in_columns else roles.variables))
    notes |= {"units": units} if any(units) else {}
    if options.tracks_in_columns:
        shared = list(range(len(roles.variables), x.shape[1]))
        tracks = [
            track._replace(x=track.x[:, [a, *shared]], label=f"{track.label}/{table.title(column)}".lstrip("/"))
            for track in tracks
            for a, column in enumerate(roles.variables)
        ]
        return Reading(table.name, tracks, [], notes, skipped, covariates, table.choices)
    if periods := {name: table.period(name) for name in names if name in table.ranges}:
        notes["periods"] = periods
    return Reading(table.name, tracks, names, notes, skipped, covariates, table.choices)


def _untimed_tracks(
    table: Table, roles: Roles, x: Array, groups: list[Array], dt: float, notes: dict[str, Any]
) -> list[Track]:
    runs, labels = labelled_runs(table, roles, x, groups, notes)
    column = counter_column(table, roles, runs)
    counter = table.row_labels if column is None else table.legible_numbers(column)
    numbers = None if counter is None else times.step_numbers(counter, runs, table.name)
    if numbers is None:
        named = zip(runs, labels)
        return [Track(np.arange(len(rows)) * dt, x[rows] if len(rows) < len(x) else x, name) for rows, name in named]
    title = "the row index" if column is None else table.title(column)
    notes["time_stamps"] = f"counted by {'column ' * (column is not None)}{title}, which skips or starts again"
    notes["ignored_columns"] = [other for other in notes["ignored_columns"] if other != title]
    runs = [run for rows in groups for run in np.split(rows, np.flatnonzero(np.diff(numbers[rows]) <= 0) + 1)]
    runs, labels = labelled_runs(table, roles, x, runs, notes)
    return [Track((numbers[run] - numbers[run[0]]) * dt, x[run], name) for run, name in zip(runs, labels)]


def _timed_tracks(
    table: Table,
    roles: Roles,
    clock: Times,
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
    runs, labels = labelled_runs(table, roles, x, runs, notes)
    rows, run = np.concatenate(runs), np.repeat(np.arange(len(runs)), [len(run) for run in runs])
    if len(rows) < 2:
        raise InputError(f"{table.name} is too short: it has {len(rows)} usable row(s)")
    written = t[[run[0] for run in runs]]
    t, x = t[rows], x[rows]
    tied = (np.diff(t) == 0) & (np.diff(run) == 0)
    copies = np.append(False, tied & (x[1:] == x[:-1]).all(axis=1))
    # Where most stamps are tied, equal rows are a coincidence of rounding and not copies.
    if copies.any() and copies.sum() > 0.5 * tied.sum():
        skipped["duplicate"] += int(copies.sum())
        t, x, run = t[~copies], x[~copies], run[~copies]
        tied = (np.diff(t) == 0) & (np.diff(run) == 0)
    if tied.mean() > 0.3 and _interleaved(x, tied):
        advice = f"name their column beside {notes['group']}" if roles.group else "name their column"
        advice += "" if options.group else " with --group"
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
        notes["time_stamps"] = BY_ROW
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
        notes.pop("time_calendar", None)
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
