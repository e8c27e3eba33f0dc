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


class _Columns(NamedTuple):
    """What a task's test functions are summed against: ∫features, what each component observes, and R_a ∫features."""

    width: int
    components: list[Component]

    @property
    def variables(self) -> list[int]:
        return sorted({a for c in self.components if len(c) == 2 for a in c})

    @property
    def size(self) -> int:
        return self.width * (1 + len(self.variables)) + len(self.components)

    def observed(self, c: Component) -> int:
        return self.width + self.components.index(c)

    def product(self, a: int) -> slice:
        first = self.width * (1 + self.variables.index(a)) + len(self.components)
        return slice(first, first + self.width)

    def among(self, whole: "_Columns") -> list[int] | slice:
        if self == whole:
            return slice(None)
        products = (row for a in self.variables for row in range(whole.size)[whole.product(a)])
        return [*range(self.width), *map(whole.observed, self.components), *products]


class Sweep:
    """`sight` is the longest gap, in samples, across which each of some variables is seen."""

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
        self._dimension, width = len(record.series.x), len(record.features)
        self._reach, self._stride = max(span.reach for span in spans), math.gcd(*(span.stride for span in spans))
        self._whole = [_Columns(width, task.components) for task in tasks]
        self._own = {
            (n, g): _Columns(width, own)
            for (n, task), (g, group) in product(enumerate(tasks), enumerate(testing.groups))
            if (own := [c for c in task.components if c in group.components])
        }
        self._rows = {key: own.among(self._whole[key[0]]) for key, own in self._own.items()}

    def sums(self) -> list[dict[Component, Sums]]:
        clusters, groups, places = len(self._edges) - 1, self._testing.groups, self._places()
        tables = {key: np.zeros((clusters, groups[key[1]].matrix.shape[1], own.size)) for key, own in self._own.items()}
        masses = dict.fromkeys(tables, 0.0)
        label = "fitting " + ("the drift" if self._tasks[0].residual is None else "the diffusion")
        with progress_bar(len(self._record.series.t), label, "samples") as advance:
            for place, found in zip(places, in_order(lambda at: list(self._of_stretch(at)), places, fitting_threads())):
                for key, table, mass in found:
                    tables[key][place.clusters] += table
                    masses[key] += mass
                advance(int(np.clip(np.diff(self._edges)[place.clusters] - place.offset, 0, place.count).sum()))
        sums: list[dict[Component, Sums]] = [{} for _ in self._tasks]
        for key, own in self._own.items():
            table = tables[key] / (masses[key] or 1.0)
            total = table.sum(axis=0)
            for c in own.components:
                products = np.zeros((len(total), self._dimension, own.width))
                for a in c if len(c) == 2 else ():
                    products[:, a] = total[:, own.product(a)]
                sums[key[0]][c] = Sums(table[..., [*range(own.width), own.observed(c)]], products)
        return sums

    def _places(self) -> list[Place]:
        tests = sum(group.matrix.shape[1] + 1 for group in self._testing.groups)
        rows = 4 * self._whole[0].width + (tests + max(own.size for own in self._whole)) // self._stride
        clusters, longest = len(self._edges) - 1, int(np.diff(self._edges).max())
        room = max(STRETCH_VALUES // rows, FEWEST_SAMPLES, 2 * self._reach)
        together, parts = max(room // longest, 1), -(-longest // room)
        count = -(-longest // parts // self._stride) * self._stride
        return [
            Place(slice(first, min(first + together, clusters)), offset, min(count, longest - offset))
            for first, offset in product(range(0, clusters, together), range(0, longest, count))
        ]

    def _of_stretch(self, place: Place) -> Iterator[tuple[tuple[int, int], Array, float]]:
        record, shared = self._record, None
        stretch = Stretch(record.series, record.features, record.blur, self._edges, place, self._reach)
        for span in self._spans:
            starts = slice(-place.offset % span.stride, place.count, span.stride)
            if self._sight or TIME in record.series.inputs:
                tested = self._tested(stretch, starts, span.gap)
            else:
                shared = shared or self._tested(stretch, slice(0, place.count, self._stride), 0)
                tested = [own[..., starts.start // self._stride :: span.stride // self._stride] for own in shared]
            weights = None if stretch.room is None else (stretch.room[:, starts] >= span.reach) * 1.0
            if span.by_piece is not None:
                weights = span.by_piece[stretch.piece[:, starts]] * (1 if weights is None else weights)
            columns = self._columns(stretch, starts, span)
            for g, own in enumerate(tested):
                if (key := (span.task, g)) in self._rows:
                    own = own * weights if weights is not None else own if span.stride == self._stride else own.copy()
                    table = own[:-1].transpose(1, 0, 2) @ columns[self._rows[key]].transpose(1, 2, 0)
                    yield key, table, float(np.vecdot(own[-1], columns[0]).sum())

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
        states = States(np.ascontiguousarray(values), positions, stretch.owned[:, starts] * 1.0, np.ones(1))
        return list(self._testing.at(states))

    def _columns(self, stretch: Stretch, starts: slice, span: Span) -> Array:
        layout, residual, dimension = self._whole[span.task], self._tasks[span.task].residual, self._dimension
        whole = stretch.change(starts, span.gap, span.reach)
        if residual is None:
            return whole[[*range(dimension, len(whole)), *(c[0] for c in layout.components)]]
        columns = self._squares(whole, residual, layout)
        if span.half:
            columns -= self._squares(stretch.change(starts, span.gap, span.gap + span.half), residual, layout)
        return columns

    def _squares(self, v: Array, residual: Array, layout: _Columns) -> Array:
        columns, integrals = np.empty((layout.size, *v.shape[1:])), v[self._dimension :]
        misses = (residual @ v.transpose(1, 0, 2)).transpose(1, 0, 2)
        columns[: layout.width] = integrals
        for row, (a, b) in enumerate(layout.components, layout.width):
            np.multiply(misses[a], misses[b], out=columns[row])
        for a in layout.variables:
            np.multiply(misses[a], integrals, out=columns[layout.product(a)])
        return columns
