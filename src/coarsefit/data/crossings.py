"""What a record itself shows of passages, and of where it has been."""

from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.series import Series
from coarsefit.data.variogram import resolution

# The fewest and most cells along each variable, and how they grow with the samples, by the number of variables.
CELLS = {1: (8, 100, 0.4), 2: (6, 40, 0.28)}
FINE_CELLS, DIRECTIONS = 100, 32
CHUNK = 100_000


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


def cells_of(x: Array, bounds: Array, periods: dict[int, float], shape: tuple[int, ...]) -> tuple[Array, ...]:
    """Where x[variable, ...] is on an even grid over the bounds; -1 if it is outside."""
    found = []
    for a, (low, high) in enumerate(bounds.T):
        place = ((x[a] - low) % periods[a] if a in periods else x[a] - low) / (high - low)
        found.append(np.where((place >= 0) & (place <= 1), np.minimum(place * shape[a], shape[a] - 1), -1).astype(int))
    return tuple(found)


def visited(series: Series, bounds: Array, periods: dict[int, float]) -> Array:
    """Which cells of a grid over the bounds have a sample, or the middle of a step."""
    fewest, most, power = CELLS[len(series.x)]
    # Between the values that a count can take there is no gap in the data.
    finest = 1 / max((1.01 * resolution(series) / np.ptp(bounds, axis=0)).max(), 1 / most)
    seen = np.zeros([max(int(min(max(len(series.t) ** power, fewest), finest)), 1)] * len(series.x), bool)
    for first in range(0, len(series.t), CHUNK):
        x, piece = series.x[:, first : first + CHUNK + 1], series.piece[first : first + CHUNK + 1]
        for points in (x, ((x[:, 1:] + x[:, :-1]) / 2)[:, np.diff(piece) == 0]):
            seen[cells_of(points, bounds, periods, seen.shape)] = True
    return _trimmed(seen, series.x, bounds) if len(series.x) == 2 and not periods else seen


def _trimmed(seen: Array, x: Array, bounds: Array) -> Array:
    """On a finer grid, without the corners that jut out past a sharp, slanting edge of the data."""
    parts = -(-FINE_CELLS // len(seen))
    fine, angles = seen.repeat(parts, 0).repeat(parts, 1), 2 * np.pi * np.arange(DIRECTIONS) / DIRECTIONS
    directions, reached = np.column_stack([np.cos(angles), np.sin(angles)]), np.zeros(fine.shape, bool)
    for first in range(0, x.shape[1], CHUNK):
        reached[cells_of(x[:, first : first + CHUNK], bounds, {}, fine.shape)] = True
    furthest = (directions @ np.nonzero(reached)).max(axis=1)
    return fine & (np.tensordot(np.indices(fine.shape), directions, (0, 1)) <= furthest + 1e-9).all(axis=2)
