"""--since and --until. Both ends are included."""

import re
from typing import Any

import numpy as np
import pandas as pd

from coarsefit.arrays import Array
from coarsefit.data.series import Track
from coarsefit.errors import InputError
from coarsefit.io.options import ReadOptions
from coarsefit.model.fields import parameter_value


def dates_within(stamps: Array, options: ReadOptions) -> Array:
    """A year, a month or a day counts whole."""
    inside = np.ones(len(stamps), bool)
    if options.since is not None:
        inside &= ~(stamps < _period(options.since, "--since")[0])
    if options.until is not None:
        inside &= ~(stamps > _period(options.until, "--until")[1])
    return inside


def times_within(t: Array, options: ReadOptions) -> Array:
    sign, inside = -1 if options.time_runs == "down" else 1, np.ones(len(t), bool)
    for flag, given, side in (("--since", options.since, sign), ("--until", options.until, -sign)):
        if given is not None:
            if re.match(r"\s*\d{4}-\d\d", str(given)):
                raise InputError(f"{flag}: the times are numbers, and {given} is a date; give a number in their unit")
            end = parameter_value(given, flag)
            inside &= ~(side * (t - end) < -1e-12 * abs(end))
    return inside


def tracks_within(tracks: list[Track], options: ReadOptions) -> list[Track]:
    """For data whose times come from --dt."""
    if options.since is None and options.until is None:
        return tracks
    cut = ((track, times_within(track.t, options)) for track in tracks)
    return [track._replace(t=track.t[inside], x=track.x[inside]) for track, inside in cut if inside.any()]


def nothing_within(name: str, first: Any, last: Any) -> InputError:
    return InputError(f"{name}: no sample lies between --since and --until; its times run from {first} to {last}")


def _period(given: Any, flag: str) -> tuple[np.datetime64, np.datetime64]:
    text = str(given).strip()
    text = f"1970-01-01 {text}" if re.match(r"\d\d?:\d\d", text) else text  # where a clock alone is put
    try:
        if not re.match(r"\d{4}($|-\d)", text):
            raise ValueError
        if (moment := pd.Timestamp(text)).tzinfo:
            return (moment.tz_convert(None).to_datetime64(),) * 2
        return pd.Period(text).start_time.to_datetime64(), pd.Period(text).end_time.to_datetime64()
    except ValueError:
        raise InputError(
            f"{flag}: the times are dates, so expected one such as 2020-03-01 or 2020-03-01T12:00, not {given!r}"
        ) from None
