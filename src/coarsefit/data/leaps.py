"""Steps far larger than those around them: glitches, which come back, and jumps, which do not.

A step has the number of the sample at which it begins. Its *score* is its size in local standard deviations.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from coarsefit.arrays import Array, thinned
from coarsefit.data.series import Series, remembered
from coarsefit.data.stretches import NONE, within
from coarsefit.policy import ALARM, ERRORS, FAR, FEWEST

# A standard normal's geometric mean size.
GEOMETRIC = np.exp(-np.euler_gamma / 2) / np.sqrt(2)
# In samples.
LONGEST_GLITCH = 16
# A step is compared with this many on either side.
NEIGHBOURS = 4
# A local standard deviation is that of a block of at least this many steps, if the track has them.
BLOCK_STEPS = 64
# Arithmetic on rounded values, as for velocities, leaves up to this share of a large step in place of zero.
RESIDUE = 1e-8


class Leaps(NamedTuple):
    """Of one variable."""

    glitches: Array  # the stretches of wrong samples
    jumps: Array  # the steps; also a few ordinary ones, which hold about a hundredth of g


@remembered
def leaps(series: Series, a: int) -> Leaps:
    """The glitches or the jumps of variable `a`.

    All leaps are taken to be of the kind that holds most of their squares, since some jumps cancel by chance.
    """
    has_holes = series.short_holes.any()
    even = series.notes.get("even_steps", True) and not has_holes
    whole = series.bridged() if has_holes else series
    critical = -ndtri(ALARM / 2 / len(series.t))  # Bonferroni's bound on the largest score
    by_part = whole.by_parts(partial(_in_part, a=a, even=even, critical=critical), "screening")
    glitches, jumps, votes = map(np.concatenate, zip(*by_part))
    return Leaps(glitches, jumps[:0]) if votes.sum() > 0 else Leaps(NONE, jumps)


def _in_part(part: Series, offset: int, core: slice, a: int, even: bool, critical: float) -> tuple[Array, Array, Array]:
    """The glitches, the jumps, and each outlying step's vote: its square, which is negative if it is in no glitch."""
    steps = np.diff(part.x[a])
    steps[part.edges[1:-1] - 1] = 0
    scores = _scores(steps, part.track_edges)
    if not even:
        # Measurement noise makes short steps large for their length, and motion makes long ones large.
        per_root_time = steps / np.sqrt(np.where(part.unbroken(1), np.diff(part.t), 1))
        scores = np.minimum(scores, _scores(per_root_time, part.track_edges))
    candidates = np.flatnonzero(scores[core] > min(critical, ERRORS)) + core.start

    outliers = _standing_out(scores, candidates, critical)
    glitches = _excursions(part, a, steps, scores, outliers)
    glitches = np.vstack([glitches, _at_ends_of_pieces(part, outliers, glitches)])
    in_glitch = within(glitches, outliers) | within(glitches, outliers + 1)
    votes = steps[outliers] ** 2 * np.where(in_glitch, 1, -1)
    jumps = _isolated(part, steps, _standing_out(scores, candidates, ERRORS))
    return glitches + offset, jumps + offset, votes


def _excursions(part: Series, a: int, steps: Array, scores: Array, outliers: Array) -> Array:
    """The stretches that one of the `outliers` leads into, and that another large step soon leads back from."""
    values = part.x[a]
    away = outliers[:, None]
    back = np.minimum(away + np.arange(1, LONGEST_GLITCH + 1), len(steps) - 1)  # [outlier, candidate]
    smaller_step = np.minimum(np.abs(steps[away]), np.abs(steps[back]))
    returns = (scores[back] > ERRORS) & (np.abs(values[back + 1] - values[away]) < smaller_step / 2)
    returns &= part.piece[back] == part.piece[away]
    # The record must be calm before and after. Within a burst of real motion some step always comes back.
    sizes = np.abs(np.append(steps, 0))
    unrest = np.maximum(sizes[away - 1], sizes[back + 1]) / sizes[away]
    returns &= unrest <= np.maximum(1 / FAR, ERRORS / scores[away])
    first_return = back[np.arange(len(outliers)), returns.argmax(axis=1)]
    return np.column_stack([outliers, first_return])[returns.any(axis=1)] + 1


