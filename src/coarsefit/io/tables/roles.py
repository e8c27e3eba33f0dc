"""Which of a table's columns is time, which names the track, and which are variables."""

import re
import shlex
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.io.geography import named_coordinates
from coarsefit.io.options import Column, ReadOptions, listed
from coarsefit.io.tables.dates import is_clock, seconds_in
from coarsefit.io.tables.table import Table, names_time
from coarsefit.model.basis.basis import check_dimension

_GROUP = re.compile(r"(particle|track|trajectory|traj)([ _.]?(id|no|number|n°))?")
_COUNTER = re.compile(r"(frames?|steps?|time[ _]?step|slice)([ _.]?(id|idx|ind|index|no|nr|num|number|n°|#))?")
_INDEX = re.compile(r"unnamed: \d+|index|idx|row|#")
_POSITIONS = (("position_x", "position_y", "position_z"), ("x", "y", "z"))
SHORT_TRACK = 200
# Columns that are not fitted may still show where tracks end. This many are looked at.
MOST_UNUSED = 30


class Roles(NamedTuple):
    time: int | None
    counts_steps: bool  # whether `time` numbers the samples, so that dt must give their spacing
    group: list[int]
    variables: list[int]
    covariates: list[int]
    ignored: list[int]


def assign_roles(table: Table, options: ReadOptions, defined: Sequence[int] = ()) -> Roles:
    """Unless --columns says otherwise, the `defined` columns that have no other role are the variables."""
    names = [name.lower() for name in table.header or [""] * table.width]
    asked = [table.find(column, "--columns") for column in listed(options.columns)]
    time = None if options.time is None else table.find(options.time, "--time")
    group = [table.find(column, "--group") for column in _group_columns(table, options.group)]
    covariates = [table.find(column, "--covariates") for column in listed(options.covariates)]
    given = [column for column in (*asked, time, *group, *covariates) if column is not None]
    if len(set(given)) < len(given):
        flags = "--columns, --time" + ", --covariates" * bool(covariates)
        raise InputError(f"{table.name}: {flags} and --group name the same column twice")
    if not asked and table.width > 100 and not options.tracks_in_columns:
        check_dimension(table.width, options.most_variables)
    free = [column for column in range(table.width) if column not in given and column not in table.spent]
    group = group or [column for column in free if column == table.group or _GROUP.fullmatch(names[column])][:1]
    free = [column for column in free if column not in group]
    if time is None:
        time = table.time if table.time in free else _find_time(table, free)
    counts_steps = False
    if time is None:
        time = next((column for column in free if _COUNTER.fullmatch(names[column])), None)
        counts_steps = time is not None
    free = [column for column in free if column != time]
    if time is None and not group and not asked:
        _refuse_track_labels(table, free)
    if options.lon_lat:
        asked = _coordinates(table, asked, free)
    asked = asked or [column for column in defined if column in free]
    dated = time is not None and table.kind(time) == "date"
    candidates = [column for column in free if not (dated and seconds_in(table, column))]
    variables = asked or _find_variables(table, candidates, bool(group), time is not None, options.tracks_in_columns)
    if options.dt is None and (time is None or counts_steps):
        numeric = (column for column in range(min(table.width, 100)) if table.kind(column) == "number")
        rising = (column for column in numeric if _one_way(table.legible_numbers(column)))
        column = time if time is not None else next(rising, None)
        example = "COLUMN" if column is None else shlex.quote(table.title(column))
        raise InputError(f"{table.name} has no time step: pass --dt, or name the time column with --time {example}")
    if time is None and options.time_runs:
        raise InputError(f"{table.name}: --time-runs needs a time column; name it with --time")
    check_dimension(1 if options.tracks_in_columns else len(variables), options.most_variables)
    ignored = [column for column in free if column not in variables]
    return Roles(time, counts_steps, group, variables, covariates, ignored)


def _coordinates(table: Table, asked: list[int], free: list[int]) -> list[int]:
    """The longitude, the latitude, and then any other variables."""
    among = asked or [column for column in free if table.kind(column) == "number"]
    named = [among[i] for i in named_coordinates(list(map(table.title, among)))]
    if not named and len(among) != 2:
        raise InputError(
            f"{table.name}: --lon-lat needs the longitude and the latitude, by their names or as the only two columns",
            columns="name them with --columns",
        )
    return named + [column for column in asked if column not in named] if named else among


def counter_column(table: Table, roles: Roles, groups: list[Array]) -> int | None:
    """An unused one that numbers each track's samples, and so shows where some have been lost."""
    for column in roles.ignored[:MOST_UNUSED]:
        if table.kind(column) == "number" and not ((values := table.legible_numbers(column)) % 1).any():
            name = table.header[column].lower() if table.header else "?"
            steps = np.concatenate([np.diff(values[rows]) for rows in groups])
            stride = steps[steps > 0].min(initial=np.inf)
            if _INDEX.fullmatch(name) or not name and not column or 2 * (steps == stride).sum() > len(steps):
                return column
    return None


