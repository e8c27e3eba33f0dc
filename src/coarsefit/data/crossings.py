"""What a record itself shows of passages."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.series import Series


class Count(NamedTuple):
    """A mean passage time that was counted in the record."""

    value: float
    stderr: float
    events: int  # passages that arrived
    unfinished: int  # passages that the end of a track or a hole cut short


def reaching(series: Series, level: float, period: float | None) -> Array:
    """Whether each sample of the first variable is at the level, or has just passed it."""
    above = series.x[0] - level
    side = np.floor(above / period) if period else np.sign(above)
    crossed = (side[1:] != side[:-1]) & series.unbroken(1)
    return np.append(False, crossed) | (above == 0)


def count(series: Series, states: Callable[[Series], tuple[Array, Array]]) -> Count | None:
    """The mean passage time, or None if no passage arrives.

    It is the total time from each first visit to the start until the next arrival, over the number of arrivals. A
    passage that is cut short is censored: it adds its time and no arrival. Leaving it out would keep only the quick
    ones. `states` says of each sample of a part whether it is at the start, and whether it has arrived.
    """

    def switches(part: Series, offset: int, core: slice) -> list[Array]:
        """Where the stopwatch may start or stop: the time, whether it runs from then on, and whether at an arrival."""
        at_start, arrived = states(part)
        stops = arrived.copy()
        stops[part.edges[1:] - 1] = True
        marks = np.flatnonzero((at_start | stops)[core]) + core.start
        running = ~stops[marks]
        changed = np.diff(running, prepend=~running[:1])
        return [part.t[marks[changed]], running[changed], arrived[marks[changed]]]

    t, running, arrived = map(np.concatenate, zip(*series.by_parts(switches, "counting passages")))
    was_running = np.append(False, running[:-1])
    begins = running & ~was_running
    ends = was_running & ~running
    durations = t[ends] - t[begins]
    finished = arrived[ends]
    events = int(finished.sum())
    if not events:
        return None
    mean = float(durations.sum() / events)
    residuals = durations - np.where(finished, mean, 0)
    # A few times say little of their own spread, so one exponential time's is added.
    variance = ((residuals**2).sum() + mean**2) / events**2
    return Count(mean, float(np.sqrt(variance)), events, len(durations) - events)
