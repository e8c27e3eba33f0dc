"""Which intervals between samples are steps of a path, and which are gaps in the record."""

from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import InputError

# Two steps are alike if they differ by less than this share.
ALIKE = 0.1
# Steps are even if this share of them is like the median, and hardly any is shorter.
REGULAR_SHARE = 0.7
MOST_SHORTER = 0.01
# A step is a gap from this many medians on: among even steps, and among uneven ones.
EVEN_GAP = 1.5
LONG_STEP = 10
# This many like steps in a row are a rate of sampling. They count if they are more than this share of all steps.
STEADY_STEPS = 8
SLOWER_SHARE = 0.001
# A pause is only a long step if the path's correlation across it is at least this.
REMEMBERED = 0.7
# The typical step is found from about this many.
SAMPLED_STEPS = 100_000


class Spacing(NamedTuple):
    """Of the samples of all tracks, one track after another."""

    dt: float  # the typical step
    breaks: Array  # for each interval: whether it is a gap, or lies between two tracks
    even: bool  # whether the other intervals are all alike


def spacing_of(t: Array, x: Array, same_track: Array, name: str) -> Spacing:
    """The spacing of samples x[sample, variable]. `same_track` says which intervals lie within a track."""
    steps = np.diff(t)
    dt, longest, even = _typical_step(steps[same_track], name)
    # Random steps have a tail, in which much of the time passes. A gap stands apart from it, or outlasts the memory.
    while not even:
        tail = np.flatnonzero(same_track & (steps > longest) & (steps <= 2 * longest))
        if not len(tail) or not remembers_across(x, track_firsts(same_track), tail):
            break
        longest *= 2
        dt = float(steps[same_track & (steps <= longest)].mean())

    gaps = np.flatnonzero(same_track & (steps > longest))
    if len(gaps) and not even:
        # Steps may grow along a record, as an ice core's do. A gap is long beside its own neighbours.
        around = np.clip(gaps[:, None] + np.arange(-STEADY_STEPS, STEADY_STEPS + 1), 0, len(steps) - 1)
        local_step = np.median(np.where(same_track[around], steps[around], 0), axis=1)
        ordinary = steps[gaps] <= LONG_STEP * local_step
        if ordinary.any():
            gaps = gaps[~ordinary]
            dt = float(np.delete(steps, np.append(gaps, np.flatnonzero(~same_track))).mean())

    breaks = ~same_track
    breaks[gaps] = True
    slower = _in_steady_runs(steps, gaps)
    if len(slower) <= SLOWER_SHARE * len(steps):
        return Spacing(dt, breaks, even)
    breaks[slower] = False
    return Spacing(float(steps[~breaks].mean()), breaks, False)


def track_firsts(same_track: Array) -> Array:
    """The first sample of each track, given which intervals lie within a track."""
    return np.append(0, np.flatnonzero(~same_track) + 1)


def remembers_across(x: Array, firsts: Array, pauses: Array) -> bool:
    """Whether every variable's correlation across these pauses is above REMEMBERED.

    With a and b the deviations from the track's mean before and after a pause, the correlation is
    1 - Σ(b - a)² / Σ(a² + b²). x is [sample, variable] and may have NaN. The tracks begin at the samples `firsts`,
    and each pause has the number of the sample before it.
    """
    with np.errstate(all="ignore"):
        present = np.isfinite(x)
        track_means = np.add.reduceat(np.where(present, x, 0), firsts) / np.add.reduceat(present, firsts, dtype=int)
        means = track_means[np.searchsorted(firsts, pauses, "right") - 1]
        before = x[pauses] - means
        after = x[pauses + 1] - means
        change = np.nansum((after - before) ** 2, axis=0)
        spread = np.nansum(before**2 + after**2, axis=0)
        return bool((change < (1 - REMEMBERED) * spread).all())


def _in_steady_runs(steps: Array, gaps: Array) -> Array:
    """Those `gaps` that are among many like ones in a row, and so are steps at a slower rate of sampling."""
    ends_run = (np.diff(gaps) > 1) | (np.abs(np.diff(np.log(steps[gaps]))) > ALIKE)
    run = np.append(0, np.cumsum(ends_run))[: len(gaps)]
    return gaps[np.bincount(run)[run] >= STEADY_STEPS]


def _typical_step(steps: Array, name: str) -> tuple[float, float, bool]:
    """The typical step, the longest that is not a gap, and whether the steps are even."""
    sample = steps[:: max(len(steps) // SAMPLED_STEPS, 1)]
    if not len(sample):
        raise InputError(f"{name} is too short: no track has two samples")
    if not (sample > 0).any():
        raise InputError(f"{name}: time never advances within a track; check --time and --group")
    median = float(np.median(sample[sample > 0]))
    regular = np.abs(sample - median) < ALIKE * median
    shorter = sample < (1 - ALIKE) * median
    if regular.mean() >= REGULAR_SHARE and shorter.mean() < MOST_SHORTER:
        return float(f"{sample[regular].mean():.12g}"), EVEN_GAP * median, True
    return float(sample[sample <= LONG_STEP * median].mean()), LONG_STEP * median, False
