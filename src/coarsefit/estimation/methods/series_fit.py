"""`auto` on series, with what only series need: measurement noise and scattered holes."""

import numpy as np

from coarsefit.data.series import Series
from coarsefit.data.variogram import glitches, holes_are_continuous, squared_increments, window_starts
from coarsefit.estimation.methods.auto import fit_auto
from coarsefit.estimation.result import Diagnostic, Estimate
from coarsefit.estimation.sources.series import SeriesSource
from coarsefit.estimation.window.choice import AutoOptions
from coarsefit.model.basis.basis import Basis

# Above this share of the change between samples, white scatter is worth a warning.
NOISE_SHARE = 0.5
# A free random walk seems to relax this many times, or shows a drift with this χ², less than once in a hundred.
FEWEST_RELAXATIONS, CLEAR_DRIFT = 25, 30
MANY_TRACKS = 10


def fit_series(series: Series, basis: Basis, options: AutoOptions) -> Estimate:
    estimate = _fit(series, basis, options)
    reach = round((estimate.settings["gap"] + estimate.settings["t"]) / series.dt)
    cramped = series.share_in_windows(2 * reach) < 0.5 or len(estimate.ladder) < 3
    if cramped and holes_are_continuous(series):
        # So many values are missing that few windows fit between them. A short hole that the path
        # crosses smoothly is only a longer step.
        estimate = _fit(series.bridged(), basis, options)
        estimate.settings["holes_bridged"] = int(series.short_holes.sum())
    if len(spikes := glitches(series)):
        message = (
            f"{len(spikes)} single sample(s) leap far out and straight back, the first at time "
            f"{series.t[spikes[0]]:.6g} of its track. Mark glitches as missing; they distort every term."
        )
        estimate.warnings.append(Diagnostic("outliers", message))
    return estimate


def _fit(series: Series, basis: Basis, options: AutoOptions) -> Estimate:
    source = SeriesSource(series, basis, options.gap, options.t)
    estimate = fit_auto(source, basis, options)
    estimate.warnings += _short_record(series, source, estimate)
    if source.noise.any():
        estimate.settings["measurement_noise"] = source.noise.tolist()
        share = np.max(2 * source.noise**2 / squared_increments(series, window_starts(series, 1), 1).mean(axis=1))
        if share > NOISE_SHARE:
            message = (
                f"{min(share, 1):.0%} of the change between samples is scatter without memory. If it is measurement "
                "noise, the fit allows for it. If it is real motion that is faster than the sampling, the fit "
                "describes only what is slower; sample more often to resolve it."
            )
            estimate.warnings.append(Diagnostic("white-noise", message))
    return estimate


def _short_record(series: Series, source: SeriesSource, estimate: Estimate) -> list[Diagnostic]:
    """A record that has not come back many times looks confined even if it is free, and its error bars hide that."""
    points, duration = source.sample().positions[:, 0], len(series.t) * series.dt
    for a, name in enumerate(estimate.variables if series.tracks < MANY_TRACKS else ()):
        drift, noise = estimate.evaluate((a,), points)[0], np.abs(estimate.evaluate((a, a), points)[0]).mean()
        varies = estimate.functions[a,][1][1:, 1:].any()
        relaxations = duration * noise / (2 * points[a].var())
        if varies and relaxations < FEWEST_RELAXATIONS and duration * np.mean(drift**2) < CLEAR_DRIFT * noise:
            message = (
                f"The record is short: {name} crosses its range only about {max(relaxations, 1):.0f} time(s). Free "
                "diffusion would look much the same, so the drift's restoring force is overstated and its error bars "
                "are too small. Record for longer, or add tracks."
            )
            return [Diagnostic("short-record", message)]
    return []
