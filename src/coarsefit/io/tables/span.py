"""--since and --until. Both ends are included."""

from collections import Counter
from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.series import Track
from coarsefit.errors import InputError
from coarsefit.io.options import ReadOptions
from coarsefit.model.time_axis import TimeAxis, date_ends

# Why rows are skipped.
OUTSIDE = "--since or --until"


def dates_within(stamps: Array, options: ReadOptions) -> Array:
    """A year, a month or a day counts whole."""
    inside = np.ones(len(stamps), bool)
    if options.since is not None:
        inside &= ~(stamps < np.datetime64(date_ends(options.since, "--since")[0]))
    if options.until is not None:
        inside &= ~(stamps > np.datetime64(date_ends(options.until, "--until")[1]))
    return inside


def times_within(t: Array, options: ReadOptions, axis: TimeAxis) -> Array:
    sign, inside = -1 if options.time_runs == "down" else 1, np.ones(len(t), bool)
    for flag, given, side in (("--since", options.since, sign), ("--until", options.until, -sign)):
        if given is not None:
            end = axis.ends(given, flag)[side < 0]
            inside &= ~(side * (t - end) < -1e-12 * abs(end))
    return inside


def tracks_within(tracks: list[Track], options: ReadOptions, name: str, skipped: Counter[str]) -> list[Track]:
    """For data whose times come from --dt."""
    if not tracks or options.since is None and options.until is None:
        return tracks
    cut = [(track, times_within(track.t, options, TimeAxis())) for track in tracks]
    if not any(inside.any() for _, inside in cut):
        raise nothing_within(name, f"{min(t.t[0] for t in tracks):g}", f"{max(t.t[-1] for t in tracks):g}")
    skipped[OUTSIDE] += sum(int((~inside).sum()) for _, inside in cut)
    return [track._replace(t=track.t[inside], x=track.x[inside]) for track, inside in cut if inside.any()]


def nothing_within(name: str, first: Any, last: Any) -> InputError:
    return InputError(f"{name}: no sample lies between --since and --until; its times run from {first} to {last}")
