"""Records in which more than the present state decides what happens next."""

from collections.abc import Iterator

import numpy as np

from coarsefit.arrays import Array, thinned
from coarsefit.data.dataset import Dataset
from coarsefit.data.variogram import SAMPLE_POINTS, hurst_exponents, squared_increments, window_starts
from coarsefit.estimation.methods.outcome import Outcome
from coarsefit.estimation.result import Diagnostic
from coarsefit.estimation.slow.changes import CYCLE, LEVEL, LINE, MOMENTUM, NOISE, OWN, STEP, STIFFNESS, TERMS, WANDERS
from coarsefit.policy import ERRORS, FAR, FEWEST, TOLERANCE

_SUBJECTS = {LEVEL: "The level of {}", STIFFNESS: "The restoring force on {}", NOISE: "The noise of {}"}
_APART = "Fit the stretches apart, with --since and --until."


def trend(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    if not (change := outcome.change):
        yield from _two_scales(dataset, outcome)
    if not change or change.how in (MOMENTUM, OWN, TERMS):
        return
    name = outcome.basis.variables[change.variable]
    flag, time = "--diffusion" if change.what == NOISE else "--drift", change.time
    harm = "The fit is a compromise." if change.what != LEVEL else "That makes the fitted restoring force too weak."
    how, advice = {
        LINE: (
            "drifts along the record",
            f"Add {f'{name}*t' if change.what == STIFFNESS else 't or spline(t)'} to {flag}.",
        ),
        STEP: (f"changes near time {time:.6g}", _APART),
        CYCLE: (
            f"swings with a period of about {time:.4g}",
            f"Add sin(2*pi*t/P) and cos(2*pi*t/P) to {flag}, with the exact period as P.",
        ),
        WANDERS: (
            "wanders slowly, as under a drifting baseline or a hidden slow variable",
            f"Record what moves it and list that in --covariates, or add spline(t) to {flag}.",
        ),
    }[change.how]
    # Terms with indices take neither time nor covariates.
    advice = _APART if dataset.sites else advice
    yield Diagnostic("trend", f"{_SUBJECTS[change.what].format(name)} {how}. {harm} {advice}")


def _two_scales(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    """A fast variable that is well resolved, and is much of the record, may be the one that was meant."""
    series, gap = dataset.series(), outcome.solution.window.gap
    if (lag := round(gap / series.dt)) < FEWEST or outcome.record.least_gap or not outcome.searched.separated:
        return
    g = np.nanmean(outcome.sde.diffusion(thinned(outcome.arguments)), axis=0).diagonal()
    spread = squared_increments(series, window_starts(series, lag, SAMPLE_POINTS), lag).mean(axis=1)
    shares = (spread - g * gap) / 2 / outcome.record.own_variances
    if shares.max() > TOLERANCE:
        message = (
            f"{outcome.basis.variables[shares.argmax()]} moves on two time scales, and "
            f"the fit describes the slower. The quicker holds about {shares.max():.0%} of its variance. If the slower "
            "is only a wandering baseline, add spline(t) to --drift and pass --gap 0."
        )
        yield Diagnostic("trend", message)


def long_memory(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    """Under fast variables and measurement noise the exponent would come back to 1/2 at longer lags."""
    series, record = dataset.series(), outcome.record
    if not record.least_gap:
        return
    # Hops between wells hide how quickly each one relaxes.
    slopes = np.abs(outcome.sde.jacobian(thinned(outcome.arguments))).mean(axis=0).diagonal() * series.dt
    for a, name in enumerate(outcome.basis.variables):
        lag = min(record.relaxation_lags[a], 1 / slopes[a])
        if outcome.basis.order == 2 or a in outcome.basis.noiseless or lag < 2 * FAR:
            continue
        found, errors = hurst_exponents(series, a, max(min(lag, np.sqrt(len(series.t))) / 2 / FAR, FAR))
        hurst = found @ errors**-2 / np.sum(errors**-2)
        # A plateau speaks for a fast variable, whose exponents may begin to fall only slowly.
        slack = abs(hurst - 1 / 2) / (FAR if outcome.searched.separated else 2)
        steady = (np.abs(found - hurst) < np.maximum(slack, ERRORS * errors)).all()
        expected = _under_noise(found, slopes[a]) if hurst < 1 / 2 else 1 / 2
        lasting = (found[-1] - expected) * np.sign(hurst - 1 / 2) > max(ERRORS * errors[-1], TOLERANCE)
        if steady and lasting and TOLERANCE < hurst < 1 - TOLERANCE:
            message = (
                f"{name} has long memory: its moves {'persist' if hurst > 1 / 2 else 'turn back'} alike over short and "
                f"long times, as in fractional Brownian motion with a Hurst exponent of {hurst:.2f}. No SDE describes "
                "that, and f and g hold only at the scale of the window. Use a model of anomalous diffusion."
            )
            yield Diagnostic("long-memory", message)
            return


def _under_noise(exponents: Array, rate: float) -> float:
    """The last of them, if the first came from measurement noise in a well that relaxes at this rate per sample."""
    lags = max(rate, 1e-9) * 2.0 ** np.arange(len(exponents) + 1)
    squares, ratio = np.expm1(-2 * lags) - 4 * np.expm1(-lags), 4 ** exponents[0]
    squares += max((squares[1] - ratio * squares[0]) / (ratio - 1), 0)
    return float(np.log2(squares[-1] / squares[-2]) / 2)
