"""Steps far larger than those around them: glitches, which come back, and jumps, which do not."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from coarsefit.arrays import Array
from coarsefit.data.series import Series, remembered
from coarsefit.data.stretches import NONE, within
from coarsefit.policy import ERRORS, FAR, FEWEST, LEVEL

# A standard normal's geometric mean size.
GEOMETRIC = np.exp(-np.euler_gamma / 2) / np.sqrt(2)
LONGEST_GLITCH = FEWEST


class Leaps(NamedTuple):
    """Of one variable. A step has the number of the sample at which it begins."""

    glitches: Array  # [glitch, the first wrong sample or the next right one]
    jumps: Array  # also a few ordinary steps, which hold about a hundredth of g


@remembered
def leaps(series: Series, a: int) -> Leaps:
    """All are taken to be of the kind that holds most of their squares, since some jumps cancel by chance."""
    even = series.notes.get("even_steps", True) and not series.short_holes.any()
    whole = series.bridged() if series.short_holes.any() else series
    find = partial(_in_part, a=a, even=even, critical=-ndtri(LEVEL / 2 / len(series.t)))
    glitches, jumps, votes = map(np.concatenate, zip(*whole.by_parts(find, "screening")))
    return Leaps(glitches, jumps[:0]) if votes.sum() > 0 else Leaps(NONE, jumps)


def _in_part(series: Series, first: int, own: slice, a: int, even: bool, critical: float) -> tuple[Array, Array, Array]:
    """The glitches, the jumps, and each leap's square, which is negative if it is no glitch."""
    values, inside = series.x[a], series.unbroken(1)
    steps = np.diff(values)
    steps[series.edges[1:-1] - 1] = 0
    sizes = _beside_usual(steps, series.track_edges)
    if not even:
        # Measurement noise makes short steps large for their length, and motion makes long ones large.
        rates = steps / np.sqrt(np.where(inside, np.diff(series.t), 1))
        sizes = np.minimum(sizes, _beside_usual(rates, series.track_edges))
    large = np.flatnonzero(sizes[own] > min(critical, ERRORS)) + own.start
    alone = _standing_out(sizes, large, critical)
    ends = np.minimum(alone[:, None] + np.arange(1, LONGEST_GLITCH + 1), len(steps) - 1)
    smaller = np.minimum(np.abs(steps[alone, None]), np.abs(steps[ends]))
    back = (sizes[ends] > ERRORS) & (np.abs(values[ends + 1] - values[alone, None]) < smaller / 2)
    back &= series.piece[ends] == series.piece[alone, None]
    # The record is calm before it and after it. Within a burst of real motion some step always comes back.
    beside = np.abs(np.append(steps, 0))
    beside = np.maximum(beside[alone - 1, None], beside[ends + 1]) / beside[alone, None]
    back &= beside <= np.maximum(1 / FAR, ERRORS / sizes[alone, None])
    glitches = np.column_stack([alone, ends[np.arange(len(alone)), back.argmax(axis=1)]])[back.any(axis=1)] + 1
    # A piece's first or last sample has no second step to show it up.
    outer = np.union1d(np.intersect1d(alone, series.edges), np.intersect1d(alone + 2, series.edges) - 1)
    outer = np.setdiff1d(outer, np.concatenate([glitches[:, 0] - 1, glitches[:, 1]]))
    glitches = np.vstack([glitches, outer[:, None] + [0, 1]])
    votes = steps[alone] ** 2 * np.where(within(glitches, alone) | within(glitches, alone + 1), 1, -1)
    # Under quick growth all the steps of a stretch are large.
    jumps = _standing_out(sizes, large, ERRORS)
    around = np.clip(jumps[:, None] + np.arange(-FAR, FAR + 1), 0, len(steps) - 1)
    within_piece = inside[around] & (series.piece[around] == series.piece[jumps, None])
    alike = within_piece & (2 * np.abs(steps[around]) > np.abs(steps[jumps, None]))
    return glitches + first, jumps[2 * alike.sum(axis=1) <= within_piece.sum(axis=1)] + first, votes


def _standing_out(sizes: Array, among: Array, critical: float) -> Array:
    """Also from their neighbours, which are large too where g itself is."""
    large = among[sizes[among] > critical]
    around = sizes.take(large[:, None] + np.arange(-FAR, FAR + 1), mode="clip")
    ordinary = (around > 0) & (around <= critical)
    return large[sizes[large] ** 2 * ordinary.sum(axis=1) >= critical**2 * (around**2 * ordinary).sum(axis=1)]


def _beside_usual(steps: Array, track_edges: Array) -> Array:
    """Each step's size in standard deviations of its stretch of track, with the largest steps left out of those."""
    edges = np.unique(np.minimum(track_edges, len(steps)))
    counts, sizes = np.diff(edges), np.abs(steps)
    parts = np.maximum(counts // (FAR * FEWEST), 1)
    track = np.repeat(np.arange(len(parts)), parts)
    number = np.arange(len(track)) - (np.cumsum(parts) - parts)[track]
    firsts = edges[track] - (-number * counts[track] // parts[track])
    lengths = np.diff(firsts, append=len(steps))
    # Zero steps, as of rounded values, say nothing about how large the others may be.
    still = np.flatnonzero(sizes == 0)
    moving = lengths - np.diff(np.searchsorted(still, firsts), append=len(still))
    sizes[still] = 1
    rough = np.exp(np.add.reduceat(np.log(sizes), firsts) / np.maximum(moving, 1)) / GEOMETRIC
    sizes[still] = 0
    capped = np.repeat(ERRORS * rough, lengths)
    np.square(np.minimum(sizes, capped, out=capped), out=capped)
    usual = np.sqrt(np.add.reduceat(capped, firsts) / np.maximum(moving, 1))
    overall = np.sqrt(steps @ steps / max(moving.sum(), 1))
    sizes /= np.repeat(np.maximum(np.maximum(usual, overall * (moving < FEWEST)), 1e-300), lengths)
    return sizes
