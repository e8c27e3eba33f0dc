"""What a record itself shows of passages."""

from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.series import Series


class Count(NamedTuple):
    value: float
    stderr: float
    events: int
    unfinished: int  # passages that the end of a track or a hole cut short


def reaching(series: Series, level: float, period: float | None) -> Array:
    """Whether each sample is at the level, or has just passed it."""
    above = series.x[0] - level
    side = np.floor(above / period) if period else np.sign(above)
    return np.append(False, (np.diff(side) != 0) & (np.diff(series.piece) == 0)) | (above == 0)


def count(series: Series, started: Array, arrived: Array) -> Count | None:
    """The time from each first visit to the start until the next arrival, over the number of arrivals.

    A passage that is cut short adds its time and no arrival. Leaving it out would keep only the quick ones.
    """
    last = np.zeros(len(series.t), bool)
    last[series.edges[1:] - 1] = True
    marks = np.flatnonzero(started | arrived | last)
    running = (started & ~arrived & ~last)[marks]
    begun = running & ~np.append(False, running[:-1])
    ended = ~running & np.append(False, running[:-1])
    times, finished = series.t[marks[ended]] - series.t[marks[begun]], arrived[marks[ended]]
    if not (events := int(finished.sum())):
        return None
    value = float(times.sum() / events)
    # A few times say little of their own spread, so one exponential time's is added.
    variance = (((times - value * finished) ** 2).sum() + value**2) / events**2
    return Count(value, float(np.sqrt(variance)), events, len(times) - events)
