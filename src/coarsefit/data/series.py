"""One or many series, cut into pieces that no window may leave."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import InputError

FEWEST_SAMPLES = 50
LARGEST_VALUE = 1e100
# Steps are regular if this share of them is within 10% of the median. Then a step of 1.5 medians
# is a gap; among uneven steps only one of LONG_STEP medians is.
REGULAR_SHARE = 0.7
LONG_STEP = 10
STEADY_STEPS, SLOWER_SHARE = 8, 0.001


class Track(NamedTuple):
    """t rises. x is [sample, variable], with NaN for missing values."""

    t: Array
    x: Array
    label: str = ""
    origin: float = 0.0  # the data's own time where t is zero


class Smoothing(NamedTuple):
    """How velocities were made of positions. Arrays have an entry for each position."""

    block: int  # samples in each of the two means
    support: int  # velocities this many samples apart share no noise
    noise: Array  # the standard deviation of a measured position
    added: Array  # the variance that this noise adds to a velocity
    lost: Array  # the variance of the true velocity within the kernel


class Removed(NamedTuple):
    """Stretches of samples that were left out."""

    share: float
    times: Array  # at which each begins
    tracks: list[str]  # of each, if there are several


@dataclass(frozen=True)
class Series:
    t: Array
    x: Array  # [variable, sample]
    edges: Array  # piece i is samples edges[i] to edges[i + 1] - 1
    short_holes: Array  # for each inner edge: whether only a few samples of one track are missing there
    dt: float
    track_edges: Array  # as `edges`, for whole tracks
    labels: list[str]  # of each track
    origins: Array  # of each track
    columns: list[str]
    inputs: dict[str, Array] = field(default_factory=dict)  # what terms may use besides the variables
    notes: dict[str, Any] = field(default_factory=dict)
    smoothing: Smoothing | None = None
    removed: dict[str, Removed] = field(default_factory=dict)  # by the reason
    sites: int = 1  # the samples are so many stretches, which all run through the same times

    @property
    def tracks(self) -> int:
        return len(self.labels)

    @cached_property
    def track(self) -> Array:
        """Each sample's track."""
        return np.repeat(np.arange(self.tracks, dtype=np.int32), np.diff(self.track_edges))

    @cached_property
    def arguments(self) -> Array:
        """Of f and g: the variables, and then the inputs."""
        return np.vstack([self.x, *self.inputs.values()]) if self.inputs else self.x

    def own_time(self) -> Array:
        """As the data write it. Ages fall where t rises."""
        return (self.t + self.origins[self.track]) * (-1 if self.notes.get("time_runs") == "down" else 1)

    @cached_property
    def piece(self) -> Array:
        """Each sample's piece."""
        return np.repeat(np.arange(len(self.edges) - 1, dtype=np.int32), np.diff(self.edges))

    def share_in_windows(self, length: int) -> float:
        """The share of samples that have `length` more after them in their piece."""
        return float(np.maximum(np.diff(self.edges) - length, 0).sum() / len(self.t))

    def bridged(self) -> "Series":
        keep = np.concatenate([[True], ~self.short_holes, [True]])
        return replace(self, edges=self.edges[keep], short_holes=self.short_holes[~self.short_holes])

    def describe(self) -> dict[str, Any]:
        counts = {"tracks": self.tracks, "samples": len(self.t), "dt": self.dt, "pieces": len(self.edges) - 1}
        counts |= {"lone_samples": lone} if (lone := int((np.diff(self.edges) == 1).sum())) else {}
        return {"layout": "series", **counts, **({"columns": self.columns} if self.columns else {}), **self.notes}


