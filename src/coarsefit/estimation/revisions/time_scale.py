"""--time-scale: the record without the motions that are slower than the one that was asked for."""

from dataclasses import replace

import numpy as np

from coarsefit.data.dataset import SeriesData
from coarsefit.data.motions import FADING, Motion, are_apart, motions, variogram
from coarsefit.data.separation import without_slower
from coarsefit.data.series import Series
from coarsefit.errors import InputError
from coarsefit.estimation.outcome import Outcome, Specification
from coarsefit.policy import FAR, MARGIN, TOLERANCE

# --time-scale must be within this factor of a motion's time.
NEAR_ENOUGH = 3


def leave_out_slower(outcome: Outcome) -> Specification | None:
    wanted = outcome.options.time_scale
    if wanted is None:
        return None
    dataset = outcome.dataset
    series = dataset.series()
    border = FADING * wanted / series.dt
    found = motions(series, border)
    if not (len(found) > len(motions(series)) and _stands_out(series, found, border)):
        border, found = 0.0, motions(series)
    times = np.array([motion.lag for motion in found]) * series.dt
    distances = np.abs(np.log(times / wanted))
    if distances.min(initial=np.inf) > np.log(NEAR_ENOUGH):
        seen = " and ".join(f"{time:.3g}" for time in times[np.isfinite(times)])
        if not seen:
            raise InputError("--time-scale: the record is too short to show any motion relax")
        raise InputError(f"--time-scale {wanted:g}: the record parts only into motions that relax in about {seen}")
    kept = int(distances.argmin()) + 1
    if kept == len(found) or not (border or are_apart(series, found[kept - 1], found[-1])):
        return None
    filtered = replace(SeriesData.of(without_slower(series, found, kept)), facts=dataset.facts, prepared=True)
    return Specification(
        filtered, outcome.specification.basis, outcome.options, motions=found, border=border, kept_motions=kept
    )


def _stands_out(series: Series, found: list[Motion], border: float) -> bool:
    """Whether the motion that ends at this border holds a share of the variance, and is not the slowest one's own."""
    quick = next(motion for motion in found if motion.last == border)
    is_large = quick.variance > TOLERANCE * variogram(series).variance
    return is_large and FAR * quick.lag < found[-1].lag and are_apart(series, quick, found[-1], MARGIN)
