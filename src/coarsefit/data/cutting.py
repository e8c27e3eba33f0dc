"""Tracks, cut at their holes into the pieces of a series."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data import long
from coarsefit.data.series import FEWEST_SAMPLES, Series, Track
from coarsefit.data.spacing import LONG_STEP, spacing_of, track_firsts
from coarsefit.data.stretches import within
from coarsefit.errors import InputError

LARGEST_VALUE = 1e100
# The search for a step in which a variable moves reads this many at a time. Mostly the first few settle it.
SEARCHED_STEPS = 4096


def make_series(
    tracks: Sequence[Track],
    name: str,
    columns: Sequence[str] = (),
    notes: dict[str, Any] | None = None,
    covariates: Sequence[str] = (),
) -> Series:
    """The tracks as one series: without missing values, and cut at those, at gaps in time and at the tracks' ends.

    The `covariates` are the last columns of each track. `name` is what errors call the data.
    """
    notes = dict(notes or {})
    if covariates:
        notes["covariates"] = list(covariates)
    skipped = Counter(notes.pop("skipped", {}))

    t, x, track_number = _end_to_end(tracks, name)
    same_track = np.diff(track_number) == 0
    dt, breaks, even = spacing_of(t, x, same_track, name)
    # A series that is cut for the second time has gaps that a screen made, and the record did not.
    if "even_steps" not in notes:
        notes |= _note_of_gaps(np.diff(t), breaks, same_track)

    present = np.isfinite(x).all(axis=1)
    remark = ""
    if not present.all():
        if columns and x.shape[1] > 1:
            missing = (~np.isfinite(x)).sum(axis=0)
            remark = f"; {[*columns, *covariates][missing.argmax()]} is missing in {missing.max()} rows"
        skipped["missing value"] += int((~present).sum())
        kept = np.flatnonzero(present)
        breaks = breaks[kept[:-1]] | (np.diff(kept) > 1)
        t = t[present]
        x = x[present]
        track_number = track_number[present]
        same_track = np.diff(track_number) == 0

    cuts = np.flatnonzero(breaks)
    _require_steps(len(t), len(cuts) + 1, name, remark)
    firsts = track_firsts(same_track)
    rows = np.ascontiguousarray(x.T, dtype=float)
    dimension = len(rows) - len(covariates)
    series = Series(
        t=t,
        x=rows[:dimension],
        edges=np.concatenate([[0], cuts + 1, [len(t)]]),
        short_holes=same_track[cuts] & (t[cuts + 1] - t[cuts] <= LONG_STEP * dt),
        dt=dt,
        track_edges=np.append(firsts, len(t)),
        labels=[tracks[k].label or str(k + 1) for k in track_number[firsts]],
        origins=np.array([tracks[k].origin for k in track_number[firsts]]),
        columns=list(columns),
        inputs=dict(zip(covariates, rows[dimension:])),
        notes=notes | {"even_steps": even, "skipped": dict(+skipped)},
    )
    check_values(series, name)
    return series


def _end_to_end(tracks: Sequence[Track], name: str) -> tuple[Array, Array, Array]:
    """The times, the values [sample, column] and the track's number, for the samples of all tracks."""
    lengths = [len(track.t) for track in tracks]
    if not sum(lengths):
        raise InputError(f"{name} holds no samples")
    if len({track.x.shape[1] for track in tracks}) > 1:
        raise InputError(f"{name}: the tracks have different numbers of variables")
    track_number = np.repeat(np.arange(len(tracks), dtype=np.int32), lengths)
    if len(tracks) == 1:  # which needs no copy
        return tracks[0].t, tracks[0].x, track_number
    return np.concatenate([track.t for track in tracks]), np.concatenate([track.x for track in tracks]), track_number


def _note_of_gaps(steps: Array, breaks: Array, same_track: Array) -> dict[str, Any]:
    """The number of gaps within tracks and their share of the time, if there are any."""
    gaps = steps[breaks & same_track]
    if not len(gaps):
        return {}
    return {"gaps": {"count": len(gaps), "share_of_time": float(gaps.sum() / steps[same_track].sum())}}


def long_without(series: Series, stretches: Array, name: str) -> Series:
    """One track with even steps, less these merged stretches of samples. Nothing is copied."""
    borders = np.union1d(series.edges, stretches.ravel())
    kept = ~within(stretches, borders[:-1])
    firsts = borders[:-1][kept]
    lengths = np.diff(borders)[kept]
    edges = np.append(0, np.cumsum(lengths))
    _require_steps(int(edges[-1]), max(len(firsts), 1), name)
    lasts = firsts + lengths - 1
    holes = series.t[firsts[1:]] - series.t[lasts[:-1]]
    return replace(
        series,
        t=long.among(series.t, edges, firsts),
        x=long.among(series.x, edges, firsts),
        edges=edges,
        short_holes=holes <= LONG_STEP * series.dt,
        track_edges=edges[[0, -1]],
    )


def check_values(series: Series, name: str) -> None:
    """Refuse a variable that never moves, or whose powers would overflow."""
    for a in range(len(series.x)):
        label = f"column {series.columns[a]!r}" if series.columns else f"variable {a + 1}"
        if not _moves(series, a):
            raise InputError(
                f"{name}: {label} is constant", columns="choose others with --columns", group="pass it to --group"
            )
        if np.abs(series.bounds[:, a]).max() > LARGEST_VALUE:
            raise InputError(f"{name}: {label} has values past the limit of {LARGEST_VALUE:g}")


def _moves(series: Series, a: int) -> bool:
    """Whether variable `a` changes within any piece."""
    if not np.ptp(series.bounds[:, a]):
        return False
    parts = (series.part(first, first + SEARCHED_STEPS + 1) for first in range(0, len(series.t), SEARCHED_STEPS))
    return any(np.diff(part.x[a])[part.unbroken(1)].any() for part in parts)


def _require_steps(samples: int, pieces: int, name: str, remark: str = "") -> None:
    """Refuse a series with too few steps for a fit."""
    if samples - pieces + 1 < FEWEST_SAMPLES:
        raise InputError(
            f"{name} is too short: it has {samples} usable samples in {pieces} piece(s), "
            f"and a fit needs {FEWEST_SAMPLES} in a row, or as many steps{remark}"
        )
