"""One or many records in time, held as one run of samples.

A *track* is one record, such as a particle's. A *piece* is a run of a track's samples with no hole in it, and no window
may leave its piece. A *part* is as much of a series as is worked on at one time. `cutting.py` makes a series of tracks.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data import long
from coarsefit.progress import progress_bar
from coarsefit.threads import fitting_threads, in_order

# A fit needs this many samples in a row, or as many steps.
FEWEST_SAMPLES = 50
# Samples that neighbouring parts of a series share, on either side of their border.
OVERLAP = 4096

Result = TypeVar("Result")


class Track(NamedTuple):
    """One record as it was read."""

    t: Array  # rising
    x: Array  # [sample, variable], with NaN for missing values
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

    share: float  # of all samples
    times: Array  # at which each begins
    tracks: list[str]  # the label of each one's track, if there are several


@dataclass(frozen=True)
class Series:
    """The samples of all tracks, one track after another. None is missing: a hole ends a piece."""

    t: Array  # [sample]
    x: Array  # [variable, sample]
    edges: Array  # piece i is samples edges[i] to edges[i + 1] - 1
    short_holes: Array  # for each inner edge: whether only a few samples of one track are missing there
    dt: float  # the typical step
    track_edges: Array  # as `edges`, for whole tracks
    labels: list[str]  # of each track
    origins: Array  # of each track: the data's own time where t is zero
    columns: list[str]  # the variables' names in the data, if they have any
    inputs: dict[str, Array] = field(default_factory=dict)  # time and covariates, at each sample
    notes: dict[str, Any] = field(default_factory=dict)  # on how the data were read and changed
    smoothing: Smoothing | None = None  # if the last half of the variables are velocities
    removed: dict[str, Removed] = field(default_factory=dict)  # by the reason
    sites: int = 1  # the samples are so many stretches, which all run through the same times

    @property
    def tracks(self) -> int:
        """The number of tracks."""
        return len(self.labels)

    @property
    def is_long(self) -> bool:
        """Whether it is one track with even steps, whose samples stay in their file."""
        return isinstance(self.x, long.Long)

    def in_memory(self) -> "Series":
        """The same series, with all its samples read."""
        return replace(self, t=self.t[:], x=self.x[:, :]) if self.is_long else self

    @cached_property
    def known(self) -> dict[Any, Any]:
        """The results of `remembered` functions for this series."""
        return {}

    @cached_property
    def track(self) -> Array:
        """The number of each sample's track."""
        return self._run_numbers(self.track_edges)

    @cached_property
    def piece(self) -> Array:
        """The number of each sample's piece."""
        return self._run_numbers(self.edges)

    def _run_numbers(self, edges: Array) -> Array:
        """For each sample, the number of the run between `edges` that holds it."""
        if len(edges) == 2:
            return np.broadcast_to(np.int32(0), len(self.t))
        if self.is_long:
            return long.numbered(edges)
        return np.arange(len(edges) - 1, dtype=np.int32).repeat(np.diff(edges))

    @cached_property
    def arguments(self) -> Array:
        """The arguments of f and g as [argument, sample]: the variables, and then the inputs."""
        return np.vstack([self.x, *self.inputs.values()]) if self.inputs else self.x

    @cached_property
    def extremes(self) -> Array:
        """The samples at which each argument is least and greatest, as [least or greatest, argument]."""
        by_part = []
        for first in range(0, len(self.t), long.PART):
            values = self.arguments[:, first : first + long.PART]
            by_part.append([values.argmin(axis=1) + first, values.argmax(axis=1) + first])
        candidates = np.array(by_part)  # [part, least or greatest, argument]
        values = np.diagonal(self.arguments[:, candidates], axis1=0, axis2=3)
        best_part = np.array([values[:, 0].argmin(axis=0), values[:, 1].argmax(axis=0)])
        return np.take_along_axis(candidates, best_part[None], 0)[0]

    @cached_property
    def bounds(self) -> Array:
        """The range of each argument, as [low or high, argument]."""
        return np.diagonal(self.arguments[:, self.extremes], axis1=0, axis2=2).copy()

    def own_time(self, index: Array | slice = slice(None)) -> Array:
        """The time of these samples as the data write it. Ages fall where t rises."""
        time = self.t[index] + self.origins[self.track[index]]
        return -time if self.notes.get("time_runs") == "down" else time

    def time_span(self) -> tuple[float, float]:
        """The least and the greatest `own_time`."""
        ends = self.own_time(np.append(self.track_edges[:-1], self.track_edges[1:] - 1))
        return float(ends.min()), float(ends.max())

    def unbroken(self, lag: int, stride: int = 1) -> Array:
        """Whether a sample's piece goes on for `lag` more, for every `stride`-th sample but the last `lag`."""
        last = max(len(self.t) - lag, 0)
        if len(self.edges) == 2:
            return np.ones(len(range(0, last, stride)), bool)
        return self.piece[:last:stride] == self.piece[lag::stride]

    def part(self, first: int, last: int) -> "Series":
        """The samples from `first` to `last` - 1, as a series in memory."""
        first = max(first, 0)
        last = min(last, len(self.t))
        if last - first == len(self.t) and not self.is_long:
            return self
        pieces, edges = _runs_between(self.edges, first, last)
        tracks, track_edges = _runs_between(self.track_edges, first, last)
        return replace(
            self,
            t=self.t[first:last],
            x=self.x[:, first:last],
            edges=edges,
            short_holes=self.short_holes[pieces.start : pieces.stop - 1],
            track_edges=track_edges,
            labels=self.labels[tracks],
            origins=self.origins[tracks],
            inputs={name: values[first:last] for name, values in self.inputs.items()},
        )

    def only(self, kept: Array) -> "Series":
        """The samples at which `kept` is true. What is left out ends a piece."""
        index = np.flatnonzero(kept)
        piece, track = self.piece[index], self.track[index]
        is_adjacent = np.diff(index) == 1
        cuts = np.flatnonzero((np.diff(piece) > 0) | ~is_adjacent) + 1
        firsts = np.append(0, np.flatnonzero(np.diff(track)) + 1)
        return replace(
            self,
            t=self.t[index],
            x=self.x[:, index],
            edges=np.concatenate([[0], cuts, [len(index)]]),
            short_holes=np.append(self.short_holes, False)[piece[cuts - 1]] & is_adjacent[cuts - 1],
            track_edges=np.append(firsts, len(index)),
            labels=[self.labels[number] for number in track[firsts]],
            origins=self.origins[track[firsts]],
            inputs={name: values[index] for name, values in self.inputs.items()},
        )

    def by_parts(self, work: Callable[["Series", int, slice], Result], label: str) -> list[Result]:
        """The result of work(part, offset, core) for each part in order, computed on several threads.

        `offset` is the number of the part's first sample in the series. `core` is the slice of the part that it
        answers for: the samples around it overlap with its neighbours', and are there as context.
        """
        count = len(range(0, len(self.t), long.PART))
        edges = (np.arange(count + 1) * len(self.t) // count).tolist()

        def run(core: tuple[int, int]) -> Result:
            first, last = core
            offset = max(first - OVERLAP, 0)
            return work(self.part(offset, last + OVERLAP), offset, slice(first - offset, last - offset))

        results = []
        with progress_bar(len(self.t), label, "samples") as advance:
            for size, result in zip(np.diff(edges), in_order(run, list(pairwise(edges)), fitting_threads())):
                results.append(result)
                advance(int(size))
        return results

    def share_in_windows(self, length: int) -> float:
        """The share of samples that have `length` more after them in their piece."""
        return float(np.maximum(np.diff(self.edges) - length, 0).sum() / len(self.t))

    def bridged(self) -> "Series":
        """The same samples, with each short hole taken as one longer step."""
        return self.joined_at(self.short_holes)

    def joined_at(self, joined: Array) -> "Series":
        """The same samples, without those inner edges of pieces at which `joined` is true."""
        keep = np.concatenate([[True], ~joined, [True]])
        return replace(self, edges=self.edges[keep], short_holes=self.short_holes[~joined])

    def describe(self) -> dict[str, Any]:
        """The facts that a fit states about its data."""
        facts: dict[str, Any] = {
            "layout": "series",
            "tracks": self.tracks,
            "samples": len(self.t),
            "dt": self.dt,
            "pieces": len(self.edges) - 1,
        }
        lone_samples = int((np.diff(self.edges) == 1).sum())
        if lone_samples:
            facts["lone_samples"] = lone_samples
        if self.columns:
            facts["columns"] = self.columns
        return facts | self.notes


def _runs_between(edges: Array, first: int, last: int) -> tuple[slice, Array]:
    """Which runs have samples from `first` to `last` - 1, and their edges among those samples."""
    runs = slice(np.searchsorted(edges, first, "right") - 1, np.searchsorted(edges, last))
    return runs, np.append(np.maximum(edges[runs], first), last) - first


def remembered(function: Callable[..., Result]) -> Callable[..., Result]:
    """A function of a series that computes each result once. The results are freed with the series."""

    @wraps(function)
    def recalled(series: Series, *arguments: Any) -> Result:
        key = (function.__name__, *arguments)
        if key not in series.known:
            series.known[key] = function(series, *arguments)
        return series.known[key]

    return recalled
