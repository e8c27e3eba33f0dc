"""A series as sets of equations. Each step is measured from its anchor: the mean position a gap or two before it."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from coarsefit.arrays import Array, running_sum
from coarsefit.data.series import Series
from coarsefit.data.variogram import resolution
from coarsefit.estimation.core.solution import Window, centre_clusters
from coarsefit.estimation.smooth.cells import Cells, unblurring, weighted
from coarsefit.estimation.smooth.density import DensityTests, covariance
from coarsefit.estimation.smooth.sets import Pilot, Set
from coarsefit.estimation.smooth.space import broad_features
from coarsefit.estimation.sources.record import Record
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import Features
from coarsefit.model.basis.naming import Component

# Cells to an interval between knots, for positions and for anchors, by the number of variables.
PARTS = {1: (16, 4), 2: (8, 2)}
BROAD_ORDER = {1: 5, 2: 3}
CHUNK = 50_000
# The equations' noise is a martingale, so clusters need not be longer than the gap.
CLUSTER_SAMPLES, CLUSTERS = 200, (16, 512)
# Weights are found as if each interval between knots had been visited for this many more gaps.
STEADYING = 2


class Steps(NamedTuple):
    """Of a stretch of the series. A step that lacks an anchor has no duration and goes nowhere."""

    left: slice  # their first samples
    duration: Array
    anchor: Array  # its cell
    before: Array  # [variable, step], from the anchor
    after: Array

    @property
    def right(self) -> slice:
        return slice(self.left.start + 1, self.left.stop + 1)


class AnchoredSeries(Record):
    def __init__(self, series: Series, basis: Basis) -> None:
        super().__init__(series, basis, basis.circles)
        self.basis, dimension = basis, len(series.x)
        # Splines on a short record are too vague for a plateau to be told from a slow rise.
        self.longest_memory = max(self.gaps)
        if not self.least_gap:
            # Scatter that leaves no trace in the next step is the motion itself, in wells quicker than the sampling.
            self.noise, self.visited = 0 * self.noise, self.bounds
        self.clusters = int(np.clip(len(series.t) / CLUSTER_SAMPLES, *CLUSTERS))
        self.dof = self.clusters - 1
        self.cells, self.anchors = (Cells(basis.axes, parts) for parts in PARTS[dimension])
        # The density of rounded values is a comb. Sharing each sample between its neighbours fills that in.
        spacing, random = resolution(series), np.random.default_rng(0)
        self.cell = np.concatenate(
            [
                self.cells.of(x + spacing[:, None] * random.triangular(-1, 0, 1, x.shape) if spacing.any() else x)
                for x in np.array_split(series.x, len(series.t) // CHUNK + 1, 1)
            ]
        )
        self.cluster = (np.arange(len(series.t)) * self.clusters // len(series.t)).astype(np.int16)
        self.features.require_finite(self.features.at(self.points()[:, ::-20]), basis.variables, "the data")
        blur = np.sqrt(self.noise**2 + spacing**2 / 6)
        shifts, measured = unblurring(blur), (self.noise / np.where(blur > 0, blur, 1)) ** 2
        tables = [self._features_at(self.cells.centres + shift[:, None]) for _, shift in shifts]
        self.plain, self.table = tables[0], sum(weight * table for (weight, _), table in zip(shifts, tables))
        # What measurement noise adds to the product of a displacement and a feature.
        self.levers = [
            sum(w * measured[a] * shift[a] * table for (w, shift), table in zip(shifts, tables))
            for a in range(dimension)
        ]
        self.density = DensityTests(self.cells, shifts, tables, list(basis.terms))
        self.tests, self.at_anchors = self.anchors.splines(), self._features_at(self.anchors.centres)

    def _drift_features(self) -> Features:
        # Unsmoothed splines run wild in the tails.
        return broad_features(self.basis, BROAD_ORDER[len(self.noise)], self.bounds)[1]

    def _features_at(self, x: Array) -> Any:
        table = self.features.table(x)
        table.data[~np.isfinite(table.data)] = 0
        return table

    @cached_property
    def rough_rate(self) -> Array:
        """Of each variable, g as single steps show it."""
        index = np.flatnonzero(np.diff(self.series.piece) == 0)[:: len(self.series.t) // CHUNK + 1]
        return np.mean((self.series.x[:, index + 1] - self.series.x[:, index]) ** 2, axis=1) / self.step

    def fast_time(self, windows: list[Window], pilots: list[Pilot]) -> float:
        """How long the fast variables last, from how g falls short of its last value at the earlier windows."""
        noisy = [a for a in range(len(self.noise)) if a not in self.basis.noiseless]
        rates = np.array([pilot.typical for pilot in pilots])
        rates[0] -= 2 * self.noise**2 / self.step * (len(rates) > 1)
        middles = [(gap + t) / 2 for gap, t in windows]
        shortfall = np.mean(1 - rates[:, noisy] / rates[-1, noisy], axis=1)
        return float(np.trapezoid(np.append(shortfall[0], shortfall), [0, *middles]))

    def weakness(self, window: Window, well_rate: float, error: float) -> float:
        """Once a well has forgotten the anchor, each test's response is mostly noise, and that shrinks g.

        Given g's relative `error`, this is the shrinkage in standard errors.
        """
        return error * self.tests.shape[1] * min(window.t * well_rate / 2, 1)

    def _steps(self, gap: int, length: int) -> Iterator[Steps]:
        x, t, piece, reach = self.series.x, self.series.t, self.series.piece, length - 1
        for first in range(reach, len(t) - 1, CHUNK):
            last = min(first + CHUNK, len(t) - 1)
            usable = piece[first - reach : last - reach] == piece[first + 1 : last + 1]
            near = x[:, first - reach : last + 1] - x[:, first, None]
            running = running_sum(near)
            anchor = (running[:, length - gap :][:, : last - first] - running[:, : last - first]) / (length - gap)
            before, after = ((ends - anchor) * usable for ends in (near[:, reach:-1], near[:, length:]))
            cell = self.anchors.of(anchor + x[:, first, None])
            yield Steps(slice(first, last), np.diff(t[first : last + 1]) * usable, cell, before, after)

    def sums(self, window: Window) -> "SeriesSums":
        gap, length = round(window.gap / self.step), round(window.t / self.step)
        return SeriesSums(self, list(self._steps(gap, max(length, gap + 1))), window)


class SeriesSums:
    """At one window."""

    def __init__(self, source: AnchoredSeries, steps: list[Steps], window: Window) -> None:
        self._source, self._steps, self._window = source, steps, window
        cells, anchors, dimension = len(source.cells), len(source.anchors), len(source.series.x)
        # The time that is spent in each cell from each anchor; then that times each variable's displacement.
        visits, times = np.zeros((1 + dimension, anchors * cells)), np.zeros(source.clusters * cells)
        for part in steps:
            half, anchor, cluster = part.duration / 2, part.anchor * cells, source.cluster[part.left] * np.intp(cells)
            for samples, displacement in ((part.left, part.before), (part.right, part.after)):
                np.add.at(times, cluster + source.cell[samples], half)
                pair = anchor + source.cell[samples]
                for total, weights in zip(visits, [half, *(half * displacement)]):
                    np.add.at(total, pair, weights)
        self._times = times.reshape(source.clusters, cells)
        self._anchor_times = visits[0].reshape(anchors, cells).sum(axis=1)
        plain, *displaced = (source.tests.T @ own.reshape(anchors, cells) for own in visits)
        self._gram = plain @ source.table
        self._levered = [own @ source.table + plain @ lever for own, lever in zip(displaced, source.levers)]
        self._observed: dict[Component, Array] = {}

    def _steadied(self, times: Array) -> Array:
        intervals = np.prod([axis.intervals for axis in self._source.cells.axes])
        return times + STEADYING * self._window.t * intervals / len(times)

    def _by_cluster(self, values: Any) -> Array:
        """Σ test × values(steps), as [cluster, test]."""
        source, anchors = self._source, len(self._source.anchors)
        total = np.zeros(source.clusters * anchors)
        for part in self._steps:
            np.add.at(total, source.cluster[part.left] * np.intp(anchors) + part.anchor, values(part))
        return total.reshape(-1, anchors) @ source.tests

    def _changes(self, component: Component) -> Array:
        """Of the displacement, or of the product of two."""
        if component not in self._observed:
            own = list(component)
            self._observed[component] = self._by_cluster(lambda s: s.after[own].prod(0) - s.before[own].prod(0))
        return self._observed[component]

    def _scores(self, component: Component, functions: dict[Component, Array]) -> Array:
        source = self._source
        level = source.table @ functions[component]
        pairs = [(a, functions[b,]) for a, b in (component, component[::-1])] if len(component) == 2 else []
        level = level + sum(source.levers[a] @ f for a, f in pairs)
        drifts = [(a, source.table @ f) for a, f in pairs]

        def integral(part: Steps) -> Array:
            total = np.zeros(len(part.duration))
            for cell, displacement in ((source.cell[part.left], part.before), (source.cell[part.right], part.after)):
                total += level.take(cell)
                for a, drift in drifts:
                    total += displacement[a] * drift.take(cell)
            return total * part.duration / 2

        return centre_clusters(self._changes(component) - self._by_cluster(integral))

    def _anchored(self, component: Component, g: Array) -> Set:
        """H is a test function of the anchor, times the displacement from it or the product of two."""
        response, tests = {component: self._gram}, self._source.tests
        variance = g[:, component[0], component[0]]
        if len(component) == 2:
            a, b = component
            for one, other in ((a, b), (b, a)):
                response[one,] = response.get((one,), 0) + self._levered[other]
            variance = 2 * (variance * g[:, b, b] + g[:, a, b] ** 2) * (self._window.t + self._window.gap / 3) * 2 / 3
        expected = weighted(tests, self._steadied(self._anchor_times) * variance, tests)
        observed = self._changes(component).sum(axis=0)
        return Set(component, response, observed, expected, partial(self._scores, component))

    @cached_property
    def _ends(self) -> Array:
        """Σ ΔH of the density's tests, from the ends of each cluster's runs of usable steps."""
        source, found = self._source, []
        for part in self._steps:
            usable, cluster = (part.duration > 0) | (part.after != part.before).any(axis=0), source.cluster[part.left]
            owner = np.concatenate([[-1], np.where(usable, cluster, -1), [-1]])
            cuts = np.flatnonzero(np.diff(owner))
            for sign, own in ((1.0, owner[cuts]), (-1.0, owner[cuts + 1])):
                found.append((cuts[own >= 0] + part.left.start, np.full((own >= 0).sum(), sign), own[own >= 0]))
        sample, signs, clusters = map(np.concatenate, zip(*found))
        return source.density.changes(source.series.x[:, sample], source.cell[sample], signs, clusters, source.clusters)

    def _circulation(self, drifts: list[Set], times: Array, g: Array) -> Set:
        """The density says nothing of the flow along its contours, so that is taken from the anchored equations."""
        splines, gradients = self._source.cells.splines(), self._source.density.gradients
        fields = [sparse.kron(row[None], splines, "csr") for row in np.eye(len(drifts))]
        own, cross = covariance(fields, times, g, fields), covariance(fields, times, g, gradients)
        scales = np.sqrt(np.diag(square := covariance(gradients, times, g, gradients)))
        explained = cross / scales @ linalg.pinvh(square / np.outer(scales, scales), 1e-10) @ (cross / scales).T
        shares, mixtures = linalg.eigh(explained, own)
        pieces = np.split(mixtures[:, shares < 0.5].T, len(drifts), axis=1)
        response: dict[Component, Array] = {(a,): piece @ self._gram for a, piece in enumerate(pieces)}
        observed = np.sum([piece @ one.observed for piece, one in zip(pieces, drifts)], axis=0)

        def scores(functions: dict[Component, Array]) -> Array:
            return np.sum([one.scores(functions) @ piece.T for piece, one in zip(pieces, drifts)], axis=0)

        return Set((0,), response, observed, np.eye(len(observed)), scores)

    def weighted_by(self, pilot: Pilot) -> list[list[Set]]:
        """The drift's, and the diffusion's."""
        source, basis = self._source, self._source.basis
        at_anchors, g = pilot.at(source.at_anchors), pilot.at(source.plain)
        found = [self._anchored(c, at_anchors) for c in basis.terms if len(c) == 2 and basis.has(c)]
        drifts = [self._anchored((a,), at_anchors) for a in range(g.shape[1]) if g.shape[1] > 1]
        if basis.noiseless:
            return [drifts, found]
        times = self._steadied(self._times.sum(axis=0))
        density = source.density.equations(self._times, self._ends, times, g, source.step)
        return [[density, self._circulation(drifts, times, g)] if drifts else [density], found]
