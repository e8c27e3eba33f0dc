"""Stretches of samples, as [stretch, first or next]."""

import numpy as np

from coarsefit.arrays import Array

NONE = np.zeros((0, 2), int)


def runs_of(marked: Array) -> Array:
    return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)


def merged(stretches: Array) -> Array:
    """In order, and with those that touch as one."""
    stretches = stretches[stretches[:, 1] > stretches[:, 0]]
    firsts, ends = stretches[np.argsort(stretches[:, 0], kind="stable")].T
    ends = np.maximum.accumulate(ends)
    apart = firsts[1:] > ends[:-1]
    return np.column_stack([firsts[np.append(True, apart)], ends[np.append(apart, True)]]) if len(ends) else NONE


def within(stretches: Array, index: Array) -> Array:
    """Whether each of these samples is in one of the stretches."""
    return np.searchsorted(merged(stretches).ravel(), index, "right") % 2 == 1
