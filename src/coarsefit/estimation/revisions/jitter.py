"""Quick motion that is added to one variable is taken off, and the slow motion behind it is fitted."""

from dataclasses import replace

import numpy as np

from coarsefit.arrays import thinned
from coarsefit.data.motions import FADING, are_apart, motions, scatter_within, swings, variogram
from coarsefit.data.separation import blocks_for
from coarsefit.data.series import Series
from coarsefit.estimation.outcome import Jitter, Outcome, Specification
from coarsefit.estimation.verification.sampling import FEWEST_SAMPLES
from coarsefit.policy import ERRORS, FAR, MARGIN, TOLERANCE
from coarsefit.sde.landscape import landscape
from coarsefit.sde.quantity import Undefined

# The other estimators allow for white noise up to this share of a well's variance.
MOST_WHITE_NOISE = 1
FEWEST_BLOCKS = 200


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
    blocks = blocks_for(series, lag) if lag else None
    if not lag or not blocks or len(series.t) < FEWEST_BLOCKS * blocks.stride:
        return None
    jitter = Jitter(lag, float(np.sqrt(variogram(series).tangent(lag)[0])), blocks)
    if outcome.specification.kept_motions:
        return replace(outcome.specification, jitter=jitter)
    return replace(outcome.specification, jitter=jitter, motions=motions(series, lag), border=lag)


def keep_unresolved_wells(outcome: Outcome) -> Specification | None:
    """Wells that relax within a sample look like white jitter. It is taken off only a variable that is resolved."""
    specification = outcome.specification
    if not specification.jitter or not specification.motions or specification.motions[0].lag > 1:
        return None
    rate = -outcome.sde.jacobian(thinned(outcome.arguments)).mean()
    if FEWEST_SAMPLES * rate * outcome.dataset.facts["dt"] < 1:
        return None
    if specification.kept_motions:
        return replace(specification, jitter=None)
    return replace(specification, jitter=None, motions=(), border=None)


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
        is_apart = are_apart(series, quick, slow)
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
