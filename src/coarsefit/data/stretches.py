"""Sets of stretches of samples, as arrays [stretch, 2]: the first sample of each, and the one after its last."""

import numpy as np

from coarsefit.arrays import Array

NONE = np.zeros((0, 2), int)


def runs_of(marked: Array) -> Array:
    """The stretches in which `marked` is true."""
    return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)


def lengths_of(stretches: Array) -> Array:
    """The number of samples in each stretch."""
    return stretches[:, 1] - stretches[:, 0]


def merged(stretches: Array) -> Array:
    """The same samples as stretches in order, none of which is empty or touches another."""
    stretches = stretches[lengths_of(stretches) > 0]
    if not len(stretches):
        return NONE
    firsts, ends = stretches[np.argsort(stretches[:, 0], kind="stable")].T
    ends = np.maximum.accumulate(ends)
    apart = firsts[1:] > ends[:-1]
    return np.column_stack([firsts[np.append(True, apart)], ends[np.append(apart, True)]])


def within(stretches: Array, index: Array) -> Array:
    """Whether each of these samples is in one of the stretches."""
    return np.searchsorted(merged(stretches).ravel(), index, "right") % 2 == 1


def contained(stretches: Array, others: Array) -> Array:
    """Whether each of the stretches lies wholly in one of the `others`."""
    firsts, ends = np.vstack([[-1, -1], others[np.argsort(others[:, 0])]]).T
    last_begun = np.searchsorted(firsts, stretches[:, 0], "right") - 1
    return np.maximum.accumulate(ends)[last_begun] >= stretches[:, 1]
