"""Leaving out the samples that are no measurements, each with a record of why."""

from collections import Counter
from dataclasses import replace

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.angles import wraps_in
from coarsefit.data.cutting import long_without, make_series
from coarsefit.data.dropouts import made_up
from coarsefit.data.leaps import leaps
from coarsefit.data.series import Removed, Series, Track
from coarsefit.data.stretches import NONE, lengths_of, merged, within

# The reasons for leaving samples out, as users read them.
HELD = "held or interpolated"
GLITCH = "glitch"


def screened(series: Series) -> Series:
    """The series without its dropouts, and then without its glitches."""
    series = _without(series, made_up(series), HELD)
    return _without(series, glitches(series), GLITCH)


def glitches(series: Series) -> Array:
    """The stretches that are a glitch in any variable but an angle, whose wrap and way back would pass for one."""
    return np.vstack([NONE, *(leaps(series, a).glitches for a in range(len(series.x)) if not wraps_in(series, a))])


def glitches_after_starts(paths: Series) -> Array:
    """The glitches in an ensemble's paths, but for those at a start: a path may jolt as its fast variables settle."""
    stretches = merged(glitches(paths))
    return stretches[~np.isin(stretches[:, 0], paths.track_edges)]


def dropouts_beside_motion(paths: Series) -> Array:
    """The dropouts in an ensemble's paths, but for starts from which no path moves: the noise may vanish there."""
    stretches = merged(made_up(paths))
    firsts = paths.track_edges[:-1]
    _, start_of_path = np.unique(paths.x[:, firsts], axis=1, return_inverse=True)
    highest = np.maximum.reduceat(paths.x, firsts, axis=1)
    lowest = np.minimum.reduceat(paths.x, firsts, axis=1)
    moving_starts = start_of_path[(highest > lowest).any(axis=0)]
    return stretches[np.isin(start_of_path[paths.track[stretches[:, 0]]], moving_starts)]


def _without(series: Series, stretches: Array, reason: str) -> Series:
    """The series cut at these stretches, with a note of them under `reason`."""
    stretches = merged(stretches)
    if not len(stretches):
        return series
    firsts = stretches[:, 0]
    count = int(lengths_of(stretches).sum())
    labels = [series.labels[k] for k in series.track[firsts]] if series.tracks > 1 else []
    removed = Removed(count / len(series.t), series.own_time(firsts), labels)

    skipped = Counter(series.notes.get("skipped", {})) + Counter({reason: count})
    notes = series.notes | {"skipped": dict(skipped)}
    name = f"the record, without {count} samples that are {'glitches' if reason == GLITCH else reason},"
    if series.is_long:
        rest = replace(long_without(series, stretches, name), notes=notes)
    else:
        rest = make_series(_tracks_without(series, stretches), name, series.columns, notes, list(series.inputs))
    return replace(rest, removed=series.removed | {reason: removed})


def _tracks_without(series: Series, stretches: Array) -> list[Track]:
    """The series' tracks less these stretches, with the inputs as their last columns."""
    kept = ~within(stretches, np.arange(len(series.t)))
    cuts = np.cumsum(np.bincount(series.track, kept).astype(int))[:-1]
    times = np.split(series.t[kept], cuts)
    values = np.split(series.arguments.T[kept], cuts)
    return list(map(Track, times, values, series.labels, series.origins.tolist()))
