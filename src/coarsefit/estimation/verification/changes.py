"""A trend, a cycle, a change of regime or a hidden slow variable: whichever best explains what a fit leaves."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from coarsefit.arrays import Array
from coarsefit.estimation.change import Change, How, What
from coarsefit.estimation.outcome import Outcome
from coarsefit.estimation.sources.probes import Probes
from coarsefit.estimation.sources.series_record import SeriesRecord
from coarsefit.estimation.verification.residuals import Residuals, SampledSteps
from coarsefit.policy import ALARM, FEWEST, TOLERANCE

FEWEST_STEPS = 64
# The past is looked at over lags that are this factor apart, and that go up to this share of the record.
LAG_RATIO = 4
LONGEST_LAG = 1 / 4
# Choosing the best of all places for a step, or of the lags, is like this many independent tries.
TRIES_FOR_STEP = 64
TRIES_FOR_LAG = 4
# The periodogram has this many frequencies for each that is independent.
OVERSAMPLING = 4
# Probes for missing terms go past terms of these degrees.
PROBED_DEGREES = (0, 8)
# A pull to each track's own level is overstated, and looks like a change, unless tracks relax this many times.
LONG_TRACK = 10


class Candidate(NamedTuple):
    """An explanation of the residuals."""

    what: What
    how: How
    functions: Array  # [function, row]
    time: float = np.nan
    tries: float = 1  # among how many it was the best


def likeliest_change(outcome: Outcome, gap: int) -> Change | None:
    """That with the most evidence, among those that are past chance and matter. The `gap` is in samples."""
    basis = outcome.basis
    record = outcome.record
    if basis.per_track and len(record.series.t) / record.series.tracks < LONG_TRACK * record.relaxation_lag:
        return None
    steps = SampledSteps(outcome, gap)
    if len(steps) < FEWEST_STEPS:
        return None
    noisy = [a for a in range(len(basis.variables)) if a not in basis.noiseless]
    state = steps.seen[: len(basis.variables)]
    changes = []
    for a in noisy:
        of_drift, drift_size = steps.of_drift(a)
        of_noise = steps.of_noise(a, of_drift)
        noise_size = len(steps) / of_noise.values.var() / 4
        for_drift = list(_in_time(steps, of_drift, What.LEVEL, record))
        if not basis.per_track:
            for_drift += _with_state(steps, of_drift, state[a] - state[a].mean(), record)
        for_noise = [*_in_time(steps, of_noise, What.NOISE, record), *_with_past_noise(steps, of_noise, record)]
        changes.append(_Judge(a, of_drift, drift_size, ALARM / len(noisy)).best(for_drift, state))
        changes.append(_Judge(a, of_noise, noise_size, ALARM / len(noisy)).best(for_noise, state))
    return max((change for change in changes if change.matters), key=lambda change: change.evidence, default=None)


@dataclass(frozen=True)
class _Judge:
    variable: int
    residuals: Residuals
    size: float  # the χ² of the fitted function itself, beside which a change may matter
    level: float

    def judged(self, candidates: list[Candidate]) -> Iterator[Change]:
        tests = self.residuals.score_tests([candidate.functions for candidate in candidates])
        for (what, how, functions, time, tries), (chi_square, coefficients) in zip(candidates, tests):
            if what is What.LEVEL and how in (How.WANDERS, How.BY_TRACK) and coefficients[0] < 0:
                how = How.MOMENTUM
            share = chi_square / (chi_square + self.size) if chi_square else 0.0
            # A moving level biases the restoring force by its share of the variance, of which the past shows half.
            effect = 2 * share if what is What.LEVEL else np.sqrt(share)
            evidence = chi_square - chdtri(len(functions), self.level / tries)
            yield Change(self.variable, what, how, time, evidence, matters=bool(effect > TOLERANCE and evidence > 0))

    def best(self, candidates: list[Candidate], state: Array) -> Change:
        """The best candidate's change, unless more terms in the state[variable, row] would do as well.

        Hops between wells that the terms miss would pass for a changing level.
        """
        change, candidate = max(zip(self.judged(candidates), candidates), key=lambda pair: pair[0].evidence)
        if not change.matters:
            return change
        what = What.NOISE if candidate.what is What.NOISE else What.LEVEL
        for degree in PROBED_DEGREES:
            probes = Probes(state, degree).at(state)
            (rival,) = self.judged([Candidate(what, How.MISSING_TERMS, probes)])
            if rival.evidence > change.evidence:
                return rival
            if rival.evidence > 0 and candidate.how in (How.WANDERS, How.BY_TRACK):
                (remaining,) = replace(self, residuals=self.residuals.beside(probes)).judged([candidate])
                if not remaining.matters:
                    return rival
        return change


def _in_time(steps: SampledSteps, residuals: Residuals, what: What, record: SeriesRecord) -> Iterator[Candidate]:
    """A line, the best step, and the cycle at the periodogram's peak."""
    yield Candidate(what, How.LINE, np.array([steps.times - steps.times.mean()]))
    yield _best_step(steps, residuals, what, np.ones(len(steps)))
    since = steps.times - steps.times.min()
    spacing = max(steps.spacing * record.step, since.max() / (OVERSAMPLING * len(steps)))
    gridded = np.bincount(np.round(since / spacing).astype(int), residuals.values * residuals.weights)
    size = 2 ** int(np.log2(OVERSAMPLING * len(gridded)) + 1)
    period = size * spacing / (1 + np.abs(np.fft.rfft(gridded, size))[1:].argmax())
    phase = 2 * np.pi * since / period
    # Less than one turn is a bent line.
    how = How.CYCLE if period < since.max() else How.LINE
    yield Candidate(what, how, np.array([np.sin(phase), np.cos(phase)]), period, tries=OVERSAMPLING * len(gridded))


