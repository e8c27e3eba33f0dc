"""How long a biased run takes to settle: to forget its start, or to finish building its bias."""

import numpy as np

from coarsefit.arrays import Array, running_sum
from coarsefit.policy import ERRORS, FEWEST, MARGIN

BATCHES = 32
# In kT: a bias that is this close to its final shape is built.
BUILT = 0.3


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


def unsettled(values: Array) -> int:
    """How many first samples to leave out, which is at most half.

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
    return int(min(first, half))


def unbuilt(misses: Array) -> int:
    """How many first samples to leave out, from how far each one's bias is from the final one; at most half."""
    batches = np.array_split(misses, min(BATCHES, len(misses)))
    # By quantiles, since the final bias is unknown where the late samples never went.
    spreads = np.array([np.ptp(np.quantile(batch, [0.16, 0.84])) / 2 for batch in batches])
    half = len(batches) // 2
    is_early = spreads[:half] > BUILT + spreads[half:].max()
    return sum(map(len, batches[: np.flatnonzero(is_early).max(initial=-1) + 1]))
