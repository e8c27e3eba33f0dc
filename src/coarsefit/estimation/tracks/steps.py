"""Single steps, each with the state a gap before it, in groups such as tracks. Arrays end in [step]."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coarsefit.arrays import Array, running_sum
from coarsefit.data.series import Series
from coarsefit.estimation.blur import less_blur
from coarsefit.model.basis.basis import TIME
from coarsefit.model.basis.features import Features

_BY_STEP = ("index", "piece", "group", "positions", "seen", "change", "integrals")


@dataclass(frozen=True)
class GroupedSteps:
    index: Array  # of the sample where each begins
    piece: Array
    group: Array  # never falls
    groups: int
    positions: Array  # [argument, step], a gap earlier
    seen: Array  # the features there
    change: Array  # [variable, step]
    integrals: Array  # [feature, step]; the first is the duration

    @classmethod
    def of(
        cls, series: Series, features: Features, blur: Array, gap: int, among: Array | None = None
    ) -> "GroupedSteps":
        """Those of a series, by track. The `gap` is in samples, and states are taken only from `among` these."""
        before = np.arange(len(series.t)) if among is None else among
        before = before[before + gap + 1 < len(series.t)]
        index = before[series.piece[before] == series.piece[before + gap + 1]] + gap
        positions = series.arguments[:, index - gap]
        if TIME in series.inputs:
            # Time shares no noise with anything, and so needs no gap.
            positions[len(series.x)] = series.inputs[TIME][index]
        at_ends = sum(less_blur(features, series.arguments[:, end], blur) for end in (index, index + 1))
        return cls(
            index=index,
            piece=series.piece[index],
            group=series.track[index],
            groups=series.tracks,
            positions=positions,
            seen=features.at(positions),
            change=series.x[:, index + 1] - series.x[:, index],
            integrals=at_ends * (series.t[index + 1] - series.t[index]) / 2,
        )

    @property
    def durations(self) -> Array:
        return self.integrals[0]

    @cached_property
    def counts(self) -> Array:
        """Of the steps in each group."""
        return np.bincount(self.group, minlength=self.groups)

    @cached_property
    def firsts(self) -> Array:
        """Each group's first step."""
        return np.cumsum(self.counts) - self.counts

    @cached_property
    def place(self) -> Array:
        """Each step's number within its group."""
        return np.arange(len(self.group)) - self.firsts[self.group]

    def halved(self) -> "GroupedSteps":
        """With each group's earlier and later half as groups."""
        is_later = 2 * self.place >= self.counts[self.group]
        return replace(self, group=2 * self.group + is_later, groups=2 * self.groups)

    def by_piece(self) -> "GroupedSteps":
        """With each unbroken piece as a group."""
        return replace(self, group=self.piece, groups=int(self.piece.max(initial=0)) + 1)

    def at(self, rows: Array) -> "GroupedSteps":
        """Only these steps."""
        return replace(self, **{name: getattr(self, name).take(rows, axis=-1) for name in _BY_STEP})

    def totals(self, values: Array) -> Array:
        """The sums of values[..., step], as [..., group]."""
        totals = np.zeros((*values.shape[:-1], self.groups))
        totals[..., self.counts > 0] = np.add.reduceat(values, self.firsts[self.counts > 0], axis=-1)
        return totals

    def products(self, first: Array, second: Array) -> Array:
        """Σ first ⊗ second, as [group, row of the first, row of the second]."""
        totals = [self.totals(row * second) for row in first]
        return np.reshape(totals, (len(first), len(second), self.groups)).transpose(2, 0, 1)

    def applied(self, matrices: Array, values: Array) -> Array:
        """Each step's column of values[row, step], times its group's matrix."""
        columns = (self._by_step(matrices[..., j].T) * row for j, row in enumerate(values))
        return sum(columns, np.zeros((matrices.shape[1], len(self.group))))

    def earlier(self, values: Array) -> Array:
        """For each step, the sum over the earlier steps of its group."""
        running = running_sum(values)
        return running[..., :-1] - self._by_step(running[..., self.firsts])

    def later(self, values: Array) -> Array:
        """For each step, the sum over the later steps of its group."""
        running = running_sum(values)
        return self._by_step(running[..., self.firsts + self.counts]) - running[..., 1:]

    def window_starts(self, length: int, stride: int) -> Array:
        """Every `stride`-th step of each group with which so many in a row begin."""
        first = np.flatnonzero(self.place[: max(len(self.group) - length + 1, 0)] % stride == 0)
        last = first + length - 1
        is_whole = (self.piece[first] == self.piece[last]) & (self.index[last] - self.index[first] == length - 1)
        return first[is_whole & (self.group[first] == self.group[last])]

    def _by_step(self, by_group: Array) -> Array:
        return by_group.repeat(self.counts, axis=-1)


def window_sums(values: Array, first: Array, length: int) -> Array:
    """The sums of values[..., step] over so many steps from each of the `first`."""
    running = running_sum(values)
    return running.take(first + length, axis=-1) - running.take(first, axis=-1)
