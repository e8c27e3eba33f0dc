"""Leaving out the samples that are no measurements, each with a record of why."""

from collections import Counter
from dataclasses import replace

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.angles import wraps_in
from coarsefit.data.dropouts import made_up
from coarsefit.data.leaps import leaps
from coarsefit.data.series import Removed, Series, Track, long_without, make_series
from coarsefit.data.stretches import NONE, merged, within

HELD, GLITCH = "held or interpolated", "glitch"


def screened(series: Series) -> Series:
    series = _without(series, made_up(series), HELD)
    return _without(series, glitches(series), GLITCH)


def glitches(series: Series) -> Array:
    # A wrap and its way back would pass for one.
    return np.vstack([NONE, *(leaps(series, a).glitches for a in range(len(series.x)) if not wraps_in(series, a))])


def glitches_after_starts(paths: Series) -> Array:
    """An ensemble's paths may leave their start with a jolt, as their fast variables settle."""
    found = merged(glitches(paths))
    return found[~np.isin(found[:, 0], paths.track_edges)]


def dropouts_beside_motion(paths: Series) -> Array:
    """A start from which no path ever moves may be one at which the noise vanishes."""
    found, firsts = merged(made_up(paths)), paths.track_edges[:-1]
    _, start = np.unique(paths.x[:, firsts], axis=1, return_inverse=True)
    moves = (np.maximum.reduceat(paths.x, firsts, axis=1) > np.minimum.reduceat(paths.x, firsts, axis=1)).any(axis=0)
    return found[np.isin(start[paths.track[found[:, 0]]], start[moves])]


def _without(series: Series, stretches: Array, reason: str) -> Series:
    if not len(stretches := merged(stretches)):
        return series
    firsts, count = stretches[:, 0], int(np.diff(stretches).sum())
    labels = [series.labels[k] for k in series.track[firsts]] if series.tracks > 1 else []
    removed = Removed(count / len(series.t), series.own_time(firsts), labels)
    notes = series.notes | {"skipped": dict(Counter(series.notes.get("skipped", {})) + Counter({reason: count}))}
    name = f"the record, without {count} samples that are {'glitches' if reason == GLITCH else reason},"
    if series.is_long:
        rest = replace(long_without(series, stretches, name), notes=notes)
    else:
        kept = ~within(stretches, np.arange(len(series.t)))
        cuts = np.cumsum(np.bincount(series.track, kept).astype(int))[:-1]
        parts = (np.split(own[kept], cuts) for own in (series.t, series.arguments.T))
        tracks = [Track(*own) for own in zip(*parts, series.labels, series.origins.tolist())]
        rest = make_series(tracks, name, series.columns, notes, list(series.inputs))
    return replace(rest, removed=series.removed | {reason: removed})
