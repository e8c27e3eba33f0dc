"""--tracks-in-rows."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from coarsefit.arrays import Array
from coarsefit.data.series import Track
from coarsefit.errors import InputError
from coarsefit.io.options import ReadOptions
from coarsefit.io.tables.cells import as_written
from coarsefit.io.tables.reading import Reading, without_codes
from coarsefit.io.tables.span import tracks_within


def read_rows(rows: list[Array], options: ReadOptions, name: str, labels: Sequence[object] = ()) -> Reading:
    """Rows are often padded to one length, so missing values at the end do not count."""
    if options.dt is None:
        raise InputError(f"{name} has no time step, which tracks in rows need: pass --dt")
    choices = []
    if rows and (_counts(rows[0]) or len(rows[0]) > 10 and _counts(rows[0][1:])):
        rows, labels = rows[1:], labels[1:]
        choices.append("the first row as the times, and no track")
    if _begin_with_their_numbers(rows):
        rows, labels = [row[1:] for row in rows], [row[0] for row in rows]
        choices.append("the first column as the tracks' numbers")
    if len(set(map(as_written, labels))) < len(rows):
        labels = range(1, len(rows) + 1)
    notes: dict[str, Any] = {}
    skipped, tracks = Counter[str](), []
    values = without_codes(np.concatenate([[], *rows]), options, notes)
    for x, label in zip(np.split(values, np.cumsum([len(row) for row in rows], dtype=int)), labels):
        if length := np.flatnonzero(np.isfinite(x)).max(initial=-1) + 1:
            tracks.append(Track(np.arange(length) * options.dt, x[:length, None], as_written(label)))
    return Reading(name, tracks_within(tracks, options, name, skipped), [], notes, skipped, choices=choices)


def rows_of_frame(frame: pd.DataFrame, options: ReadOptions, name: str) -> Reading:
    """A column of text labels the tracks, or else an index of the user's own."""
    frame = frame.infer_objects()
    numbers = frame.select_dtypes("number")
    index = [] if isinstance(frame.index, pd.RangeIndex) else frame.index
    labels = next((column for _, column in frame.select_dtypes(exclude="number").items()), index)
    if numbers.shape[1] < 2:
        raise InputError(f"{name} has {numbers.shape[1]} column(s) of numbers, so its rows are no tracks")
    return read_rows(list(numbers.to_numpy(float, na_value=np.nan)), options, name, list(labels))


def _counts(values: Array) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return len(steps) > 1 and steps[0] > 0 and np.allclose(steps, steps[0], 0.1 if len(steps) > 10 else 1e-5, 0)


def _begin_with_their_numbers(rows: list[Array]) -> bool:
    """Whole numbers that count, or that rise while the samples beside them are not whole."""
    firsts, rest = np.array([row[0] for row in rows]), np.concatenate([[], *(row[1:] for row in rows)])
    rising = len(rows) > 5 and (np.diff(firsts) > 0).all() and (rest[np.isfinite(rest)] % 1 != 0).any()
    return bool((firsts % 1 == 0).all() and (rising or _counts(firsts)))