def _with_state(steps: SampledSteps, residuals: Residuals, x: Array, record: SeriesRecord) -> Iterator[Candidate]:
    """A restoring force that changes, and a pull or a push from where the variable has lately been."""
    yield Candidate(What.STIFFNESS, How.LINE, (steps.times - steps.times.mean()) * x[None])
    yield _best_step(steps, residuals, What.STIFFNESS, x)
    series = record.series
    for lag in _lags(steps, record):
        spans_track = series.tracks > 1 and lag > LONGEST_LAG * len(series.t) / series.tracks
        how = How.BY_TRACK if spans_track else How.WANDERS
        yield Candidate(What.LEVEL, how, steps.recent_mean(x, lag)[None] - x, lag * record.step, TRIES_FOR_LAG)


def _with_past_noise(steps: SampledSteps, residuals: Residuals, record: SeriesRecord) -> Iterator[Candidate]:
    # A step shares measurement noise and fast variables with the two before it.
    earlier = np.append([0, 0, 0], residuals.values[:-3])
    for lag in _lags(steps, record):
        recent = steps.recent_mean(earlier, max(lag, FEWEST * steps.spacing))
        yield Candidate(What.NOISE, How.WANDERS, recent[None], lag * record.step, TRIES_FOR_LAG)


def _best_step(steps: SampledSteps, residuals: Residuals, what: What, factor: Array) -> Candidate:
    """The `factor` from some time on, at the time that the cumulative sum of the residuals points to."""
    order = steps.in_time_order
    weighted = (factor * residuals.weights)[order]
    total = np.cumsum(weighted * residuals.values[order])
    fitted = np.cumsum(weighted * residuals.instruments[:, order], axis=1)
    variance = np.cumsum(weighted**2) - np.einsum("tr,tr->r", fitted, fitted)
    margin = max(len(steps) // FEWEST, FEWEST)
    inner = slice(margin, -margin)
    time = steps.times[order][inner][np.nan_to_num(total**2 / variance, posinf=0)[inner].argmax()]
    return Candidate(what, How.STEP, factor * (steps.times > time)[None], float(time), TRIES_FOR_STEP)


def _lags(steps: SampledSteps, record: SeriesRecord) -> Array:
    """In samples. The last ones take in the whole of a track."""
    lags = steps.spacing * LAG_RATIO ** np.arange(1.0, 16)
    return lags[lags < min(LONGEST_LAG * len(record.series.t), LAG_RATIO * np.diff(record.series.track_edges).max())]
