"""Leaving out the samples that are no measurements, each with a record of why."""

from collections import Counter
from dataclasses import replace

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.angles import wraps
from coarsefit.data.dropouts import made_up
from coarsefit.data.leaps import leaps, within
from coarsefit.data.series import Removed, Series, Track, make_series

HELD, GLITCH = "held or interpolated", "glitch"


def screened(series: Series) -> Series:
    series = _without(series, made_up(series), HELD)
    # A wrap and its way back would pass for a glitch.
    found = [leaps(series, a).glitches for a, values in enumerate(series.x) if not wraps(values, series.piece)]
    return _without(series, within(np.vstack(found), len(series.t)), GLITCH) if found else series


def _without(series: Series, wrong: Array, reason: str) -> Series:
    if not wrong.any():
        return series
    firsts = np.flatnonzero(np.diff(wrong, prepend=False) & wrong)
    labels = [series.labels[k] for k in series.track[firsts]] if series.tracks > 1 else []
    removed = Removed(float(wrong.mean()), series.own_time()[firsts], labels)
    cuts = np.cumsum(np.bincount(series.track, ~wrong).astype(int))[:-1]
    parts = (np.split(own[~wrong], cuts) for own in (series.t, series.arguments.T))
    tracks = [Track(*own) for own in zip(*parts, series.labels, series.origins.tolist())]
    notes = series.notes | {"skipped": Counter(series.notes.get("skipped", {})) + Counter({reason: int(wrong.sum())})}
    name = f"the record, without {wrong.sum()} samples that are {'glitches' if reason == GLITCH else reason},"
    rest = make_series(tracks, name, series.columns, notes, list(series.inputs))
    return replace(rest, removed=series.removed | {reason: removed})