def _group_columns(table: Table, wanted: Column | Sequence[Column] | None) -> Sequence[Column]:
    if isinstance(wanted, str) and wanted in (table.header or ()):
        return [wanted]
    return listed(wanted)


def _refuse_track_labels(table: Table, free: list[int]) -> None:
    """Without a time column nothing else would show where one track ends and the next begins."""
    for column in (column for column in free if table.kind(column) == "text"):
        codes, labels = pd.factorize(table.frame[column])
        count = len(labels)
        in_stretches = np.count_nonzero(np.diff(codes)) == count - 1
        if 1 < count <= len(codes) / 3 and (in_stretches or (codes[count:] == codes[:-count]).all()):
            title = shlex.quote(table.title(column))
            raise InputError(
                f"{table.name}: column {title} may name tracks; pass --group {title} if it does, "
                "or else name the variables with --columns"
            )


def _named_time(table: Table, column: int, timed: bool) -> bool:
    """A T that goes up and down is a temperature, and so is a t if the table is `timed` by another column."""
    if re.match(r"[Tt]\b" if timed else r"T\b", table.title(column)) and table.kind(column) == "number":
        steps = np.diff(table.legible_numbers(column))
        return bool(min((steps > 0).mean(), (steps < 0).mean()) < 0.2)
    return names_time(table.title(column))


def _find_time(table: Table, free: list[int]) -> int | None:
    dated = [column for column in free if table.kind(column) == "date"]
    found = [column for column in free if _named_time(table, column, bool(dated))] or dated[:1]
    if len(found) == 2 and set(found) <= set(dated) and is_clock(table, found[0]) != is_clock(table, found[1]):
        return found[0]
    if len(found) > 1:
        raise InputError(
            f"{table.name}: {' and '.join(map(table.title, found))} could each be time; choose with --time"
        )
    return found[0] if found else None


def _find_variables(table: Table, free: list[int], tracked: bool, has_time: bool, are_tracks: bool) -> list[int]:
    names = [name.lower() for name in table.header or [""] * table.width]
    numeric = [column for column in free if table.kind(column) == "number"]
    bare = {re.sub(r"\s*[(\[].*", "", names[column]): column for column in numeric}
    if tracked and (twice := [c for c in numeric if names[c] in _POSITIONS[1] and bare[names[c]] != c]):
        raise InputError(f"{table.name}: several columns are named {names[twice[0]]!r}; give --columns positions")
    for axes in _POSITIONS if tracked else ():
        # Trackers write many measurements beside the positions, and a constant z for flat images.
        if axes[0] in bare:
            found = [bare[axis] for axis in axes if axis in bare]
            return [column for column in found if table.frame[column].nunique() > 1] or found
    variables = []
    for column in numeric:
        values, name = table.numbers(column), names[column]
        steps = np.diff(values[np.isfinite(values)])
        counting = len(steps) > 0 and (steps == 1).mean() > 0.9 and (steps % 1 == 0).all()
        unnamed_first = table.header is not None and column == 0 and not name and (steps % 1 == 0).all()
        if _INDEX.fullmatch(name) or _COUNTER.fullmatch(name) or counting or unnamed_first:
            continue
        # A short smooth track in a bare array may well run one way; there only even steps give a time away.
        bare_array = table.header is None and table.row_word == "row" and (table.width == 1 or len(steps) < SHORT_TRACK)
        # Wear or growth does too. Beside a time column it is a second clock only if it is the odd one out.
        may_rise = bare_array or has_time and (are_tracks or len(numeric) == 1)
        like_time = _one_way(values) and (not may_rise or steps.std() < 0.01 * abs(steps.mean()))
        in_stretches = len(steps) > SHORT_TRACK and 0.5 < (steps == 0).mean() < 1
        labels = in_stretches and (steps >= 0).all() and (steps % 1 == 0).all()
        if labels or like_time or _named_time(table, column, has_time):
            title = shlex.quote(table.title(column))
            raise InputError(
                f"{table.name}: column {title} looks like a time or an index",
                time=f"pass --time {title} if it is time" * (not has_time),
                group=f"pass --group {title} if it names the tracks" * bool(labels),
                columns="name the variables with --columns",
            )
        variables.append(column)
    if not variables:
        raise InputError(f"{table.name} has no column of numbers to fit, apart from time and indices")
    return variables


def _one_way(values: Array) -> bool:
    """Whether a column runs in one direction, apart from a few restarts."""
    steps = np.diff(values[np.isfinite(values)][:1_000_000])
    up, down = int((steps > 0).sum()), int((steps < 0).sum())
    return up + down >= 20 and min(up, down) <= 0.05 * (up + down)
