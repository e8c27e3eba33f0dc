"""A record in one variable may hold motions that no one equation makes. One is fitted, and the others are taken off."""

from dataclasses import replace

import numpy as np

from coarsefit.arrays import thinned
from coarsefit.data.dataset import SeriesData
from coarsefit.data.motions import Motion, Variogram, implied_lag, motions, scatter_within, swings, variogram
from coarsefit.data.separation import Blocks, without_slower
from coarsefit.data.series import Series
from coarsefit.errors import InputError
from coarsefit.estimation.outcome import Jitter, Outcome, Specification
from coarsefit.estimation.verification.sampling import FEWEST_SAMPLES
from coarsefit.policy import ERRORS, FAR, FEWEST, MARGIN, TOLERANCE
from coarsefit.sde.landscape import landscape
from coarsefit.sde.quantity import Undefined

# Jitter has forgotten after so many of its relaxation times.
FADING = 5
# The other estimators allow for white noise up to this share of a well's variance.
MOST_WHITE_NOISE = 1
# A block is this share of the length at which its noise and its motion would be equal. Averaging narrows the motion,
# which passes for less noise, so there must be enough noise left. But the noise must be far below the variable's
# spread, or it would make passages of its own.
BLOCK_SHARE = 0.75
FEWEST_BLOCKS = 200
# --time-scale must be within this factor of a motion's time.
NEAR_ENOUGH = 3


def leave_out_slower(outcome: Outcome) -> Specification | None:
    """--time-scale: the record without the motions that are slower than the one that was asked for."""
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
    if kept == len(found) or not (border or _is_apart(series, found[kept - 1], found[-1])):
        return None
    filtered = replace(SeriesData.of(without_slower(series, found, kept)), facts=dataset.facts, prepared=True)
    return Specification(
        filtered, outcome.specification.basis, outcome.options, motions=found, border=border, kept_motions=kept
    )


def look_behind_jitter(outcome: Outcome) -> Specification | None:
    """If the fit is of a quick motion that is added to a slower one, or has passed over one that blurs its wells."""
    options = outcome.options
    basis = outcome.specification.basis
    is_simple = outcome.dataset.kind == "series" and len(basis.variables) == 1 and basis.is_plain
    is_free = options.gap is None and options.t is None and options.weights
    is_free = is_free and options.memory is None and options.by_track is None
    if options.method != "auto" or not is_simple or not is_free or "unwrapped" in outcome.dataset.facts:
        return None
    series = outcome.dataset.series()
    lag = _lag_past_quicker(outcome, series) or _lag_past_blur(outcome, series)
    jitter = _jitter_within(series, lag) if lag else None
    if not jitter or len(series.t) < FEWEST_BLOCKS * jitter.blocks.stride:
        return None
    earlier = outcome.specification
    if not earlier.kept_motions:
        earlier = Specification(earlier.dataset, basis, options, motions=motions(series, jitter.lag), border=jitter.lag)
    return replace(earlier, jitter=jitter, kept_terms=None, gap=None, change=None)


def keep_unresolved_wells(outcome: Outcome) -> Specification | None:
    """Wells that relax within a sample look like white jitter. To take it off needs a slow variable that is resolved."""
    specification = outcome.specification
    if not specification.jitter or not specification.motions or specification.motions[0].lag > 1:
        return None
    rate = -outcome.sde.jacobian(thinned(outcome.arguments)).mean()
    if FEWEST_SAMPLES * rate * outcome.dataset.facts["dt"] < 1:
        return None
    return Specification(specification.dataset, specification.basis, specification.options)


def _stands_out(series: Series, found: list[Motion], border: float) -> bool:
    """Whether the motion that ends at this border holds a share of the variance, and is not the slowest one's own."""
    quick = next(motion for motion in found if motion.last == border)
    is_large = quick.variance > TOLERANCE * variogram(series).variance
    return is_large and FAR * quick.lag < found[-1].lag and _is_apart(series, quick, found[-1], MARGIN)


def _is_apart(series: Series, quick: Motion, slow: Motion, factor: float = FAR) -> bool:
    """Whether a Markovian variable with the quick motion would forget far sooner than the record does.

    Motion within a well and hops between wells are not apart: one equation makes both.
    """
    return factor * implied_lag(series, max(round(quick.lag), 1)) < slow.lag


def _lag_past_quicker(outcome: Outcome, series: Series) -> int | None:
    """That by which the quickest motion in the fit has forgotten, if the record supports a slower one apart from it."""
    taken = outcome.specification.jitter
    left = [m for m in motions(series) if np.isfinite(m.lag) and (not taken or m.first >= taken.lag)]
    if len(left) < 2 or swings(series, left[-1]):
        return None
    quick, slow = left[0], left[-1]
    if taken:
        try:
            is_apart = FAR * landscape(outcome.sde).relaxation_time().value < slow.lag * series.dt
        except Undefined:
            is_apart = True
    else:
        is_apart = _is_apart(series, quick, slow)
    return int(np.ceil(min(quick.last, FADING * quick.lag))) if is_apart else None


def _lag_past_blur(outcome: Outcome, series: Series) -> int | None:
    """The gap, if what forgets within it widens the wells by more than has been allowed for."""
    if not outcome.series_record or outcome.specification.gap is not None:
        return None
    gap = round(outcome.solution.window.gap / series.dt)
    onset = max(gap // MARGIN, 1)
    x = thinned(outcome.arguments)
    rate = -float(outcome.sde.jacobian(x).mean())
    if not gap or rate <= 0:
        return None
    well_variance = float(np.mean(outcome.sde.diffusion(x))) / (2 * rate)
    scatter, error = scatter_within(series, onset)
    # A well's own relaxation bends the variogram too.
    own = -well_variance * np.expm1(-rate * onset * series.dt) ** 3
    white = outcome.measurement_noise[0] ** 2
    is_blurred = scatter - white - own > max(ERRORS * error, TOLERANCE * well_variance, own)
    return gap if well_variance > 0 and (is_blurred or white > MOST_WHITE_NOISE * well_variance) else None


def _jitter_within(series: Series, lag: int) -> Jitter | None:
    """All that forgets within this lag, and the blocks that make white noise of it."""
    curve = variogram(series)
    variance, slope = curve.tangent(lag)
    if slope <= 0 or variance <= 0:
        return None
    strength = _strength(curve, lag)
    valley = min((motion.last for motion in motions(series)[:-1] if motion.last >= lag), default=lag)
    slowest = max((motion.lag for motion in motions(series) if np.isfinite(motion.lag)), default=np.inf)
    balanced = BLOCK_SHARE * np.sqrt(strength / (2 * slope))
    quiet = _strength(curve, round(valley)) * FAR**2 / max(curve.variance - variance, 1e-300)
    length = max(round(min(max(balanced, quiet), slowest / FEWEST, len(series.t))), 1)
    return Jitter(lag, np.sqrt(variance).item(), Blocks(length, length + lag // 2))


def _strength(curve: Variogram, lag: int) -> float:
    """n times the variance of the mean of n samples, of all that forgets within this lag."""
    variance, slope = curve.tangent(lag)
    lags = np.arange(1, lag + 1)
    return float(variance + 2 * np.maximum(variance + slope * lags - curve.at(lags), 0).sum())