def _at_ends_of_pieces(part: Series, outliers: Array, excursions: Array) -> Array:
    """A piece's first or last sample as a stretch, where its only step is an outlier that no excursion explains."""
    firsts = np.intersect1d(outliers, part.edges)
    lasts = np.intersect1d(outliers + 2, part.edges) - 1
    beside_excursions = np.concatenate([excursions[:, 0] - 1, excursions[:, 1]])
    samples = np.setdiff1d(np.union1d(firsts, lasts), beside_excursions)
    return samples[:, None] + [0, 1]


def _isolated(part: Series, steps: Array, large: Array) -> Array:
    """The `large` steps that are twice the size of most of their neighbours. Under quick growth none is."""
    around = np.clip(large[:, None] + np.arange(-NEIGHBOURS, NEIGHBOURS + 1), 0, len(steps) - 1)
    in_piece = part.unbroken(1)[around] & (part.piece[around] == part.piece[large, None])
    comparable = in_piece & (2 * np.abs(steps[around]) > np.abs(steps[large, None]))
    return large[2 * comparable.sum(axis=1) <= in_piece.sum(axis=1)]


def _standing_out(scores: Array, candidates: Array, critical: float) -> Array:
    """The candidates whose score is above `critical`, also in units of their ordinary neighbours' root mean square.

    Where g itself is large, the neighbours are too.
    """
    large = candidates[scores[candidates] > critical]
    around = scores.take(large[:, None] + np.arange(-NEIGHBOURS, NEIGHBOURS + 1), mode="clip")
    ordinary = (around > 0) & (around <= critical)
    squares = np.where(ordinary, around**2, 0).sum(axis=1)
    return large[scores[large] ** 2 * ordinary.sum(axis=1) >= critical**2 * squares]


def _scores(steps: Array, track_edges: Array) -> Array:
    """Each step's size in standard deviations of its block.

    Those are winsorised: steps are first capped at a multiple of a rough scale, which is from their geometric mean.
    """
    firsts = _block_firsts(track_edges, len(steps))
    lengths = np.diff(firsts, append=len(steps))
    sizes = np.abs(steps)
    # Zero steps, as of rounded values, say nothing about how large the others may be.
    still = np.flatnonzero(sizes <= RESIDUE * np.quantile(thinned(sizes), 0.9))
    moves = lengths - np.diff(np.searchsorted(still, firsts), append=len(still))
    sizes[still] = 1
    rough_scale = np.exp(np.add.reduceat(np.log(sizes), firsts) / np.maximum(moves, 1)) / GEOMETRIC
    sizes[still] = 0

    capped = np.repeat(ERRORS * rough_scale, lengths)
    np.minimum(sizes, capped, out=capped)
    squares = np.square(capped, out=capped)
    scale = np.sqrt(np.add.reduceat(squares, firsts) / np.maximum(moves, 1))
    overall_scale = np.sqrt(steps @ steps / max(moves.sum(), 1))
    # A short track's own scale may be far too small by chance.
    scale = np.where(lengths < BLOCK_STEPS, np.maximum(scale, np.median(scale)), scale)
    scale = np.where(moves < FEWEST, np.maximum(scale, overall_scale), scale)
    sizes /= np.repeat(np.maximum(scale, 1e-300), lengths)
    return sizes


def _block_firsts(track_edges: Array, step_count: int) -> Array:
    """The first step of each block, where each track is split into blocks of nearly equal length."""
    edges = np.unique(np.minimum(track_edges, step_count))
    track_steps = np.diff(edges)
    blocks = np.maximum(track_steps // BLOCK_STEPS, 1)
    track = np.repeat(np.arange(len(blocks)), blocks)
    rank = np.arange(len(track)) - (np.cumsum(blocks) - blocks)[track]
    return edges[track] + (rank * track_steps[track] + blocks[track] - 1) // blocks[track]
