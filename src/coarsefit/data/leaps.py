"""Steps far larger than those around them: glitches, which come back, and jumps, which do not."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from coarsefit.arrays import Array
from coarsefit.data.series import Series
from coarsefit.policy import ERRORS, FAR, FEWEST, LEVEL

# A standard normal's geometric mean size.
GEOMETRIC = np.exp(-np.euler_gamma / 2) / np.sqrt(2)
LONGEST_GLITCH = FEWEST


class Leaps(NamedTuple):
    """Of one variable. A step has the number of the sample at which it begins."""

    glitches: Array  # [glitch, the first wrong sample or the next right one]
    jumps: Array  # also a few ordinary steps, which hold about a hundredth of g


def leaps(series: Series, a: int) -> Leaps:
    """All are taken to be of the kind that holds most of their squares, since some jumps cancel by chance."""
    even = series.notes.get("even_steps", True) and not series.short_holes.any()
    series = series.bridged() if series.short_holes.any() else series
    values, inside = series.x[a], np.diff(series.piece) == 0
    steps, critical = np.diff(values) * inside, -ndtri(LEVEL / 2 / len(values))
    sizes = _beside_usual(steps, series.track[:-1])
    if not even:
        # Measurement noise makes short steps large for their length, and motion makes long ones large.
        rates = steps / np.sqrt(np.where(inside, np.diff(series.t), 1))
        sizes = np.minimum(sizes, _beside_usual(rates, series.track[:-1]))
    alone = _standing_out(sizes, critical)
    ends = np.minimum(alone[:, None] + np.arange(1, LONGEST_GLITCH + 1), len(steps) - 1)
    smaller = np.minimum(np.abs(steps[alone, None]), np.abs(steps[ends]))
    back = (sizes[ends] > ERRORS) & (np.abs(values[ends + 1] - values[alone, None]) < smaller / 2)
    back &= series.piece[ends] == series.piece[alone, None]
    glitches = np.column_stack([alone, ends[np.arange(len(alone)), back.argmax(axis=1)]])[back.any(axis=1)] + 1
    # A piece's first or last sample has no second step to show it up.
    outer = np.union1d(np.intersect1d(alone, series.edges), np.intersect1d(alone + 2, series.edges) - 1)
    outer = np.setdiff1d(outer, np.concatenate([glitches[:, 0] - 1, glitches[:, 1]]))
    glitches = np.vstack([glitches, outer[:, None] + [0, 1]])
    wrong = within(glitches, len(values))
    if (steps[alone] ** 2) @ np.where(wrong[alone] | wrong[alone + 1], 1, -1) > 0:
        return Leaps(glitches, alone[:0])
    # Under quick growth all the steps of a stretch are large.
    jumps = _standing_out(sizes, ERRORS)
    around = np.clip(jumps[:, None] + np.arange(-FAR, FAR + 1), 0, len(steps) - 1)
    within_piece = inside[around] & (series.piece[around] == series.piece[jumps, None])
    alike = within_piece & (2 * np.abs(steps[around]) > np.abs(steps[jumps, None]))
    return Leaps(glitches[:0], jumps[2 * alike.sum(axis=1) <= within_piece.sum(axis=1)])


def _standing_out(sizes: Array, critical: float) -> Array:
    """Also from their neighbours, which are large too where g itself is."""
    large = np.flatnonzero(sizes > critical)
    around = sizes.take(large[:, None] + np.arange(-FAR, FAR + 1), mode="clip")
    ordinary = (around > 0) & (around <= critical)
    return large[sizes[large] ** 2 * ordinary.sum(axis=1) >= critical**2 * (around**2 * ordinary).sum(axis=1)]


def within(stretches: Array, samples: int) -> Array:
    """For each sample, whether it is in one of the stretches [stretch, first or next]."""
    firsts, ends = (np.bincount(own, minlength=samples + 1) for own in stretches.T)
    return np.cumsum(firsts - ends)[:-1] > 0


def _beside_usual(steps: Array, track: Array) -> Array:
    """Each step's size in standard deviations of its stretch of track, with the largest steps left out of those."""
    counts = np.bincount(track)
    parts, place = np.maximum(counts // (FAR * FEWEST), 1), np.arange(len(steps)) - (np.cumsum(counts) - counts)[track]
    block, sizes = (np.cumsum(parts) - parts)[track] + place * parts[track] // counts[track], np.abs(steps)
    # Zero steps, as of rounded values, say nothing about how large the others may be.
    moving = np.bincount(block, sizes > 0)
    logs = np.bincount(block, np.log(sizes, where=sizes > 0, out=np.zeros(len(sizes))))
    rough = np.exp(logs / np.maximum(moving, 1)) / GEOMETRIC
    usual = np.sqrt(np.bincount(block, np.minimum(sizes, ERRORS * rough[block]) ** 2) / np.maximum(moving, 1))
    overall = np.sqrt(steps @ steps / max(moving.sum(), 1))
    return sizes / np.maximum(np.maximum(usual, overall * (moving < FEWEST)), 1e-300)[block]
