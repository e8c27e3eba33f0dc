"""The samples of a biased run that do not count: until it has forgotten its start or built its bias, and glitches."""

import numpy as np

from coarsefit.arrays import Array, running_sum, thinned
from coarsefit.policy import ERRORS, FAR, FEWEST, MARGIN

BATCHES = 32
# In kT: a bias that is this close to its final shape is built.
BUILT = 0.3
# A step is wild at so many times the length that 95% of them stay within.
WILD = 8


def inefficiency(values: Array) -> float:
    """How many samples are worth one independent one: the most that the means of batches of any length show."""
    variance = values.var()
    found = 1.0
    length = 1
    while variance > 0 and len(values) >= 2 * BATCHES:
        values = (values[1::2] + values[:-1:2]) / 2
        length *= 2
        found = max(found, length * values.var(ddof=1) / variance)
    return float(found)


def unsettled(values: Array, x: Array) -> int:
    """How many first samples to leave out, by the bias's slope along the variable x. That is at most half.

    A first stretch must differ from the second half by more than chance. A transient decays, so a margin is left out
    with it, and the search is repeated on the rest.
    """
    half = len(values) // 2
    late = values[half:]
    if half < FEWEST or not late.std() > 0:
        return 0
    sums = running_sum((values - late.mean()) / late.std())
    slowness = inefficiency(late)
    lengths = np.unique(np.geomspace(1, half, 4 * int(np.log2(half))).astype(int))
    errors = np.sqrt(np.minimum(slowness / lengths, 1) + slowness / len(late))
    first = 0
    while first < half:
        scores = np.abs(sums[first + lengths] - sums[first]) / lengths / errors
        # Many lengths are tried, and the errors are rough.
        if scores.max() < ERRORS + 1:
            break
        first += MARGIN * lengths[scores.argmax()]
    # Under a weak bias a run hops between wells by itself, and a long first stay in one is no transient.
    is_weak = np.cov(late, x[half:])[0, 1] < 1 / FAR
    return 0 if is_weak and first > len(values) / FEWEST else int(min(first, half))


def glitches(x: Array) -> Array:
    """Whether each sample of x[variable, sample] is far from both its neighbours, as that of a line cut short is."""
    steps = np.abs(np.diff(x))
    if steps.shape[1] < BATCHES:
        return np.zeros(x.shape[1], bool)
    usual = np.quantile(thinned(steps), 0.95, axis=1, keepdims=True)
    is_far = ((steps > WILD * usual) & (usual > 0)).any(axis=0)
    return np.append(True, is_far) & np.append(is_far, True)


def unbuilt(misses: Array) -> int:
    """How many first samples to leave out, from how far each one's bias is from the final one; at most half."""
    batches = np.array_split(misses, min(BATCHES, len(misses)))
    # By quantiles, since the final bias is unknown where the late samples never went.
    spreads = np.array([np.ptp(np.quantile(batch, [0.16, 0.84])) / 2 for batch in batches])
    half = len(batches) // 2
    is_early = spreads[:half] > BUILT + spreads[half:].max()
    return sum(map(len, batches[: np.flatnonzero(is_early).max(initial=-1) + 1]))
