"""Single steps, each with the state a gap before it, in groups such as tracks. Arrays end in [step]."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coarsefit.arrays import Array, running_sum
from coarsefit.data.series import Series
from coarsefit.estimation.sources.stretch import less_blur
from coarsefit.model.basis.basis import TIME
from coarsefit.model.basis.features import Features


@dataclass(frozen=True)
class Steps:
    index: Array  # of the sample where each begins
    piece: Array
    group: Array  # never falls
    groups: int
    positions: Array  # [argument, step], a gap earlier
    seen: Array  # the features there
    change: Array  # [variable, step]
    integrals: Array  # [feature, step]; the first is the duration

    @classmethod
    def of(cls, series: Series, features: Features, blur: Array, gap: int, among: Array | None = None) -> "Steps":
        """By track. `among` are the samples that the states may be taken from."""
        before = np.arange(len(series.t)) if among is None else among
        before = before[before + gap + 1 < len(series.t)]
        index = before[series.piece[before] == series.piece[before + gap + 1]] + gap
        positions, ends = series.arguments[:, index - gap], (series.arguments[:, at] for at in (index, index + 1))
        if TIME in series.inputs:
            # Time shares no noise with anything, and so needs no gap.
            positions[len(series.x)] = series.inputs[TIME][index]
        integrals = sum(less_blur(features, x, blur) for x in ends) * (series.t[index + 1] - series.t[index]) / 2
        where = (index, series.piece[index], series.track[index], series.tracks)
        return cls(*where, positions, features.at(positions), series.x[:, index + 1] - series.x[:, index], integrals)

    @cached_property
    def counts(self) -> Array:
        return np.bincount(self.group, minlength=self.groups)

    @cached_property
    def firsts(self) -> Array:
        return np.cumsum(self.counts) - self.counts

    @cached_property
    def place(self) -> Array:
        """Each step's number within its group."""
        return np.arange(len(self.group)) - self.firsts[self.group]

    def halved(self) -> "Steps":
        later = 2 * self.place >= self.counts[self.group]
        return replace(self, group=2 * self.group + later, groups=2 * self.groups)

    def by_piece(self) -> "Steps":
        return replace(self, group=self.piece, groups=int(self.piece.max(initial=0)) + 1)

    def totals(self, values: Array) -> Array:
        """[..., group]."""
        found = np.zeros((*values.shape[:-1], self.groups))
        found[..., self.counts > 0] = np.add.reduceat(values, self.firsts[self.counts > 0], axis=-1)
        return found

    def products(self, first: Array, second: Array) -> Array:
        """Σ first ⊗ second, as [group, row of the first, row of the second]."""
        found = [self.totals(row * second) for row in first]
        return np.reshape(found, (len(first), len(second), self.groups)).transpose(2, 0, 1)

    def applied(self, matrices: Array, values: Array) -> Array:
        """Each step's column of `values`, times its group's matrix."""
        columns = (self._by_step(matrices[..., j].T) * row for j, row in enumerate(values))
        return sum(columns, np.zeros((matrices.shape[1], len(self.group))))

    def earlier(self, values: Array) -> Array:
        """The sum over the earlier steps of the group."""
        running = running_sum(values)
        return running[..., :-1] - self._by_step(running[..., self.firsts])

    def later(self, values: Array) -> Array:
        running = running_sum(values)
        return self._by_step(running[..., self.firsts + self.counts]) - running[..., 1:]

    def _by_step(self, by_group: Array) -> Array:
        return by_group.repeat(self.counts, axis=-1)

    def windows(self, length: int, stride: int) -> Array:
        """The steps with which so many in a row begin."""
        first = np.flatnonzero(self.place[: max(len(self.group) - length + 1, 0)] % stride == 0)
        last = first + length - 1
        whole = (self.piece[first] == self.piece[last]) & (self.index[last] - self.index[first] == length - 1)
        return first[whole & (self.group[first] == self.group[last])]

    def at(self, rows: Array) -> "Steps":
        chosen = {name: own.take(rows, axis=-1) for name, own in vars(self).items() if name in _BY_STEP}
        return replace(self, **chosen)


_BY_STEP = ("index", "piece", "group", "positions", "seen", "change", "integrals")


def over(values: Array, first: Array, length: int) -> Array:
    """Sums over so many steps from each of the `first`."""
    running = running_sum(values)
    return running.take(first + length, axis=-1) - running.take(first, axis=-1)
