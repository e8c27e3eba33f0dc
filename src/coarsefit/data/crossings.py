"""What a record itself shows of passages."""

from collections.abc import Callable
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
    return np.append(False, (side[1:] != side[:-1]) & series.unbroken(1)) | (above == 0)


def count(series: Series, states: Callable[[Series], tuple[Array, Array]]) -> Count | None:
    """The time from each first visit to the start until the next arrival, over the number of arrivals.

    `states` says of each sample of a part whether it is at the start, and whether it has arrived.
    A passage that is cut short adds its time and no arrival. Leaving it out would keep only the quick ones.
    """

    def turns(part: Series, first: int, own: slice) -> list[Array]:
        (started, arrived), last = states(part), np.zeros(len(part.t), bool)
        last[part.edges[1:] - 1] = True
        marks = np.flatnonzero((started | arrived | last)[own]) + own.start
        running = (started & ~arrived & ~last)[marks]
        changed = np.diff(running, prepend=~running[:1])
        return [part.t[marks[changed]], running[changed], arrived[marks[changed]]]

    t, running, arrived = map(np.concatenate, zip(*series.by_parts(turns, "counting passages")))
    begun = running & ~np.append(False, running[:-1])
    ended = ~running & np.append(False, running[:-1])
    times, finished = t[ended] - t[begun], arrived[ended]
    if not (events := int(finished.sum())):
        return None
    value = float(times.sum() / events)
    # A few times say little of their own spread, so one exponential time's is added.
    variance = (((times - value * finished) ** 2).sum() + value**2) / events**2
    return Count(value, float(np.sqrt(variance)), events, len(times) - events)
