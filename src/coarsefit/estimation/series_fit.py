"""`auto` on series, with what only series need: measurement noise and scattered holes."""

import numpy as np

from coarsefit.data.series import Series
from coarsefit.estimation.auto import fit_auto
from coarsefit.estimation.choice import AutoOptions
from coarsefit.estimation.estimate import Diagnostic, Estimate
from coarsefit.estimation.series_source import SeriesSource
from coarsefit.estimation.variogram import glitches, holes_are_continuous, squared_increments, window_starts
from coarsefit.model.basis import Basis

# Above this share of the change between samples, white scatter is worth a warning.
NOISE_SHARE = 0.5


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
