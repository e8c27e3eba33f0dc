"""Where the data have been, as cells of an even grid over their bounds."""

from itertools import product

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.moments import Moments
from coarsefit.data.series import Series
from coarsefit.data.variogram import resolution

LINE_CELLS, FINE_CELLS, DIRECTIONS = 100, 100, 32
# The fewest and most cells along each of two variables, and how they grow with the samples.
PLANE_CELLS = (6, 40, 0.28)
CHUNK = 100_000
# The paths from one start reach this many standard deviations from their mean.
REACH = 3
# For them, by the number of variables: the cells along each, and the points across one start's paths.
ENSEMBLE_GRID = {1: (50, 61), 2: (16, 13)}


def cells_of(x: Array, bounds: Array, periods: dict[int, float], shape: tuple[int, ...]) -> tuple[Array, ...]:
    """Where x[variable, ...] is on an even grid over the bounds; -1 if it is outside."""
    found = []
    for a, (low, high) in enumerate(bounds.T):
        place = ((x[a] - low) % periods[a] if a in periods else x[a] - low) / (high - low)
        found.append(
            np.where(np.abs(place - 0.5) <= 0.5 + 1e-6, np.minimum(place * shape[a], shape[a] - 1), -1).astype(int)
        )
    return tuple(found)


def visited(series: Series, bounds: Array, periods: dict[int, float]) -> Array | None:
    if len(series.x) > 2:
        return None
    return _swept(series, bounds[:, 0], periods.get(0)) if len(series.x) == 1 else _sampled(series, bounds, periods)


def _swept(series: Series, bounds: Array, period: float | None) -> Array:
    """On a line, a path has been everywhere between its extremes."""

    def extremes(part: Series, first: int, own: slice) -> list[Array]:
        return [extreme.reduceat(part.x[0], part.edges[:-1]) for extreme in (np.minimum, np.maximum)]

    lows, highs = np.hstack(series.by_parts(extremes, "checking"))
    edges = np.linspace(bounds[0], bounds[1], LINE_CELLS + 1)
    seen = np.zeros(LINE_CELLS, bool)
    for cell in range(LINE_CELLS):
        shift = period * np.ceil((lows - edges[cell + 1]) / period) if period else 0
        seen[cell] = ((lows <= edges[cell + 1] + shift) & (edges[cell] + shift <= highs)).any()
    return seen


def _sampled(series: Series, bounds: Array, periods: dict[int, float]) -> Array:
    """The cells that have a sample, or the middle of a step."""
    fewest, most, power = PLANE_CELLS
    # Between the values that a count can take there is no gap in the data.
    finest = 1 / max((1.01 * resolution(series) / np.ptp(bounds, axis=0)).max(), 1 / most)
    seen = np.zeros([max(int(min(max(len(series.t) ** power, fewest), finest)), 1)] * 2, bool)
    for first in range(0, len(series.t), CHUNK):
        x, piece = series.x[:, first : first + CHUNK + 1], series.piece[first : first + CHUNK + 1]
        for points in (x, ((x[:, 1:] + x[:, :-1]) / 2)[:, np.diff(piece) == 0]):
            seen[cells_of(points, bounds, periods, seen.shape)] = True
    return _trimmed(seen, series.x, bounds) if not periods else seen


def _trimmed(seen: Array, x: Array, bounds: Array) -> Array:
    """On a finer grid, without the corners that jut out past a sharp, slanting edge of the data."""
    parts = -(-FINE_CELLS // len(seen))
    fine, angles = seen.repeat(parts, 0).repeat(parts, 1), 2 * np.pi * np.arange(DIRECTIONS) / DIRECTIONS
    directions, reached = np.column_stack([np.cos(angles), np.sin(angles)]), np.zeros(fine.shape, bool)
    for first in range(0, x.shape[1], CHUNK):
        reached[cells_of(x[:, first : first + CHUNK], bounds, {}, fine.shape)] = True
    furthest = (directions @ np.nonzero(reached)).max(axis=1)
    return fine & (np.tensordot(np.indices(fine.shape), directions, (0, 1)) <= furthest + 1e-9).all(axis=2)


def reached(moments: Moments, bounds: Array, periods: dict[int, float]) -> Array:
    """By an ensemble's paths, as far as their means and spreads show."""
    axes, (cells, points) = np.arange(moments.dimension), ENSEMBLE_GRID[moments.dimension]
    shifts = moments.mean[..., axes]
    squares = moments.scatter[..., axes, axes] / moments.counts[:, None, None] + shifts**2
    mean, square = (np.average(own, axis=1, weights=moments.counts) for own in (shifts, squares))
    seen, spread = np.zeros([cells] * len(axes), bool), np.sqrt(np.maximum(square - mean**2, 0))
    for offset in product(np.linspace(-REACH, REACH, points), repeat=len(axes)):
        if np.linalg.norm(offset) <= REACH:
            places = np.array(
                cells_of((moments.starts[:, None] + mean + offset * spread).T, bounds, periods, seen.shape)
            )
            seen[tuple(places[:, (places >= 0).all(axis=0)])] = True
    return seen
