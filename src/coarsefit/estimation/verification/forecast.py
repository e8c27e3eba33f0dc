"""Does the model reproduce the record? From many samples, the record a relaxation time later against a model path.

If the equation holds, the two differ only by noise that nothing earlier predicts. That needs no steady state, so it
serves for short tracks, transients, drives and ensembles alike.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr, stdtrit

from coarsefit.arrays import Array, running_sum, thinned
from coarsefit.data.sampling import samples_after
from coarsefit.data.series import Series
from coarsefit.data.variogram import on_circles, relaxation_lag, resolution, window_starts
from coarsefit.estimation.comparison import MOST_STEPS, shadow_of, typical_length
from coarsefit.estimation.outcome import Outcome
from coarsefit.estimation.result import Estimate
from coarsefit.estimation.shadow import STEP_SHARE
from coarsefit.model.basis.basis import TIME
from coarsefit.policy import ALARM, FEWEST, TOLERANCE

# The forecasts are this many for each lead in the record, within this range.
PATHS_IN_LEAD = 4
PATH_RANGE = (500, 3000)
FEWEST_STEPS = 6
# Errors come from blocks that each last this many leads.
LEADS_IN_BLOCK = 4
MOST_BLOCKS = 50
# A track's own coefficients were fitted to the very steps that are forecast. That shows unless it lasts so many leads.
LEADS_IN_OWN_TRACK = 50
# The density is compared at so many levels, and a difference of this share of it matters.
LEVELS = 12
MISPLACED = 0.05
# The past is looked at over spans that are this factor apart, up to this share of a track.
SPAN_RATIO = 4
LONGEST_SPAN = 0.1


def forecast_failures(outcome: Outcome, estimate: Estimate, series: Series) -> Iterator[str]:
    """Each difference in a density or an autocorrelation that is past chance and matters, in words."""
    sde = outcome.sde
    record = outcome.series_record
    shadow = shadow_of(estimate, series)
    gap = max(round(outcome.solution.window.gap / series.dt), 1)
    length = typical_length(series)
    steps_in_sample = max(shadow.quickest_rate * series.dt / STEP_SHARE, 1e-9)
    lead = int(
        min(
            record.relaxation_lag if record and not sde.periods else relaxation_lag(series, sde.periods),
            length / LEADS_IN_OWN_TRACK if estimate.per_track else length / 2 - gap,
            len(series.t) / series.sites / FEWEST / LEADS_IN_BLOCK,
            MOST_STEPS / steps_in_sample,
        )
    )
    if lead < 2:
        return
    starts = window_starts(series, gap + lead, int(np.clip(PATHS_IN_LEAD * len(series.t) / lead, *PATH_RANGE)))
    index = samples_after(series, starts, np.array([0, gap, gap + lead]))
    blocks = int(min(len(series.t) / series.sites / lead / LEADS_IN_BLOCK, MOST_BLOCKS, len(index) / FEWEST))
    if blocks < FEWEST:
        return
    # Inputs are followed sample by sample, as far as the steps allow.
    steps = int(np.clip(max(lead * steps_in_sample, lead if series.inputs else 0), FEWEST_STEPS, MOST_STEPS))
    random = np.random.default_rng(0)
    paths, _ = shadow.paths(index[:, 1:], steps, random)
    earlier, now, later = (series.x[:, samples] for samples in index.T)
    measured = len(outcome.measurement_noise)
    forecast = paths[..., -1]
    forecast[:measured] += outcome.measurement_noise[:, None] * random.standard_normal((measured, len(index)))
    in_time = np.argsort(series.t[index[:, 0]], kind="stable") if series.sites > 1 else slice(None)
    widths = np.maximum(unresolved_distance(outcome, series.dt), resolution(series))
    time = float(np.diff(series.t[index[:, 1:]]).mean())
    spacing = len(series.t) / len(index)
    track = series.track[index[:, 0]]
    for a, name in enumerate(sde.variables[:measured]):
        # A covariate may follow the variable's own noise, which the model's paths do not share.
        if set(series.inputs) <= {TIME}:
            levels = np.quantile(now[a], (np.arange(LEVELS) + 0.5) / LEVELS)
            shares = [_beyond(x[a], levels, widths[a], sde.periods.get(a)) for x in (later, forecast)]
            if miss := _clear_mean((shares[0] - shares[1])[in_time], blocks, MISPLACED):
                yield f"it misplaces {miss:.0%} of the density of {name}"
        past, actual, modelled = (on_circles(x, sde.periods)[a] for x in (earlier, later, forecast))
        past = past - past.mean()
        if estimate.per_track and a not in sde.periods:
            past = past - (np.bincount(track, past.real) / np.maximum(np.bincount(track), 1))[track]
        # What only follows a drive is forecast well by any model.
        variance = record.variances[a] if record and series.inputs and a not in sde.periods else np.var(past)
        # The further past tells of a track's own level, and of hidden variables, which these paths began without.
        longest = 0 if estimate.per_track or sde.memory else LONGEST_SPAN * len(index) / series.tracks
        for span in _spans(lead / spacing, longest):
            products = (_trailing_mean(past, track, span).conj() * (actual - modelled)).real / variance
            if miss := _clear_mean(products[in_time, None], blocks, TOLERANCE):
                lag = time + (span - 1) * spacing * series.dt / 2
                yield f"the autocorrelation of {name} at lag {lag:.3g} is off by {miss:.2f}"
                break


def unresolved_distance(outcome: Outcome, step: float) -> Array:
    """In each variable, that which is diffused within a gap. Below it the fit says nothing."""
    g = np.abs(np.nanmean(outcome.sde.diffusion(thinned(outcome.arguments)), axis=0).diagonal())
    return np.sqrt(g * max(outcome.solution.window.gap, step))


def _beyond(x: Array, levels: Array, width: float, period: float | None) -> Array:
    """[point, level]: whether x is past each level, blurred by this width."""
    past = x[:, None] - levels
    if period:
        past = period / (2 * np.pi) * np.sin(2 * np.pi * past / period)
    return ndtr(past / max(width, 1e-300))


def _spans(lead: float, longest: float) -> Iterator[int]:
    """How many forecasts' starts each look at the past takes in: the latest alone, and then ever more."""
    yield 1
    span = SPAN_RATIO * max(lead, 1)
    while span <= longest:
        yield round(span)
        span *= SPAN_RATIO


def _trailing_mean(values: Array, track: Array, span: int) -> Array:
    """For each value, the mean of the last `span` of its track."""
    ends = np.arange(1, len(values) + 1)
    begins = np.maximum(ends - span, np.searchsorted(track, track))
    totals = running_sum(values.real) + 1j * running_sum(values.imag)
    return (totals[ends] - totals[begins]) / (ends - begins)


def _clear_mean(misses: Array, blocks: int, matters: float) -> float:
    """The largest mean of misses[forecast, statistic] that is past both chance and what matters; otherwise 0."""
    by_block = np.array([part.mean(axis=0) for part in np.array_split(misses, blocks)])
    chance = -stdtrit(blocks - 1, ALARM / LEVELS / 2) * by_block.std(axis=0, ddof=1) / np.sqrt(blocks)
    sizes = np.abs(by_block.mean(axis=0))
    return float(sizes[sizes > np.maximum(chance, matters)].max(initial=0))
