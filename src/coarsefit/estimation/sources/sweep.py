"""The sums of many windows in one pass over a series. They share its features, integrals and test functions."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.core.sums import States, Sums, Task, Testing
from coarsefit.estimation.sources.record import Record
from coarsefit.estimation.sources.stretch import Place, Stretch
from coarsefit.model.basis.basis import TIME
from coarsefit.model.basis.naming import Component
from coarsefit.progress import progress_bar
from coarsefit.threads import fitting_threads, in_order

# In all the arrays of one stretch.
STRETCH_VALUES, FEWEST_SAMPLES = 800_000, 2000
# A task, and a group of test functions.
Key = tuple[int, int]


class Span(NamedTuple):
    """A window in samples, for the task of this number."""

    task: int
    gap: int
    half: int  # the part of the window that the diffusion's equations take off
    length: int
    stride: int
    by_piece: Array | None = None  # further weights

    @property
    def reach(self) -> int:
        return self.gap + self.length


class Sweep:
    """`sight` is the longest gap, in samples, across which each of some variables is seen.

    Each task and group of test functions ψ has a table [cluster, row, entry of v]. Its rows are Σ ψ Δv, then the same
    with the weights for ψ, and for the diffusion Σ ψ Δ(R_a v) for each of the group's variables.
    """

    def __init__(
        self,
        record: Record,
        clusters: int,
        sight: Mapping[int, int],
        tasks: Sequence[Task],
        spans: list[Span],
        testing: Testing,
    ) -> None:
        self._record, self._sight, self._tasks, self._spans, self._testing = record, sight, tasks, spans, testing
        self._edges = np.arange(clusters + 1) * len(record.series.t) // clusters
        self._dimension, self._entries = len(record.series.x), len(record.series.x) + len(record.features)
        self._reach, self._stride = max(span.reach for span in spans), math.gcd(*(span.stride for span in spans))
        self._components = {
            (n, g): own
            for (n, task), (g, group) in product(enumerate(tasks), enumerate(testing.groups))
            if (own := [c for c in task.components if c in group.components])
        }
        self._variables = {
            key: sorted({a for c in own if len(c) == 2 for a in c}) for key, own in self._components.items()
        }
        self._rows = {
            key: testing.groups[key[1]].matrix.shape[1] * (1 + len(own)) + 1 for key, own in self._variables.items()
        }

    def sums(self) -> list[dict[Component, Sums]]:
        lengths, places = np.diff(self._edges), self._places()
        tables = {key: np.zeros((len(lengths), rows, self._entries)) for key, rows in self._rows.items()}
        label = "fitting " + ("the drift" if self._tasks[0].residual is None else "the diffusion")
        with progress_bar(len(self._record.series.t), label, "samples") as advance:
            for place, found in zip(places, in_order(lambda at: list(self._of_stretch(at)), places, fitting_threads())):
                for key, table in found:
                    tables[key][place.clusters] += table
                advance(sum(min(max(n - place.offset, 0), place.count) for n in lengths[place.clusters].tolist()))
        sums: list[dict[Component, Sums]] = [{} for _ in self._tasks]
        for key in self._rows:
            sums[key[0]] |= self._by_component(key, tables.pop(key))
        return sums

    def _by_component(self, key: Key, table: Array) -> dict[Component, Sums]:
        dimension, residual, variables = self._dimension, self._tasks[key[0]].residual, self._variables[key]
        tests, found = self._testing.groups[key[1]].matrix.shape[1], {}
        table /= table[:, tests, dimension].sum() or 1.0
        crossed = table[:, tests + 1 :].reshape(len(table), len(variables), tests, self._entries)
        totals = crossed[..., dimension:].sum(axis=0)
        for c in self._components[key]:
            products = np.zeros((tests, dimension, self._entries - dimension))
            if residual is None:
                observed = table[:, :tests, c[0]]
            else:
                observed = crossed[:, variables.index(c[0])] @ residual[c[1]]
                for a in c:
                    products[:, a] = totals[variables.index(a)]
            found[c] = Sums(np.concatenate([table[:, :tests, dimension:], observed[..., None]], axis=2), products)
        return found

    def _places(self) -> list[Place]:
        tests = sum(group.matrix.shape[1] + 1 for group in self._testing.groups)
        rows = 3 * self._entries + (tests + max(self._rows.values())) // self._stride
        clusters, longest = len(self._edges) - 1, int(np.diff(self._edges).max())
        room = max(STRETCH_VALUES // rows, FEWEST_SAMPLES, 2 * self._reach)
        together, parts = max(room // longest, 1), -(-longest // room)
        count = -(-longest // parts // self._stride) * self._stride
        return [
            Place(slice(first, min(first + together, clusters)), offset, min(count, longest - offset))
            for first, offset in product(range(0, clusters, together), range(0, longest, count))
        ]

    def _of_stretch(self, place: Place) -> Iterator[tuple[Key, Array]]:
        record, shared = self._record, None
        stretch = Stretch(record.series, record.features, record.blur, self._edges, place, self._reach)
        for span in self._spans:
            starts = stretch.starts(span.stride)
            if starts.start >= starts.stop:
                continue
            if self._sight or TIME in record.series.inputs:
                tested = self._tested(stretch, starts, span.gap)
            else:
                shared = shared or self._tested(stretch, stretch.starts(self._stride), 0)
                tested = [own[..., starts.start // self._stride :: span.stride // self._stride] for own in shared]
            weights = None if stretch.room is None else (stretch.room[:, starts] >= span.reach) * 1.0
            if span.by_piece is not None:
                weights = span.by_piece[stretch.piece[:, starts]] * (1 if weights is None else weights)
            changes = _Changes(stretch, span, self._tasks[span.task].residual)
            for g, own in enumerate(tested):
                if (key := (span.task, g)) in self._rows:
                    own = own * weights if weights is not None else own if span.stride == self._stride else own.copy()
                    yield key, changes.summed(own, self._variables[key])

    def _tested(self, stretch: Stretch, starts: slice, gap: int) -> list[Array]:
        series, positions = self._record.series, stretch.arguments[..., starts]
        lags = {a: max(gap - longest, 0) for a, longest in self._sight.items()}
        # Time shares no noise with anything, and so needs no gap.
        lags |= {self._dimension: gap} if TIME in series.inputs else {}
        positions = positions.copy() if lags else positions
        for a, lag in lags.items():
            positions[a] = stretch.arguments[a, :, starts.start + lag : starts.stop + lag : starts.step]
        as_integrated = not lags and not self._record.blur.any()
        values = stretch.values[..., starts] if as_integrated else self._record.features.at(positions)
        values = values if values[0].flags.c_contiguous else values.copy()
        return list(self._testing.at(States(values, positions, stretch.owned(starts), np.ones(1))))


class _Changes:
    """Of v and of R = residual · v, in each window's `half` and in the rest of it."""

    def __init__(self, stretch: Stretch, span: Span, residual: Array | None) -> None:
        self._rest = stretch.change(span.stride, span.gap + span.half, span.reach).transpose(1, 0, 2)
        self._half = None
        if residual is not None:
            self._whole_misses = self._rest_misses = residual @ self._rest
            if span.half:
                self._half = stretch.change(span.stride, span.gap, span.gap + span.half).transpose(1, 0, 2)
                self._whole_misses = residual @ self._half
                self._whole_misses += self._rest_misses

    def summed(self, tested: Array, variables: list[int]) -> Array:
        """R v changes by more in the whole window than in its half: by R_whole v_rest + R_rest v_half."""
        tested = tested.transpose(1, 0, 2)
        plain = tested @ self._rest.mT
        if not variables:
            return plain

        def crossed(misses: Array, v: Array) -> Array:
            own = misses if len(variables) == misses.shape[1] else misses[:, variables]
            # Elementwise products are the dear part, so they are formed with whichever has fewer rows.
            fewer, more = sorted([tested[:, :-1], v], key=lambda rows: rows.shape[1])
            found = (own[:, :, None] * fewer[:, None]).reshape(len(v), -1, v.shape[2]) @ more.mT
            found = found.reshape(len(v), len(variables), -1, more.shape[1])
            return (found if more is v else found.mT).reshape(len(v), -1, v.shape[1])

        products = crossed(self._whole_misses, self._rest)
        if self._half is not None:
            products += crossed(self._rest_misses, self._half)
        return np.concatenate([plain, products], axis=1)
