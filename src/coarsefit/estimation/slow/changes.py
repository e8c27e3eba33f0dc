"""A trend, a cycle, a change of regime or a hidden slow variable: whichever best explains what a fit leaves."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from coarsefit.arrays import Array
from coarsefit.estimation.core.probes import Probes
from coarsefit.estimation.core.solution import Solution
from coarsefit.estimation.slow.residuals import Residuals, Steps
from coarsefit.estimation.sources.record import Record
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import Features
from coarsefit.policy import ALARM, FAR, FEWEST, TOLERANCE

# What changes, and how. The past's pull is a `level` that wanders, and its push is `momentum`.
LEVEL, STIFFNESS, NOISE = "level", "stiffness", "noise"
LINE, STEP, CYCLE, WANDERS, MOMENTUM = "line", "step", "cycle", "wanders", "momentum"
# No change over time: each track has its own level, or terms in the state are missing.
OWN, TERMS = "own", "terms"


class Change(NamedTuple):
    variable: int
    what: str
    how: str
    time: float  # of a step, or a cycle's period, or how far back the past counts
    evidence: float  # χ² beyond chance
    matters: bool


class _Guess(NamedTuple):
    what: str
    how: str
    functions: Array
    time: float = np.nan
    tries: float = 1  # among how many it was the best


def change_in(record: Record, basis: Basis, features: Features, solution: Solution, gap: int) -> Change | None:
    """The `gap` is in samples."""
    steps = Steps(record, features, solution, gap)
    if len(steps.first) < FAR * FEWEST:
        return None
    noisy, found = [a for a in range(len(basis.variables)) if a not in basis.noiseless], list[Change]()
    state = steps.seen[: len(basis.variables)]

    def judged(a: int, residuals: Residuals, guesses: list[_Guess], size: float) -> Iterator[Change]:
        for guess, (chi_square, coefficients) in zip(guesses, residuals.evidence([own.functions for own in guesses])):
            pushes = guess.what == LEVEL and guess.how in (WANDERS, OWN) and coefficients[0] < 0
            share = chi_square / (chi_square + size)
            # A moving level biases the restoring force by its share of the variance, of which the past shows half.
            matters = (2 * share if guess.what == LEVEL else np.sqrt(share)) > TOLERANCE
            beyond = chi_square - chdtri(len(guess.functions), ALARM / guess.tries / len(noisy))
            yield Change(
                a, guess.what, MOMENTUM if pushes else guess.how, guess.time, beyond, bool(matters and beyond > 0)
            )

    def best(a: int, residuals: Residuals, made: Iterator[_Guess], size: float) -> Change:
        guesses = list(made)
        change, guess = max(zip(judged(a, residuals, guesses, size), guesses), key=lambda pair: pair[0].evidence)
        # Hops between wells that the terms miss would pass for a changing level.
        for degree in (0, FEWEST // 2) if change.matters else ():
            others = Probes(state, degree).at(state)
            (rival,) = judged(a, residuals, [_Guess(NOISE if guess.what == NOISE else LEVEL, TERMS, others)], size)
            if rival.evidence > change.evidence or (
                guess.how in (WANDERS, OWN)
                and rival.evidence > 0
                and not next(judged(a, residuals.beside(others), [guess], size)).matters
            ):
                return rival
        return change

    for a in noisy:
        drift, size = steps.of_drift(a)
        noise = steps.of_noise(a, drift)
        found.append(best(a, drift, _of_drift(steps, drift, steps.seen[a] - steps.seen[a].mean(), record), size))
        found.append(best(a, noise, _of_noise(steps, noise, record), len(steps.first) / noise.values.var() / 4))
    return max((change for change in found if change.matters), key=lambda change: change.evidence, default=None)


def _of_drift(steps: Steps, residuals: Residuals, x: Array, record: Record) -> Iterator[_Guess]:
    yield from _in_time(steps, residuals, LEVEL, record)
    yield _Guess(STIFFNESS, LINE, (steps.times - steps.times.mean()) * x[None])
    yield _step(steps, residuals, STIFFNESS, x)
    for lag in _lags(steps, record):
        how = OWN if record.series.tracks > 1 and FAR * lag > len(record.series.t) / record.series.tracks else WANDERS
        yield _Guess(LEVEL, how, steps.recent(x, lag)[None] - x, lag * record.step, FAR)


def _of_noise(steps: Steps, residuals: Residuals, record: Record) -> Iterator[_Guess]:
    yield from _in_time(steps, residuals, NOISE, record)
    # A step shares measurement noise and fast variables with the two before it.
    earlier = np.append([0, 0, 0], residuals.values[:-3])
    for lag in _lags(steps, record):
        yield _Guess(
            NOISE, WANDERS, steps.recent(earlier, max(lag, FEWEST * steps.spacing))[None], lag * record.step, FAR
        )


def _in_time(steps: Steps, residuals: Residuals, what: str, record: Record) -> Iterator[_Guess]:
    yield _Guess(what, LINE, np.array([steps.times - steps.times.mean()]))
    yield _step(steps, residuals, what, np.ones(len(steps.times)))
    since, rows = steps.times - steps.times.min(), len(steps.times)
    spacing = max(steps.spacing * record.step, since.max() / (FAR * rows))
    gridded = np.bincount(np.round(since / spacing).astype(int), residuals.values * residuals.weights)
    size = 2 ** int(np.log2(FAR * len(gridded)) + 1)
    period = size * spacing / (1 + np.abs(np.fft.rfft(gridded, size))[1:].argmax())
    # Less than one turn is a bent line.
    how, phase = CYCLE if period < since.max() else LINE, 2 * np.pi * since / period
    yield _Guess(what, how, np.array([np.sin(phase), np.cos(phase)]), period, len(gridded))


def _step(steps: Steps, residuals: Residuals, what: str, factor: Array) -> _Guess:
    order, rows = steps.in_time, len(steps.times)
    own = (factor * residuals.weights)[order]
    total = np.cumsum(own * residuals.values[order])
    fitted = np.cumsum(own * residuals.tests[:, order], axis=1)
    variance = np.cumsum(own**2) - np.einsum("tr,tr->r", fitted, fitted)
    inner = slice(max(rows // FEWEST, FEWEST), -max(rows // FEWEST, FEWEST))
    time = steps.times[order][inner][np.nan_to_num(total**2 / variance, posinf=0)[inner].argmax()]
    return _Guess(what, STEP, factor * (steps.times > time)[None], float(time), FAR * FEWEST)


def _lags(steps: Steps, record: Record) -> Array:
    """In samples."""
    lags = steps.spacing * FAR ** np.arange(1.0, FEWEST)
    return lags[lags < min(len(record.series.t) / FAR, FAR * np.diff(record.series.track_edges).max())]
