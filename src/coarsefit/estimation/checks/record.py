"""What is wrong with the record itself."""

from collections.abc import Iterator

import numpy as np

from coarsefit.arrays import thinned
from coarsefit.data.dataset import Dataset
from coarsefit.data.variogram import SAMPLE_POINTS, squared_increments, window_starts
from coarsefit.estimation.methods.outcome import Outcome
from coarsefit.estimation.result import Diagnostic
from coarsefit.model.basis.basis import TIME
from coarsefit.policy import ERRORS, FEWEST, MINOR, TOLERANCE

# A free random walk seems to relax this many times, or shows a drift with this χ², about once in a hundred.
FEWEST_RELAXATIONS = 25
COMPARED_PATHS, TESTED_VALUES = 100, 1_000_000


def long_step(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    """As the simulator noted it."""
    if "long_step" in dataset.facts:
        yield Diagnostic("long-step", dataset.facts["long_step"])


def time_direction(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    if dataset.facts.get("time_may_be_age"):
        message = (
            f"The time is {dataset.facts['time']}, which may be an age, and it has been fitted with larger values as "
            "later. If they are earlier, pass --time-runs down: a record that is fitted backwards has its rotations "
            "and lags reversed. If they are later, --time-runs up says so."
        )
        yield Diagnostic("time-direction", message)


def shared_noise(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    """Error bars take the starts to be independent."""
    first = dataset.ensembles()[0]
    starts, paths, *rest = first.shape
    count = min(paths, COMPARED_PATHS, TESTED_VALUES // rest[0])
    if dataset.simulated or starts < 2 or count < FEWEST / 2:
        return
    begins = (start * paths for start in (starts // 2 - 1, starts // 2))
    steps = (np.diff(first.read(n, n + count, np.empty((count, *rest))), axis=1) for n in begins)
    one, other = ((own - own.mean(axis=0)).reshape(count, -1) for own in steps)
    alike = (one * other).sum(axis=1) / np.linalg.norm(one, axis=1) / np.linalg.norm(other, axis=1)
    if alike.mean() > max(1 / 2, 2 * ERRORS * alike.std() / np.sqrt(count)):
        message = (
            "Paths of different starts have the same noise, as when every job is given one seed. The error bars are "
            "then too small. Give each start a seed of its own."
        )
        yield Diagnostic("shared-noise", message)


def short_record(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    """A record that has not come back many times looks confined even if it is free, and its error bars hide that."""
    series, sde = dataset.series(), outcome.sde
    points, duration = outcome.arguments, len(series.t) * series.dt
    for a, name in enumerate(sde.variables if series.tracks < FEWEST and not outcome.levels_differ else ()):
        drift, noise = sde.evaluate((a,), points)[0], np.abs(sde.evaluate((a, a), points)[0]).mean()
        # --select may have dropped a restoring force for want of evidence.
        varies = sde.deviations[a,][:, 1:].any() or "selected_from" in outcome.settings
        relaxations = duration * noise / (2 * outcome.record.own_variances[a])
        if varies and relaxations < FEWEST_RELAXATIONS and duration * np.mean(drift**2) < FEWEST_RELAXATIONS * noise:
            message = (
                f"The record is short: {name} crosses its range only about {max(relaxations, 1):.0f} time(s). Free "
                "diffusion would look much the same, so a restoring force is overstated or missed, and its error bars "
                "are too small. Record for longer, or add tracks."
            )
            yield Diagnostic("short-record", message)
            return


def white_noise(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    series, noise = dataset.series(), np.array(outcome.settings.get("measurement_noise", 0))
    if series.smoothing:
        return
    steps = squared_increments(series, window_starts(series, 1), 1).mean(axis=1) if noise.any() else 1
    if (share := np.max(2 * noise**2 / steps)) > 1 / 2:
        message = (
            f"{min(share, 1):.0%} of the change between samples is scatter without memory. If it is measurement "
            "noise, the fit allows for it. If it is real motion that is faster than the sampling, the fit "
            "describes only what is slower; sample more often to resolve it."
        )
        yield Diagnostic("white-noise", message)


def rough_velocities(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    """Terms that are linear in the velocity need no correction for its blur, and the others only get the first."""
    made, half = dataset.series().smoothing, dataset.dimension // 2
    if made is None:
        return
    x, shares = thinned(outcome.arguments), (made.added + made.lost) / outcome.points[half:].var(axis=1)
    for a in (a for a in range(half) if shares[a] > TOLERANCE):
        shift = np.eye(len(x))[half + a, :, None] * np.sqrt(made.added[a] + made.lost[a])
        here, up, down = (outcome.sde.drift(x + sign * shift)[half:] for sign in (0, 1, -1))
        if np.nanstd((up + down) / 2 - here) > MINOR * np.nanstd(here):
            cause = "Measurement noise" if made.added[a] > made.lost[a] else "The time between samples"
            message = (
                f"{cause} blurs the velocity by {np.sqrt(min(shares[a], 1)):.0%} of its spread. Terms that are not "
                "linear in it are corrected for that only roughly. Sample more often, or more precisely."
            )
            yield Diagnostic("white-noise" if made.added[a] > made.lost[a] else "coarse-sampling", message)
            return


def quick_inputs(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    """Between samples a covariate is taken to be straight, and a function of time to be a parabola."""
    series, sde, first = dataset.series(), outcome.sde, dataset.dimension
    index = window_starts(series, 1, SAMPLE_POINTS)
    for a, name in enumerate(series.inputs, first):
        now, moved, still = (series.arguments[:, index] for _ in range(3))
        moved[a], still[a] = series.arguments[a, index + 1], np.random.default_rng(0).permutation(now[a])
        step, whole = (np.nansum((sde.drift(x) - sde.drift(now)) ** 2) for x in (moved, still))
        forgotten = step / whole if whole > 2 * TOLERANCE**2 * np.nansum(sde.drift(now) ** 2) else 0
        if ((forgotten / 3) ** 2 if name == TIME else forgotten / 2) > TOLERANCE:
            message = (
                f"The terms in {name} change too much from one sample to the next. What they do in between is unseen, "
                "so their coefficients come out too large. Sample several times more often."
            )
            yield Diagnostic("coarse-sampling", message)
