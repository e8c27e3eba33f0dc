"""The sums of many windows in one pass over a series. They share its features, integrals and instruments."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.sources.instruments import Instruments, States
from coarsefit.estimation.sources.local import LocalInstruments
from coarsefit.estimation.sources.series_record import SeriesRecord
from coarsefit.estimation.sources.stretch import Place, Stretch
from coarsefit.estimation.sources.windows import Request, WindowSums
from coarsefit.model.basis.basis import TIME
from coarsefit.model.basis.naming import Component
from coarsefit.progress import progress_bar
from coarsefit.threads import fitting_threads, in_order

# The size of a stretch: in all its arrays together, and at the least.
STRETCH_VALUES = 800_000
FEWEST_SAMPLES = 2000

TableKey = tuple[int, int]  # the numbers of a request, and of a group of instruments
Cells = tuple[Any, ...]  # an index into one cluster's table


class Span(NamedTuple):
    """A window in samples, for the request of this number."""

    request: int
    gap: int
    half: int  # the part of the window that the diffusion's equations take off
    length: int
    stride: int  # between the starts of windows
    piece_weights: Array | None = None

    @property
    def reach(self) -> int:
        return self.gap + self.length


class Sweep:
    """Each request and group of instruments ψ has a table [cluster, row, entry of v].

    Its rows are Σ ψ Δv, then the same with the weights for ψ, and for the diffusion Σ ψ Δ(R_a v) for each of the
    group's variables. `quicker` is as in `SeriesWindows`.
    """

    def __init__(
        self,
        record: SeriesRecord,
        clusters: int,
        quicker: Mapping[int, int],
        requests: Sequence[Request],
        spans: list[Span],
        instruments: Instruments,
    ) -> None:
        self._record = record
        self._quicker = quicker
        self._requests = requests
        self._spans = spans
        self._instruments = instruments
        self._edges = np.arange(clusters + 1) * len(record.series.t) // clusters
        self._dimension = len(record.series.x)
        self._entries = self._dimension + len(record.features)
        self._reach = max(span.reach for span in spans)
        self._stride = math.gcd(*(span.stride for span in spans))
        self._components: dict[TableKey, list[Component]] = {}
        for (number, request), (group_number, group) in product(enumerate(requests), enumerate(instruments.groups)):
            if components := [c for c in request.components if c in group.components]:
                self._components[number, group_number] = components
        self._variables = {
            key: sorted({a for c in components if len(c) == 2 for a in c})
            for key, components in self._components.items()
        }
        self._local = LocalInstruments(instruments, len(record.features)) if record.features.splines else None
        # How many functions are summed for each group.
        if self._local:
            self._summed = [len(mixing) for mixing in self._local.mixings]
        else:
            self._summed = [group.matrix.shape[1] for group in instruments.groups]
        self._rows = {key: self._summed[key[1]] * (1 + len(each)) + 1 for key, each in self._variables.items()}

    def sums(self) -> list[dict[Component, WindowSums]]:
        """For each request."""
        lengths = np.diff(self._edges)
        places = self._places()
        tables = {key: np.zeros((len(lengths), rows, self._entries)) for key, rows in self._rows.items()}
        label = "fitting the drift" if self._requests[0].residual is None else "fitting the diffusion"
        with progress_bar(len(self._record.series.t), label, "samples") as advance:
            by_place = in_order(lambda place: list(self._of_stretch(place)), places, fitting_threads())
            for place, additions in zip(places, by_place):
                for key, cells, addition in additions:
                    tables[key][place.clusters, *cells] += addition
                advance(int(np.clip(lengths[place.clusters] - place.offset, 0, place.length).sum()))
        sums: list[dict[Component, WindowSums]] = [{} for _ in self._requests]
        for key in self._rows:
            sums[key[0]] |= self._by_component(key, tables.pop(key))
        return sums

    def _by_component(self, key: TableKey, table: Array) -> dict[Component, WindowSums]:
        """The sums of each function that a finished table serves."""
        dimension = self._dimension
        residual = self._requests[key[0]].residual
        variables = self._variables[key]
        summed = self._summed[key[1]]
        weighted_time = table[:, summed, dimension].sum()
        table /= weighted_time or 1.0

        def mixed(sums: Array) -> Array:
            return self._local.mixings[key[1]].T @ sums if self._local else sums

        plain = mixed(table[:, :summed])
        with_residual = table[:, summed + 1 :].reshape(len(table), len(variables), summed, self._entries)
        with_integrals = mixed(with_residual[..., dimension:].sum(axis=0))
        sums = {}
        for component in self._components[key]:
            products = np.zeros((plain.shape[1], dimension, self._entries - dimension))
            if residual is None:
                observed = plain[..., component[0]]
            else:
                observed = mixed((with_residual[:, variables.index(component[0])] @ residual[component[1]]).T).T
                for a in component:
                    products[:, a] = with_integrals[variables.index(a)]
            sums[component] = WindowSums(
                np.concatenate([plain[..., dimension:], observed[..., None]], axis=2), products
            )
        return sums

    def _places(self) -> list[Place]:
        """Those of the stretches: several short clusters together, or a part of a long one."""
        rows = 3 * self._entries + (sum(self._summed) + len(self._summed) + max(self._rows.values())) // self._stride
        room = max(STRETCH_VALUES // rows, FEWEST_SAMPLES, 2 * self._reach)
        clusters = len(self._edges) - 1
        longest = int(np.diff(self._edges).max())
        together = max(room // longest, 1)
        parts = math.ceil(longest / room)
        length = math.ceil(longest / parts / self._stride) * self._stride
        return [
            Place(slice(first, min(first + together, clusters)), offset, min(length, longest - offset))
            for first, offset in product(range(0, clusters, together), range(0, longest, length))
        ]

    def _of_stretch(self, place: Place) -> Iterator[tuple[TableKey, Cells, Array]]:
        """What one stretch adds to each table, and where."""
        record = self._record
        stretch = Stretch(record.series, record.features, record.blur, self._edges, place, self._reach)
        instruments_at, entries, cells = self._within(stretch)
        # Unless what they see depends on the gap, all the spans have the same instruments.
        depend_on_gap = self._quicker or TIME in record.series.inputs
        common = [] if depend_on_gap else list(instruments_at(self._states(stretch, stretch.starts(self._stride), 0)))
        for span in self._spans:
            starts = stretch.starts(span.stride)
            if starts.start >= starts.stop:
                continue
            if depend_on_gap:
                by_group = list(instruments_at(self._states(stretch, starts, span.gap)))
            else:
                by_group = [each[..., starts.start // self._stride :: span.stride // self._stride] for each in common]
            weights = None if stretch.room is None else (stretch.room[:, starts] >= span.reach).astype(float)
            if span.piece_weights is not None:
                weights = span.piece_weights[stretch.piece[:, starts]] * (1 if weights is None else weights)
            residual = self._requests[span.request].residual
            changes = _Changes(stretch, span, None if residual is None else residual[:, entries])
            for group_number, instruments in enumerate(by_group):
                key = span.request, group_number
                if key in self._rows:
                    weighted = np.ascontiguousarray(instruments) if weights is None else instruments * weights
                    yield key, cells.get(key, ()), changes.summed(weighted, self._variables[key])

    def _within(
        self, stretch: Stretch
    ) -> tuple[Callable[[States], Iterator[Array]], Array | slice, dict[TableKey, Cells]]:
        """Its instruments, its entries of v, and the cells of each table that it adds to, unless that is all."""
        if self._local is None or stretch.met is None:
            return self._instruments.at, slice(None), {}
        entries = np.append(np.arange(self._dimension), self._dimension + stretch.met)
        rows_met = self._local.rows_met(stretch.met)
        cells: dict[TableKey, Cells] = {}
        if len(entries) < self._entries:
            for key, variables in self._variables.items():
                met = rows_met[key[1]]
                summed = self._summed[key[1]]
                rows = np.concatenate([met, [summed], *(met + 1 + summed * (k + 1) for k in range(len(variables)))])
                cells[key] = rows[:, None], entries
        return partial(self._local.at, met=stretch.met, rows_met=rows_met), entries, cells

    def _states(self, stretch: Stretch, starts: slice, gap: int) -> States:
        """What the instruments see of the windows that begin a gap after these starts."""
        later_by = {a: max(gap - longest, 0) for a, longest in self._quicker.items()}
        if TIME in self._record.series.inputs:
            # Time shares no noise with anything, and so needs no gap.
            later_by[self._dimension] = gap
        positions = stretch.arguments[..., starts].copy() if later_by else stretch.arguments[..., starts]
        for a, lag in later_by.items():
            positions[a] = stretch.arguments[a, :, starts.start + lag : starts.stop + lag : starts.step]
        if later_by or self._record.blur.any():
            values = self._record.features.at(positions, stretch.met)
        else:
            values = stretch.values[..., starts]
        values = values if values[0].flags.c_contiguous else values.copy()
        return States(values, positions, stretch.in_own_cluster(starts), np.ones(1))


class _Changes:
    """Of v and of R = residual @ v, in each window's first `half` and in the rest of it, as [cluster, entry, start]."""

    def __init__(self, stretch: Stretch, span: Span, residual: Array | None) -> None:
        self._rest = stretch.change(span.stride, span.gap + span.half, span.reach).transpose(1, 0, 2)
        self._half = None
        if residual is not None:
            self._whole_residual = self._rest_residual = residual @ self._rest
            if span.half:
                self._half = stretch.change(span.stride, span.gap, span.gap + span.half).transpose(1, 0, 2)
                self._whole_residual = residual @ self._half
                self._whole_residual += self._rest_residual

    def summed(self, instruments: Array, variables: list[int]) -> Array:
        """A table's rows. R v changes by more in the whole window than in its half: R_whole v_rest + R_rest v_half."""
        instruments = instruments.transpose(1, 0, 2)
        plain = instruments @ self._rest.mT
        if not variables:
            return plain

        def triple_products(residuals: Array, v: Array) -> Array:
            residuals = residuals if len(variables) == residuals.shape[1] else residuals[:, variables]
            # Elementwise products are the dear part, so they are formed with whichever has fewer rows.
            fewer, more = sorted([instruments[:, :-1], v], key=lambda rows: rows.shape[1])
            sums = (residuals[:, :, None] * fewer[:, None]).reshape(len(v), -1, v.shape[2]) @ more.mT
            sums = sums.reshape(len(v), len(variables), -1, more.shape[1])
            return (sums if more is v else sums.mT).reshape(len(v), -1, v.shape[1])

        products = triple_products(self._whole_residual, self._rest)
        if self._half is not None:
            products += triple_products(self._rest_residual, self._half)
        return np.concatenate([plain, products], axis=1)
