"""Scrambled Sobol points that fix the coarse shape of each Brownian path."""

from functools import lru_cache

import numpy as np

from coarsefit.arrays import Array

SEGMENTS = 16
MAX_GROUP = 1024
# SciPy has direction numbers for 21,201 dimensions.
MAX_MOTIONS = 21_201 // SEGMENTS
# With fewer scrambles at a start, intervals cover too rarely.
MIN_GROUPS = 8


def group_size(paths: int) -> int:
    """Paths that share one scramble: the largest power of two that leaves a few independent groups."""
    size = 1
    while size < MAX_GROUP and paths % (2 * size) == 0 and paths // (2 * size) >= MIN_GROUPS:
        size *= 2
    return size


def segment_edges(samples: int) -> Array:
    return np.unique(np.linspace(0, samples, SEGMENTS + 1).round().astype(int))


@lru_cache(maxsize=16)
def bridge_matrix(edges: tuple[int, ...]) -> Array:
    """Maps independent normals, most important first, to a Brownian motion's increments between edges."""
    count = len(edges) - 1
    levels = np.zeros((count + 1, count))
    levels[count, 0] = np.sqrt(edges[count])
    spans, used = [(0, count)], 1
    for left, right in spans:
        if right - left > 1:
            middle = (left + right) // 2
            before, after = edges[middle] - edges[left], edges[right] - edges[middle]
            levels[middle] = (after * levels[left] + before * levels[right]) / (before + after)
            levels[middle, used] = np.sqrt(before * after / (before + after))
            spans += [(left, middle), (middle, right)]
            used += 1
    return np.diff(levels, axis=0)


@lru_cache(maxsize=16)
def group_totals(entropy: tuple[int, ...], size: int, motions: int, edges: tuple[int, ...]) -> Array:
    """[segment, motion, path]: the sum of each motion's normals over each segment of steps."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    count = len(edges) - 1
    points = qmc.Sobol(count * motions, bits=30, rng=np.random.default_rng(entropy)).random(size)
    # Cell midpoints: a coordinate of exactly 0 would be an infinite normal.
    normals = ndtri(points + 2.0**-31).reshape(size, count, motions)
    return np.einsum("sk,pkm->smp", bridge_matrix(edges), normals)
