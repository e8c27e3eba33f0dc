"""Records in which more than the present state decides what happens next."""

from collections.abc import Iterator

import numpy as np

from coarsefit.arrays import Array, thinned
from coarsefit.data.variogram import SAMPLE_POINTS, hurst_exponents, squared_increments, window_starts
from coarsefit.estimation.change import How, What
from coarsefit.estimation.outcome import Outcome
from coarsefit.estimation.result import Diagnostic
from coarsefit.estimation.verification.evidence import Evidence
from coarsefit.model.time_axis import TimeAxis
from coarsefit.policy import ERRORS, TOLERANCE

_SUBJECTS = {What.LEVEL: "The level of {}", What.STIFFNESS: "The restoring force on {}", What.NOISE: "The noise of {}"}
_APART = "Fit the stretches apart, with --since and --until."
# A fast variable that takes a gap of so many samples is well resolved itself.
RESOLVED_LAG = 16
# Hurst exponents are read at lags up to this share of the relaxation time, but at least up to this lag.
HURST_SHARE = 1 / 8
SHORTEST_HURST_LAG = 4


def trend(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`trend`, with the terms that would describe it."""
    change = evidence.change
    if not change:
        yield from _two_scales(outcome, evidence)
        return
    name = outcome.basis.variables[change.variable]
    flag = "--diffusion" if change.what is What.NOISE else "--drift"
    may_be_memory = change.what is What.LEVEL and len(outcome.basis.variables) == 1 and outcome.basis.is_plain
    when = TimeAxis.of(outcome.dataset.facts).text(change.time) if change.how is How.STEP else ""
    descriptions = {
        How.LINE: (
            "drifts along the record",
            f"Add {f'{name}*t' if change.what is What.STIFFNESS else 't or spline(t)'} to {flag}.",
        ),
        How.STEP: (f"changes near time {when}", _APART),
        How.CYCLE: (
            f"swings with a period of about {change.time:.4g}",
            f"Add sin(2*pi*t/P) and cos(2*pi*t/P) to {flag}, with the exact period as P.",
        ),
        How.WANDERS: (
            "wanders slowly, as under a drifting baseline or a hidden slow variable",
            f"Record what moves it and list that in --covariates, or add spline(t) to {flag}."
            + " If the friction has a memory, pass --memory auto." * may_be_memory,
        ),
    }
    if change.how not in descriptions:
        return
    how, advice = descriptions[change.how]
    if outcome.dataset.sites:
        advice = _APART  # terms with indices take neither time nor covariates
    harm = (
        "That makes the fitted restoring force too weak." if change.what is What.LEVEL else "The fit is a compromise."
    )
    yield Diagnostic("trend", f"{_SUBJECTS[change.what].format(name)} {how}. {harm} {advice}")


def long_memory(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`long-memory`, where the Hurst exponent stays away from 1/2. Under fast variables or noise it would come back."""
    series = outcome.dataset.series()
    record = outcome.record
    if not record.least_gap or outcome.basis.order == 2:
        return
    # Hops between wells hide how quickly each one relaxes.
    rates = np.abs(outcome.sde.jacobian(thinned(outcome.arguments))).mean(axis=0).diagonal() * series.dt
    # Uneven steps mix the shortest lags, and so spread a fast variable's exponents over more of them.
    shortest = SHORTEST_HURST_LAG if series.notes.get("even_steps", True) else 4 * SHORTEST_HURST_LAG
    for a, name in enumerate(outcome.basis.variables):
        relaxation_lag = min(record.relaxation_lags[a], 1 / rates[a])
        if a in outcome.basis.noiseless or relaxation_lag < 2 * shortest:
            continue
        longest = max(HURST_SHARE * min(relaxation_lag, np.sqrt(len(series.t))), shortest)
        exponents, errors = hurst_exponents(series, a, longest)
        hurst = exponents @ errors**-2 / np.sum(errors**-2)
        # A plateau speaks for a fast variable, whose exponents may begin to fall only slowly.
        slack = abs(hurst - 1 / 2) / (4 if evidence.has_plateau else 2)
        is_steady = (np.abs(exponents - hurst) < np.maximum(slack, ERRORS * errors)).all()
        expected = _last_under_noise(exponents, rates[a]) if hurst < 1 / 2 else 1 / 2
        lasts = (exponents[-1] - expected) * np.sign(hurst - 1 / 2) > max(ERRORS * errors[-1], TOLERANCE)
        if is_steady and lasts and TOLERANCE < hurst < 1 - TOLERANCE:
            message = (
                f"{name} has long memory: its moves {'persist' if hurst > 1 / 2 else 'turn back'} alike over short and "
                f"long times, as in fractional Brownian motion with a Hurst exponent of {hurst:.2f}. No SDE describes "
                "that, and f and g hold only at the scale of the window. Use a model of anomalous diffusion."
            )
            yield Diagnostic("long-memory", message)
            return


def _two_scales(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """A fast variable that is well resolved, and is much of the record, may be the one that was meant."""
    series = outcome.dataset.series()
    gap = outcome.solution.window.gap
    lag = round(gap / series.dt)
    is_diffusion = outcome.record.memory.lag <= 1 and not outcome.measurement_noise.any()
    if lag < RESOLVED_LAG or not is_diffusion or not evidence.has_plateau:
        return
    g = np.nanmean(outcome.sde.diffusion(thinned(outcome.arguments)), axis=0).diagonal()
    spreading = squared_increments(series, window_starts(series, lag, SAMPLE_POINTS), lag).mean(axis=1)
    shares = (spreading - g * gap) / 2 / outcome.record.variances
    if shares.max() > TOLERANCE:
        message = (
            f"{outcome.basis.variables[shares.argmax()]} moves on two time scales, and "
            f"the fit describes the slower. The quicker holds about {shares.max():.0%} of its variance. If the slower "
            "is only a wandering baseline, add spline(t) to --drift and pass --gap 0."
        )
        yield Diagnostic("trend", message)


def _last_under_noise(exponents: Array, rate: float) -> float:
    """The last exponent, if the first came from measurement noise in a well that relaxes at this rate per sample."""
    decays = max(rate, 1e-9) * 2.0 ** np.arange(len(exponents) + 1)
    second_differences = np.expm1(-2 * decays) - 4 * np.expm1(-decays)
    ratio = 4 ** exponents[0]
    second_differences += max((second_differences[1] - ratio * second_differences[0]) / (ratio - 1), 0)
    return float(np.log2(second_differences[-1] / second_differences[-2]) / 2)
