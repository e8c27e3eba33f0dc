"""One or many series, cut into pieces that no window may leave."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, wraps
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data import long
from coarsefit.data.stretches import within
from coarsefit.errors import InputError
from coarsefit.progress import progress_bar
from coarsefit.threads import fitting_threads, in_order

FEWEST_SAMPLES = 50
LARGEST_VALUE = 1e100
# Steps are regular if this share of them is within 10% of the median. Then a step of 1.5 medians
# is a gap; among uneven steps only one of LONG_STEP medians is.
REGULAR_SHARE = 0.7
LONG_STEP = 10
STEADY_STEPS, SLOWER_SHARE = 8, 0.001
# A pause is only a long step if the path's correlation across it is at least this.
REMEMBERED = 0.7
# Samples that neighbouring parts of a series share, on either side of their border.
OVERLAP = 4096

Result = TypeVar("Result")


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

    @property
    def is_long(self) -> bool:
        """Whether it is one track with even steps, whose samples stay in their file."""
        return isinstance(self.x, long.Long)

    def in_memory(self) -> "Series":
        return replace(self, t=self.t[:], x=self.x[:, :]) if self.is_long else self

    @cached_property
    def known(self) -> dict[Any, Any]:
        """See `remembered`."""
        return {}

    def _numbered(self, edges: Array) -> Array:
        if len(edges) == 2:
            return np.broadcast_to(np.int32(0), len(self.t))
        return (
            long.numbered(edges) if self.is_long else np.arange(len(edges) - 1, dtype=np.int32).repeat(np.diff(edges))
        )

    @cached_property
    def track(self) -> Array:
        """Each sample's track."""
        return self._numbered(self.track_edges)

    @cached_property
    def arguments(self) -> Array:
        """Of f and g: the variables, and then the inputs."""
        return np.vstack([self.x, *self.inputs.values()]) if self.inputs else self.x

    @cached_property
    def extremes(self) -> Array:
        """[least or greatest, argument]: the samples."""
        x, size = self.arguments, long.PART
        parts = ((first, x[:, first : first + size]) for first in range(0, len(self.t), size))
        places = np.array([[part.argmin(axis=1) + first, part.argmax(axis=1) + first] for first, part in parts])
        heights = np.diagonal(x[:, places], axis1=0, axis2=3) * [[1], [-1]]
        return np.take_along_axis(places, heights.argmin(axis=0)[None], 0)[0]

    @cached_property
    def bounds(self) -> Array:
        """[low or high, argument]."""
        return np.diagonal(self.arguments[:, self.extremes], axis1=0, axis2=2).copy()

    def own_time(self, index: Array | slice = slice(None)) -> Array:
        """As the data write it. Ages fall where t rises."""
        return (self.t[index] + self.origins[self.track[index]]) * (-1 if self.notes.get("time_runs") == "down" else 1)

    def time_span(self) -> tuple[float, float]:
        ends = self.own_time(np.append(self.track_edges[:-1], self.track_edges[1:] - 1))
        return float(ends.min()), float(ends.max())

    @cached_property
    def piece(self) -> Array:
        """Each sample's piece."""
        return self._numbered(self.edges)

    def unbroken(self, lag: int, stride: int = 1) -> Array:
        """For every `stride`-th sample but the last `lag`, whether its piece goes on for that many more."""
        last = max(len(self.t) - lag, 0)
        if len(self.edges) == 2:
            return np.ones(-(-last // stride), bool)
        return self.piece[:last:stride] == self.piece[lag::stride]

    def part(self, first: int, last: int) -> "Series":
        """These samples, in memory."""
        first, last = max(first, 0), min(last, len(self.t))
        if last - first == len(self.t) and not self.is_long:
            return self
        pieces, tracks = (
            slice(np.searchsorted(own, first, "right") - 1, np.searchsorted(own, last))
            for own in (self.edges, self.track_edges)
        )
        return replace(
            self,
            t=self.t[first:last],
            x=self.x[:, first:last],
            edges=np.append(np.maximum(self.edges[pieces], first), last) - first,
            short_holes=self.short_holes[pieces.start : pieces.stop - 1],
            track_edges=np.append(np.maximum(self.track_edges[tracks], first), last) - first,
            labels=self.labels[tracks],
            origins=self.origins[tracks],
            inputs={name: values[first:last] for name, values in self.inputs.items()},
        )

    def by_parts(self, work: Callable[["Series", int, slice], Result], label: str) -> list[Result]:
        """work(part, its first sample, its own samples) for each part. The others overlap with its neighbours'."""
        count = -(-len(self.t) // long.PART)
        edges, found = (np.arange(count + 1) * len(self.t) // count).tolist(), []

        def run(own: tuple[int, int]) -> Result:
            first = max(own[0] - OVERLAP, 0)
            return work(self.part(first, own[1] + OVERLAP), first, slice(own[0] - first, own[1] - first))

        with progress_bar(len(self.t), label, "samples") as advance:
            for size, result in zip(np.diff(edges), in_order(run, list(pairwise(edges)), fitting_threads())):
                found.append(result)
                advance(int(size))
        return found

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


def remembered(function: Callable[..., Result]) -> Callable[..., Result]:
    """For a function of a series that is needed again and again. Its results go when the series does."""

    @wraps(function)
    def recalled(series: Series, *arguments: Any) -> Result:
        if (key := (function.__name__, *arguments)) not in series.known:
            series.known[key] = function(series, *arguments)
        return series.known[key]

    return recalled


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
    dt, broken, even = _spacing(np.diff(t), same_track, name, partial(_remembers, x, owner))
    if "even_steps" not in notes and len(gaps := np.diff(t)[broken & same_track]):  # not those that a screen made
        notes["gaps"] = {"count": len(gaps), "share_of_time": float(gaps.sum() / np.diff(t)[same_track].sum())}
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
    _require_steps(len(t), len(cuts) + 1, name, emptiest)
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
    check_values(series, name)
    return series


def _remembers(x: Array, owner: Array, steps: Array) -> bool:
    """Whether every variable keeps most of its distance from its track's mean across these steps."""
    with np.errstate(all="ignore"):
        known = np.isfinite(x)
        firsts = np.flatnonzero(np.diff(owner, prepend=-1))
        means = np.add.reduceat(np.where(known, x, 0), firsts) / np.add.reduceat(known, firsts, dtype=int)
        means = means[np.searchsorted(firsts, steps, "right") - 1]
        before, after = x[steps] - means, x[steps + 1] - means
        return bool((np.nansum((after - before) ** 2, 0) < (1 - REMEMBERED) * np.nansum(before**2 + after**2, 0)).all())


def _spacing(
    steps: Array, same_track: Array, name: str, remembers: Callable[[Array], bool]
) -> tuple[float, Array, bool]:
    """The typical step, which steps are breaks, and whether the others are even."""
    dt, longest, even = _typical_step(steps[same_track], name)
    # Random steps have a tail, in which much of the time passes. A gap stands apart from it, or outlasts the memory.
    while not even and len(longer := np.flatnonzero(same_track & (steps > longest) & (steps <= 2 * longest))):
        if not remembers(longer):
            break
        longest *= 2
        dt = float(steps[same_track & (steps <= longest)].mean())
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


def check_values(series: Series, name: str) -> None:
    def moves(a: int) -> bool:
        parts = (series.part(first, first + OVERLAP + 1) for first in range(0, len(series.t), OVERLAP))
        return np.ptp(series.bounds[:, a]) and any((np.diff(own.x[a]) * own.unbroken(1)).any() for own in parts)

    for a in range(len(series.x)):
        label = f"column {series.columns[a]!r}" if series.columns else f"variable {a + 1}"
        if not moves(a):
            raise InputError(
                f"{name}: {label} is constant", columns="choose others with --columns", group="pass it to --group"
            )
        if np.abs(series.bounds[:, a]).max() > LARGEST_VALUE:
            raise InputError(f"{name}: {label} has values past the limit of {LARGEST_VALUE:g}")


def _require_steps(samples: int, pieces: int, name: str, remark: str = "") -> None:
    if samples - pieces + 1 < FEWEST_SAMPLES:
        raise InputError(
            f"{name} is too short: it has {samples} usable samples in {pieces} piece(s), "
            f"and a fit needs {FEWEST_SAMPLES} in a row, or as many steps{remark}"
        )


def long_without(series: Series, stretches: Array, name: str) -> Series:
    """One track with even steps, less these merged stretches of samples. Nothing is copied."""
    bounds = np.union1d(series.edges, stretches.ravel())
    kept = ~within(stretches, bounds[:-1])
    firsts, lengths = bounds[:-1][kept], np.diff(bounds)[kept]
    edges = np.append(0, np.cumsum(lengths))
    _require_steps(int(edges[-1]), max(len(firsts), 1), name)
    short = series.t[firsts[1:]] - series.t[(firsts + lengths)[:-1] - 1] <= LONG_STEP * series.dt
    t, x = (long.among(own, edges, firsts) for own in (series.t, series.x))
    return replace(series, t=t, x=x, edges=edges, short_holes=short, track_edges=edges[[0, -1]])