def make_series(
    tracks: Sequence[Track],
    name: str,
    columns: Sequence[str] = (),
    notes: dict[str, Any] | None = None,
    covariates: Sequence[str] = (),
) -> Series:
    """Drop missing values, and cut at them, at gaps in time and at the tracks' ends. Covariates come last in x."""
    notes = dict(notes or {})
    notes |= {"covariates": list(covariates)} if covariates else {}
    skipped = Counter(notes.pop("skipped", {}))
    if not sum(len(track.t) for track in tracks):
        raise InputError(f"{name} holds no samples")
    if len({track.x.shape[1] for track in tracks}) > 1:
        raise InputError(f"{name}: the tracks have different numbers of variables")
    t, x = tracks[0][:2] if len(tracks) == 1 else map(np.concatenate, zip(*(track[:2] for track in tracks)))
    owner = np.repeat(np.arange(len(tracks), dtype=np.int32), [len(track.t) for track in tracks])
    same_track = np.diff(owner) == 0
    dt, broken, even = _spacing(np.diff(t), same_track, name)
    present = np.isfinite(x).all(axis=1)
    emptiest = ""
    if not present.all():
        if columns and len(lacking := (~np.isfinite(x)).sum(axis=0)) > 1:
            emptiest = f"; {[*columns, *covariates][lacking.argmax()]} is missing in {lacking.max()} rows"
        skipped["missing value"] += int((~present).sum())
        kept = np.flatnonzero(present)
        broken = broken[kept[:-1]] | (np.diff(kept) > 1)
        t, x, owner = t[present], x[present], owner[present]
        same_track = np.diff(owner) == 0
    steps, cuts = np.diff(t), np.flatnonzero(broken)
    if len(t) - len(cuts) < FEWEST_SAMPLES:
        raise InputError(
            f"{name} is too short: it has {len(t)} usable samples in {len(cuts) + 1} piece(s), "
            f"and a fit needs {FEWEST_SAMPLES} in a row, or as many steps{emptiest}"
        )
    firsts, rows = np.append(0, np.flatnonzero(~same_track) + 1), np.ascontiguousarray(x.T, dtype=float)
    dimension = len(rows) - len(covariates)
    series = Series(
        t=t,
        x=rows[:dimension],
        edges=np.concatenate([[0], cuts + 1, [len(t)]]),
        short_holes=same_track[cuts] & (steps[cuts] <= LONG_STEP * dt),
        dt=dt,
        track_edges=np.append(firsts, len(t)),
        labels=[tracks[k].label or str(k + 1) for k in owner[firsts]],
        origins=np.array([tracks[k].origin for k in owner[firsts]]),
        columns=list(columns),
        inputs=dict(zip(covariates, rows[dimension:])),
        notes=notes | {"even_steps": even, "skipped": dict(+skipped)},
    )
    _check_values(series, name)
    return series


def _spacing(steps: Array, same_track: Array, name: str) -> tuple[float, Array, bool]:
    """The typical step, which steps are breaks, and whether the others are even."""
    dt, longest, even = _typical_step(steps[same_track], name)
    long = np.flatnonzero(same_track & (steps > longest))
    if len(long) and not even:
        # Steps may grow along a record, as an ice core's do. A gap is long beside its own neighbours.
        around = np.clip(long[:, None] + np.arange(-STEADY_STEPS, STEADY_STEPS + 1), 0, len(steps) - 1)
        usual = steps[long] <= LONG_STEP * np.median(steps[around] * same_track[around], axis=1)
        if usual.any():
            long = long[~usual]
            dt = float(np.delete(steps, np.append(long, np.flatnonzero(~same_track))).mean())
    broken = ~same_track
    broken[long] = True
    # Many like steps in a row are a slower rate of sampling, and not gaps.
    stretch = np.append(0, np.cumsum((np.diff(long) > 1) | (np.abs(np.diff(np.log(steps[long]))) > 0.1)))[: len(long)]
    slower = long[np.bincount(stretch)[stretch] >= STEADY_STEPS]
    if len(slower) <= SLOWER_SHARE * len(steps):
        return dt, broken, even
    broken[slower] = False
    return float(steps[~broken].mean()), broken, False


def _typical_step(steps: Array, name: str) -> tuple[float, float, bool]:
    """The step, the longest that is not a gap, and whether steps are even."""
    sample = steps[:: max(len(steps) // 100_000, 1)]
    if not len(sample):
        raise InputError(f"{name} is too short: no track has two samples")
    if not (sample > 0).any():
        raise InputError(f"{name}: time never advances within a track; check --time and --group")
    median = float(np.median(sample[sample > 0]))
    regular = np.abs(sample - median) < 0.1 * median
    if regular.mean() >= REGULAR_SHARE and ((sample < 0.9 * median).mean() < 0.01):
        return float(f"{sample[regular].mean():.12g}"), 1.5 * median, True
    return float(sample[sample <= LONG_STEP * median].mean()), LONG_STEP * median, False


def _check_values(series: Series, name: str) -> None:
    inside = np.diff(series.piece) == 0
    for index, values in enumerate(series.x):
        label = f"column {series.columns[index]!r}" if series.columns else f"variable {index + 1}"
        if not (inside & (values[1:] != values[:-1])).any():
            raise InputError(f"{name}: {label} is constant; choose others with --columns, or pass it to --group")
        if max(values.max(), -values.min()) > LARGEST_VALUE:
            raise InputError(f"{name}: {label} has values past the limit of {LARGEST_VALUE:g}")
