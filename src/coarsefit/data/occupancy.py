"""Where the data have been, as cells of an even grid over their bounds[low or high, variable]."""

from itertools import product

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.moments import Moments
from coarsefit.data.series import Series
from coarsefit.data.variogram import resolution

LINE_CELLS = 100
# Along each of two variables the cells are the samples to this power, within these limits.
PLANE_POWER = 0.28
FEWEST_PLANE_CELLS = 6
MOST_PLANE_CELLS = 40
# The data's convex hull is found on a grid of at least this many cells a side, from this many directions.
FINE_CELLS = 100
DIRECTIONS = 32
# Samples that are placed at one time.
CHUNK = 100_000
# The paths from one start reach this many standard deviations from their mean.
REACH = 3
# For them, by the number of variables: the cells along each, and the points across one start's paths.
ENSEMBLE_GRID = {1: (50, 61), 2: (16, 13)}


def cells_of(x: Array, bounds: Array, periods: dict[int, float], shape: tuple[int, ...]) -> tuple[Array, ...]:
    """The cell of x[variable, ...] along each variable, in a grid of this `shape`; -1 where it is outside."""
    cells = []
    for a, (low, high) in enumerate(bounds.T):
        above_low = (x[a] - low) % periods[a] if a in periods else x[a] - low
        place = above_low / (high - low)
        inside = np.abs(place - 0.5) <= 0.5 + 1e-6
        cells.append(np.where(inside, np.minimum(place * shape[a], shape[a] - 1), -1).astype(int))
    return tuple(cells)


def visited(series: Series, bounds: Array, periods: dict[int, float]) -> Array | None:
    """Whether the series has been in each cell, or None for more than two variables."""
    if len(series.x) == 1:
        return _visited_on_line(series, bounds[:, 0], periods.get(0))
    if len(series.x) == 2:
        return _visited_in_plane(series, bounds, periods)
    return None


def _visited_on_line(series: Series, bounds: Array, period: float | None) -> Array:
    """Whether each cell lies between the extremes of some piece, which has then passed through it."""

    def extremes(part: Series, offset: int, core: slice) -> list[Array]:
        return [extreme.reduceat(part.x[0], part.edges[:-1]) for extreme in (np.minimum, np.maximum)]

    lows, highs = np.hstack(series.by_parts(extremes, "checking"))
    edges = np.linspace(bounds[0], bounds[1], LINE_CELLS + 1)
    seen = np.zeros(LINE_CELLS, bool)
    for cell in range(LINE_CELLS):
        # On a circle, take the first copy of the cell that is not below the piece.
        shift = period * np.ceil((lows - edges[cell + 1]) / period) if period else 0
        seen[cell] = ((lows <= edges[cell + 1] + shift) & (edges[cell] + shift <= highs)).any()
    return seen


def _visited_in_plane(series: Series, bounds: Array, periods: dict[int, float]) -> Array:
    """Whether each cell holds a sample, or the middle of a step."""
    # Between the values that a count can take there is no gap in the data, so a cell is wider than that.
    narrowest = max((1.01 * resolution(series) / np.ptp(bounds, axis=0)).max(), 1 / MOST_PLANE_CELLS)
    wanted = max(len(series.t) ** PLANE_POWER, FEWEST_PLANE_CELLS)
    cells = max(int(min(wanted, 1 / narrowest)), 1)
    seen = np.zeros((cells, cells), bool)
    for first in range(0, len(series.t), CHUNK):
        x = series.x[:, first : first + CHUNK + 1]
        in_piece = np.diff(series.piece[first : first + CHUNK + 1]) == 0
        middles = ((x[:, 1:] + x[:, :-1]) / 2)[:, in_piece]
        for points in (x, middles):
            seen[cells_of(points, bounds, periods, seen.shape)] = True
    return seen if periods else _within_hull(seen, series.x, bounds)


def _within_hull(seen: Array, x: Array, bounds: Array) -> Array:
    """The cells `seen` on a finer grid, without the corners that jut out past the convex hull of x."""
    splits = -(-FINE_CELLS // len(seen))
    fine = seen.repeat(splits, 0).repeat(splits, 1)
    occupied = np.zeros(fine.shape, bool)
    for first in range(0, x.shape[1], CHUNK):
        occupied[cells_of(x[:, first : first + CHUNK], bounds, {}, fine.shape)] = True
    angles = 2 * np.pi * np.arange(DIRECTIONS) / DIRECTIONS
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    furthest = (directions @ np.nonzero(occupied)).max(axis=1)
    projections = np.tensordot(np.indices(fine.shape), directions, (0, 1))
    return fine & (projections <= furthest + 1e-9).all(axis=2)


def reached(moments: Moments, bounds: Array, periods: dict[int, float]) -> Array:
    """Whether each cell is within REACH standard deviations of the mean path of some start, at some kept time."""
    axes = np.arange(moments.dimension)
    shifts = moments.mean[..., axes]
    squares = moments.scatter[..., axes, axes] / moments.counts[:, None, None] + shifts**2
    mean_shift = np.average(shifts, axis=1, weights=moments.counts)
    mean_square = np.average(squares, axis=1, weights=moments.counts)
    spread = np.sqrt(np.maximum(mean_square - mean_shift**2, 0))
    mean_path = moments.starts[:, None] + mean_shift

    cells, points = ENSEMBLE_GRID[moments.dimension]
    seen = np.zeros([cells] * len(axes), bool)
    for offset in product(np.linspace(-REACH, REACH, points), repeat=len(axes)):
        if np.linalg.norm(offset) <= REACH:
            places = np.array(cells_of((mean_path + offset * spread).T, bounds, periods, seen.shape))
            seen[tuple(places[:, (places >= 0).all(axis=0)])] = True
    return seen
