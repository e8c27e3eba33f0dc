"""The sums of many windows in one pass over a series. They share its features, integrals and test functions."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.core.sums import States, Sums, Task, Testing
from coarsefit.estimation.sources.local import LocalTesting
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
Cells = tuple[Any, ...]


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
        self._local = LocalTesting(testing, len(record.features)) if record.features.splines else None
        self._tests = (
            list(map(len, self._local.mixings)) if self._local else [own.matrix.shape[1] for own in testing.groups]
        )
        self._rows = {key: self._tests[key[1]] * (1 + len(own)) + 1 for key, own in self._variables.items()}

    def sums(self) -> list[dict[Component, Sums]]:
        lengths, places = np.diff(self._edges), self._places()
        tables = {key: np.zeros((len(lengths), rows, self._entries)) for key, rows in self._rows.items()}
        label = "fitting " + ("the drift" if self._tasks[0].residual is None else "the diffusion")
        with progress_bar(len(self._record.series.t), label, "samples") as advance:
            for place, found in zip(places, in_order(lambda at: list(self._of_stretch(at)), places, fitting_threads())):
                for key, cells, table in found:
                    tables[key][place.clusters, *cells] += table
                advance(sum(min(max(n - place.offset, 0), place.count) for n in lengths[place.clusters].tolist()))
        sums: list[dict[Component, Sums]] = [{} for _ in self._tasks]
        for key in self._rows:
            sums[key[0]] |= self._by_component(key, tables.pop(key))
        return sums

    def _by_component(self, key: Key, table: Array) -> dict[Component, Sums]:
        dimension, residual, variables = self._dimension, self._tasks[key[0]].residual, self._variables[key]
        tests, found = self._tests[key[1]], {}
        table /= table[:, tests, dimension].sum() or 1.0
        crossed = table[:, tests + 1 :].reshape(len(table), len(variables), tests, self._entries)

        def mixed(sums: Array) -> Array:
            return self._local.mixings[key[1]].T @ sums if self._local else sums

        plain, totals = mixed(table[:, :tests]), mixed(crossed[..., dimension:].sum(axis=0))
        for c in self._components[key]:
            products = np.zeros((plain.shape[1], dimension, self._entries - dimension))
            if residual is None:
                observed = plain[..., c[0]]
            else:
                observed = mixed((crossed[:, variables.index(c[0])] @ residual[c[1]]).T).T
                for a in c:
                    products[:, a] = totals[variables.index(a)]
            found[c] = Sums(np.concatenate([plain[..., dimension:], observed[..., None]], axis=2), products)
        return found

    def _places(self) -> list[Place]:
        rows = 3 * self._entries + (sum(self._tests) + len(self._tests) + max(self._rows.values())) // self._stride
        clusters, longest = len(self._edges) - 1, int(np.diff(self._edges).max())
        room = max(STRETCH_VALUES // rows, FEWEST_SAMPLES, 2 * self._reach)
        together, parts = max(room // longest, 1), -(-longest // room)
        count = -(-longest // parts // self._stride) * self._stride
        return [
            Place(slice(first, min(first + together, clusters)), offset, min(count, longest - offset))
            for first, offset in product(range(0, clusters, together), range(0, longest, count))
        ]

    def _of_stretch(self, place: Place) -> Iterator[tuple[Key, Cells, Array]]:
        record, shared = self._record, None
        stretch = Stretch(record.series, record.features, record.blur, self._edges, place, self._reach)
        testing, entries, cells = self._within(stretch)
        for span in self._spans:
            starts, residual = stretch.starts(span.stride), self._tasks[span.task].residual
            if starts.start >= starts.stop:
                continue
            if self._sight or TIME in record.series.inputs:
                tested = list(testing(self._states(stretch, starts, span.gap)))
            else:
                shared = shared or list(testing(self._states(stretch, stretch.starts(self._stride), 0)))
                tested = [own[..., starts.start // self._stride :: span.stride // self._stride] for own in shared]
            weights = None if stretch.room is None else (stretch.room[:, starts] >= span.reach) * 1.0
            if span.by_piece is not None:
                weights = span.by_piece[stretch.piece[:, starts]] * (1 if weights is None else weights)
            changes = _Changes(stretch, span, None if residual is None else residual[:, entries])
            for g, own in enumerate(tested):
                if (key := (span.task, g)) in self._rows:
                    own = own * weights if weights is not None else np.ascontiguousarray(own)
                    yield key, cells.get(key, ()), changes.summed(own, self._variables[key])

    def _within(self, stretch: Stretch) -> tuple[Callable[[States], Iterator[Array]], Array | slice, dict[Key, Cells]]:
        """Its test functions, its entries of v, and the cells of each table that it adds to, unless that is all."""
        if self._local is None or (met := stretch.met) is None:
            return self._testing.at, slice(None), {}
        entries, places = np.append(np.arange(self._dimension), self._dimension + met), self._local.places(met)
        cells: dict[Key, Cells] = {}
        for key, variables in self._variables.items() if len(entries) < self._entries else ():
            own, tests = places[key[1]], self._tests[key[1]]
            rows = np.concatenate([own, [tests], *(own + 1 + tests * (k + 1) for k in range(len(variables)))])
            cells[key] = rows[:, None], entries
        return partial(self._local.at, met=met, places=places), entries, cells

    def _states(self, stretch: Stretch, starts: slice, gap: int) -> States:
        series, positions = self._record.series, stretch.arguments[..., starts]
        lags = {a: max(gap - longest, 0) for a, longest in self._sight.items()}
        # Time shares no noise with anything, and so needs no gap.
        lags |= {self._dimension: gap} if TIME in series.inputs else {}
        positions = positions.copy() if lags else positions
        for a, lag in lags.items():
            positions[a] = stretch.arguments[a, :, starts.start + lag : starts.stop + lag : starts.step]
        as_integrated = not lags and not self._record.blur.any()
        values = stretch.values[..., starts] if as_integrated else self._record.features.at(positions, stretch.met)
        values = values if values[0].flags.c_contiguous else values.copy()
        return States(values, positions, stretch.owned(starts), np.ones(1))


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
