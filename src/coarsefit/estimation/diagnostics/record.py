"""What is wrong with the record itself."""

from collections.abc import Iterator

import numpy as np

from coarsefit.arrays import Array, thinned
from coarsefit.data.variogram import SAMPLE_POINTS, squared_increments, window_starts
from coarsefit.estimation.outcome import Outcome
from coarsefit.estimation.result import Diagnostic
from coarsefit.estimation.verification.evidence import Evidence
from coarsefit.model.basis.basis import TIME
from coarsefit.policy import ERRORS, FEWEST, MINOR, TOLERANCE

# A free random walk seems to relax this many times, or shows a drift with this χ², about once in a hundred.
FEWEST_RELAXATIONS = 25
# Of two neighbouring starts, whose noises are compared.
COMPARED_PATHS = 100
COMPARED_VALUES = 1_000_000


def long_step(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`long-step`, as the simulator noted it."""
    if "long_step" in outcome.dataset.facts:
        yield Diagnostic("long-step", outcome.dataset.facts["long_step"])


def time_direction(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`time-direction`, for a time that is named like an age."""
    facts = outcome.dataset.facts
    if facts.get("time_may_be_age"):
        message = (
            f"The time is {facts['time']}, which may be an age, and it has been fitted with larger values as "
            "later. If they are earlier, pass --time-runs down: a record that is fitted backwards has its rotations "
            "and lags reversed. If they are later, --time-runs up says so."
        )
        yield Diagnostic("time-direction", message)


def shared_noise(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`shared-noise` between an ensemble's starts, which the error bars take to be independent."""
    ensemble = outcome.dataset.ensembles()[0]
    starts, paths, times, dimension = ensemble.shape
    count = min(paths, COMPARED_PATHS, COMPARED_VALUES // times)
    if outcome.dataset.simulated or starts < 2 or count < FEWEST / 2:
        return

    def noise(start: int) -> Array:
        steps = np.diff(
            ensemble.read(start * paths, start * paths + count, np.empty((count, times, dimension))), axis=1
        )
        flat = (steps - steps.mean(axis=0)).reshape(count, -1)
        return flat / np.linalg.norm(flat, axis=1, keepdims=True)

    correlations = np.vecdot(noise(starts // 2 - 1), noise(starts // 2))
    if correlations.mean() > max(1 / 2, 2 * ERRORS * correlations.std() / np.sqrt(count)):
        message = (
            "Paths of different starts have the same noise, as when every job is given one seed. The error bars are "
            "then too small. Give each start a seed of its own."
        )
        yield Diagnostic("shared-noise", message)


def short_record(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`short-record`. One that has not come back many times looks confined even if it is free."""
    series = outcome.dataset.series()
    if series.tracks >= FEWEST or outcome.specification.levels_differ:
        return
    sde = outcome.sde
    duration = len(series.t) * series.dt
    drift = sde.drift(outcome.arguments)
    g = np.abs(sde.diffusion(outcome.arguments)).mean(axis=0).diagonal()
    for a, name in enumerate(sde.variables):
        may_restore = sde.deviations[a,][:, 1:].any()
        relaxations = duration * g[a] / (2 * outcome.record.variances[a])
        drift_chi_square = duration * np.mean(drift[a] ** 2) / g[a]
        if may_restore and relaxations < FEWEST_RELAXATIONS and drift_chi_square < FEWEST_RELAXATIONS:
            message = (
                f"The record is short: {name} crosses its range only about {max(relaxations, 1):.0f} time(s). Free "
                "diffusion would look much the same, so a restoring force is overstated or missed, and its error bars "
                "are too small. Record for longer, or add tracks."
            )
            yield Diagnostic("short-record", message)
            return


def white_noise(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`white-noise`, where that is most of each step."""
    series = outcome.dataset.series()
    if series.smoothing or not outcome.measurement_noise.any():
        return
    steps = squared_increments(series, window_starts(series, 1), 1).mean(axis=1)
    share = np.max(2 * outcome.measurement_noise**2 / steps)
    if share > 1 / 2:
        message = (
            f"{min(share, 1):.0%} of the change between samples is scatter without memory. If it is measurement "
            "noise, the fit allows for it. If it is real motion that is faster than the sampling, the fit "
            "describes only what is slower; sample more often to resolve it."
        )
        yield Diagnostic("white-noise", message)


def rough_velocities(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`white-noise` or `coarse-sampling`, where a blurred velocity meets terms that are not linear in it."""
    smoothing = outcome.dataset.series().smoothing
    if smoothing is None:
        return
    positions = len(smoothing.noise)
    x = thinned(outcome.arguments)
    blur = smoothing.added + smoothing.lost
    shares = blur / outcome.points[positions:].var(axis=1)
    for a in np.flatnonzero(shares > TOLERANCE):
        shift = np.eye(len(x))[positions + a, :, None] * np.sqrt(blur[a])
        here, up, down = (outcome.sde.drift(x + sign * shift)[positions:] for sign in (0, 1, -1))
        if np.nanstd((up + down) / 2 - here) > MINOR * np.nanstd(here):
            is_noise = smoothing.added[a] > smoothing.lost[a]
            message = (
                f"{'Measurement noise' if is_noise else 'The time between samples'} blurs the velocity by "
                f"{np.sqrt(min(shares[a], 1)):.0%} of its spread. Terms that are not linear in it are corrected for "
                "that only roughly. Sample more often, or more precisely."
            )
            yield Diagnostic("white-noise" if is_noise else "coarse-sampling", message)
            return


def quick_inputs(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`coarse-sampling` of a drive. Between samples a covariate is taken to be straight, and time's terms parabolas."""
    series = outcome.dataset.series()
    if not series.inputs:
        return
    index = window_starts(series, 1, SAMPLE_POINTS)
    now = series.arguments[:, index]
    drift = outcome.sde.drift(now)

    def squared_change(a: int, values: Array) -> float:
        moved = now.copy()
        moved[a] = values
        return float(np.nansum((outcome.sde.drift(moved) - drift) ** 2))

    for a, name in enumerate(series.inputs, len(series.x)):
        at_random = squared_change(a, np.random.default_rng(0).permutation(now[a]))
        if at_random <= 2 * TOLERANCE**2 * np.nansum(drift**2):
            continue
        forgotten = squared_change(a, series.arguments[a, index + 1]) / at_random
        bias = (forgotten / 3) ** 2 if name == TIME else forgotten / 2
        if bias > TOLERANCE:
            message = (
                f"The terms in {name} change too much from one sample to the next. What they do in between is unseen, "
                "so their coefficients come out too large. Sample several times more often."
            )
            yield Diagnostic("coarse-sampling", message)
