"""A series as conditions from Itô's formula. For any smooth H of the state, and of what was known a gap earlier,

    Σ (ΔH − ∫ (f·∇H + ½ g:∇∇H)) = 0

which is linear in f and g together. Three kinds of H are used:

- A B-spline of the state. These give f for any g, and are in `density`.
- A B-spline of the *anchor*, times the squared displacement from it. These give g. A step's anchor is the mean position
  between one and two gaps before it.
- The same with the plain displacement. These give the part of f that circulates, of which a density says nothing.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from coarsefit.arrays import Array, running_sum
from coarsefit.data.sampling import short_piece_weights
from coarsefit.data.variogram import resolution
from coarsefit.estimation.gmm.clusters import TimeClusters
from coarsefit.estimation.gmm.conditions import Functions, MomentConditions, stacked
from coarsefit.estimation.gmm.solution import Window
from coarsefit.estimation.sources.cells import Cells, unblurring, weighted_products
from coarsefit.estimation.sources.density import Density, noise_covariance
from coarsefit.estimation.sources.pilot import Pilot
from coarsefit.estimation.sources.series_record import SeriesRecord
from coarsefit.model.basis.naming import Component

# Cells to an interval between knots, for positions and for anchors, by the number of variables.
PARTS = {1: (16, 4), 2: (6, 2)}
CHUNK = 50_000
# The equations' noise is a martingale, so clusters need not be longer than the gap.
CLUSTER_SAMPLES = 200
CLUSTER_RANGE = (16, 512)
# Weights are found as if each interval between knots had been visited for this many more windows.
STEADYING = 2
# A single step that lasts this share of the relaxation time has half the weight.
LONG_STEP = 0.3


class AnchoredSteps(NamedTuple):
    """Those of a stretch of the series. A step that lacks an anchor has no duration and goes nowhere."""

    left: slice  # their first samples
    duration: Array
    anchor: Array  # its cell
    before: Array  # [variable, step]: the displacement from the anchor
    after: Array
    weight: Array | float  # in the anchored conditions

    @property
    def right(self) -> slice:
        return slice(self.left.start + 1, self.left.stop + 1)


class AnchoredSeries:
    """What all windows have in common: each sample's cell and cluster, and the features in each cell."""

    def __init__(self, record: SeriesRecord, clusters: TimeClusters | None = None) -> None:
        self.record = record
        self.features = record.features
        series = record.series
        samples = len(series.t)
        self.clusters = clusters or TimeClusters(int(np.clip(samples / CLUSTER_SAMPLES, *CLUSTER_RANGE)))
        self.cluster = (np.arange(samples) * len(self.clusters) // samples).astype(np.int16)
        self.cells, self.anchors = (Cells(record.basis.axes, parts) for parts in PARTS[len(series.x)])
        # The density of rounded values is a comb. Sharing each sample between its neighbours fills that in.
        spacing = resolution(series)
        random = np.random.default_rng(0)
        self.cell = np.concatenate(
            [
                self.cells.of(x + spacing[:, None] * random.triangular(-1, 0, 1, x.shape) if spacing.any() else x)
                for x in np.array_split(series.x, samples // CHUNK + 1, 1)
            ]
        )
        self.features.require_finite(self.features.at(record.points[:, ::-20]), record.basis.variables, "the data")
        blur = np.sqrt(record.noise**2 + spacing**2 / 6)
        shifts = unblurring(blur)
        tables = [self._features_at(self.cells.centres + shift[:, None]) for _, shift in shifts]
        # The features as [cell, feature]: as they are, and with the blur taken off.
        self.plain = tables[0]
        self.unblurred = sum(weight * table for (weight, _), table in zip(shifts, tables))
        # For each variable, what its measurement noise adds to the product of a displacement and a feature.
        measured = (record.noise / np.where(blur > 0, blur, 1)) ** 2
        self.noise_products = [
            sum(weight * measured[a] * shift[a] * table for (weight, shift), table in zip(shifts, tables))
            for a in range(len(series.x))
        ]
        self.density = Density(self.cells, shifts, tables, list(record.basis.terms))
        self.instruments = self.anchors.splines()
        self.at_anchors = self._features_at(self.anchors.centres)

    @cached_property
    def single_step_g(self) -> Array:
        """Each variable's g as single steps show it."""
        series = self.record.series
        index = np.flatnonzero(np.diff(series.piece) == 0)[:: len(series.t) // CHUNK + 1]
        return np.mean((series.x[:, index + 1] - series.x[:, index]) ** 2, axis=1) / series.dt

    def fast_time(self, windows: list[Window], pilots: list[Pilot]) -> float:
        """How long the fast variables last, from the pilots at these first windows of the ladder."""
        return self.record.fast_time(windows, np.array([pilot.typical_g for pilot in pilots]))

    def weakness(self, window: Window, well_rate: float, error: float) -> float:
        """By how many standard errors g is shrunk, given its relative `error`.

        Once a well has forgotten the anchor, each instrument's response is mostly noise: the bias of many weak
        instruments.
        """
        return error * self.instruments.shape[1] * min(window.t * well_rate / 2, 1)

    def sums(self, window: Window) -> "AnchoredSums":
        gap, length = (round(time / self.record.step) for time in window)
        length = max(length, gap + 1)
        steps = list(self._steps(gap, length))
        if length == 1:
            return AnchoredSums(self, [part._replace(weight=self._by_duration(part)) for part in steps], [], window)
        if not self.record.counts_short_pieces:
            return AnchoredSums(self, steps, [], window)
        series = self.record.series
        weights = short_piece_weights(series, np.diff(series.edges) - length)
        single = [part._replace(weight=weights[series.piece[part.left]]) for part in self._steps(0, 1)]
        return AnchoredSums(self, steps, single, window)

    def _by_duration(self, steps: AnchoredSteps) -> Array | float:
        """Weights for single steps. Among uneven ones, the longest hold most of the trapezoid rule's error."""
        if self.record.series.notes.get("even_steps", True):
            return 1.0
        return 1 / (1 + (steps.duration / (LONG_STEP * max(self.record.relaxation_time, self.record.step))) ** 2)

    def _features_at(self, x: Array) -> Any:
        table = self.features.table(x)
        table.data[~np.isfinite(table.data)] = 0
        return table

    def _steps(self, gap: int, length: int) -> Iterator[AnchoredSteps]:
        """Each anchored at the mean of the samples from `length` to `gap` + 1 before its end."""
        series = self.record.series
        reach = length - 1
        for first in range(reach, len(series.t) - 1, CHUNK):
            last = min(first + CHUNK, len(series.t) - 1)
            usable = series.piece[first - reach : last - reach] == series.piece[first + 1 : last + 1]
            origin = series.x[:, first, None]
            near = series.x[:, first - reach : last + 1] - origin
            running = running_sum(near)
            anchor = (running[:, length - gap :][:, : last - first] - running[:, : last - first]) / (length - gap)
            yield AnchoredSteps(
                left=slice(first, last),
                duration=np.diff(series.t[first : last + 1]) * usable,
                anchor=self.anchors.of(anchor + origin),
                before=(near[:, reach:-1] - anchor) * usable,
                after=(near[:, length:] - anchor) * usable,
                weight=1.0,
            )


class AnchoredSums:
    """The sums at one window, which do not depend on the pilot. Integrals use the trapezoid rule.

    The `corrections` are further steps, of no weight in all, for the anchored conditions alone.
    """

    def __init__(
        self, source: AnchoredSeries, steps: list[AnchoredSteps], corrections: list[AnchoredSteps], window: Window
    ) -> None:
        self._source = source
        self._steps = steps
        self._with_corrections = steps + corrections
        self._window = window
        cells = len(source.cells)
        anchors = len(source.anchors)
        times = np.zeros(len(source.clusters) * cells)
        self._anchor_times = np.zeros(anchors)
        for part in steps:
            cluster_row = source.cluster[part.left] * np.intp(cells)
            for samples in (part.left, part.right):
                np.add.at(times, cluster_row + source.cell[samples], part.duration)
            np.add.at(self._anchor_times, part.anchor, part.duration * part.weight)
        self._times = times.reshape(-1, cells) / 2
        # The time that is spent in each cell from each anchor; then that times each variable's displacement.
        visits = np.zeros((1 + len(source.record.noise), anchors * cells))
        for part in self._with_corrections:
            half = part.duration * (part.weight / 2)
            anchor_row = part.anchor * np.intp(cells)
            for samples, displacement in ((part.left, part.before), (part.right, part.after)):
                pair = anchor_row + source.cell[samples]
                for total, weights in zip(visits, [half, *(half * displacement)]):
                    np.add.at(total, pair, weights)
        plain, *displaced = (source.instruments.T @ each.reshape(anchors, cells) for each in visits)
        # Σ ψ ∫ features, and for each variable Σ ψ ∫ displacement × features.
        self._integrals = plain @ source.unblurred
        self._displaced_integrals = [
            each @ source.unblurred + plain @ noise for each, noise in zip(displaced, source.noise_products)
        ]
        self._changes: dict[Component, Array] = {}
        self._clusters_and_anchors = [
            source.cluster[part.left] * np.int32(anchors) + part.anchor for part in self._with_corrections
        ]

    def conditions(self, pilot: Pilot) -> tuple[list[MomentConditions], list[MomentConditions]]:
        """The drift's and the diffusion's, in groups whose noises are nearly independent."""
        source = self._source
        basis = source.record.basis
        dimension = len(basis.variables)
        at_anchors = pilot.g(source.at_anchors)
        for_diffusion = [self._anchored(c, at_anchors) for c in basis.terms if len(c) == 2 and basis.has(c)]
        anchored = [self._anchored((a,), at_anchors) for a in range(dimension) if dimension > 1]
        if basis.noiseless:
            return anchored, for_diffusion
        g = pilot.g(source.plain)
        times = self._steadied(self._times.sum(axis=0))
        density = source.density.conditions(self._times, self._density_changes, times, g, source.record.step)
        return [density, self._circulation(anchored, times, g)] if anchored else [density], for_diffusion

    def _steadied(self, times: Array) -> Array:
        """Times in each cell, with a little added everywhere."""
        intervals = np.prod([axis.intervals for axis in self._source.cells.axes])
        return times + STEADYING * self._window.t * intervals / len(times)

    def _by_cluster(self, values: Callable[[AnchoredSteps], Array]) -> Array:
        """Σ ψ × values, as [cluster, instrument]."""
        source = self._source
        anchors = len(source.anchors)
        totals = np.zeros(len(source.clusters) * anchors)
        for part, places in zip(self._with_corrections, self._clusters_and_anchors):
            np.add.at(totals, places, values(part) * part.weight)
        return totals.reshape(-1, anchors) @ source.instruments

    def _changes_of(self, component: Component) -> Array:
        """Σ ψ × the change of one displacement, or of the product of two."""
        if component not in self._changes:
            a, b = component[0], component[-1]

            def change(part: AnchoredSteps) -> Array:
                if len(component) == 1:
                    return part.after[a] - part.before[a]
                return part.after[a] * part.after[b] - part.before[a] * part.before[b]

            self._changes[component] = self._by_cluster(change)
        return self._changes[component]

    def _scores(self, component: Component, functions: Functions) -> Array:
        source = self._source
        # For an entry of g: each displacement, with the other variable's drift.
        pairs = [(a, functions[b,]) for a, b in (component, component[::-1])] if len(component) == 2 else []
        in_cells = source.unblurred @ functions[component] + sum(source.noise_products[a] @ f for a, f in pairs)
        # On the diagonal the two pairs are one, taken twice.
        drifts = [(a, 2 / len(dict(pairs)) * (source.unblurred @ f)) for a, f in dict(pairs).items()]

        def twice_integral(part: AnchoredSteps) -> Array:
            cell = source.cell[part.left.start : part.right.stop].astype(np.intp)
            at_samples = in_cells.take(cell)
            total = at_samples[:-1] + at_samples[1:]
            for a, drift in drifts:
                at_samples = drift.take(cell)
                total += part.before[a] * at_samples[:-1]
                total += part.after[a] * at_samples[1:]
            total *= part.duration
            return total

        return source.clusters.centred(self._changes_of(component) - self._by_cluster(twice_integral) / 2)

    def _anchored(self, component: Component, g: Array) -> MomentConditions:
        """H is an instrument at the anchor, times the displacement from it or the product of two."""
        response = {component: self._integrals}
        variance = g[:, component[0], component[0]]
        if len(component) == 2:
            a, b = component
            for one, other in ((a, b), (b, a)):
                response[one,] = response.get((one,), 0) + self._displaced_integrals[other]
            # The displacement from a mean of earlier samples has spread for about this long.
            spreading_time = (self._window.t + self._window.gap / 3) * 2 / 3
            variance = 2 * (variance * g[:, b, b] + g[:, a, b] ** 2) * spreading_time
        instruments = self._source.instruments
        covariance = weighted_products(instruments, self._steadied(self._anchor_times) * variance, instruments)
        observed = self._changes_of(component).sum(axis=0)
        return MomentConditions(component, response, observed, partial(self._scores, component), covariance=covariance)

    @cached_property
    def _density_changes(self) -> Array:
        """Σ ΔH as [cluster, H]. It telescopes to the ends of each cluster's runs of usable steps."""
        source = self._source
        ends = []
        for part in self._steps:
            usable = (part.duration > 0) | (part.after != part.before).any(axis=0)
            run = np.concatenate([[-1], np.where(usable, source.cluster[part.left], -1), [-1]])
            cuts = np.flatnonzero(np.diff(run))
            for sign, cluster in ((1.0, run[cuts]), (-1.0, run[cuts + 1])):
                in_run = cluster >= 0
                ends.append((cuts[in_run] + part.left.start, np.full(in_run.sum(), sign), cluster[in_run]))
        sample, signs, clusters = map(np.concatenate, zip(*ends))
        x = source.record.series.x[:, sample]
        return source.density.totals(x, source.cell[sample], signs, clusters, len(source.clusters))

    def _circulation(self, anchored: list[MomentConditions], times: Array, g: Array) -> MomentConditions:
        """Those combinations of the anchored conditions for f whose noise the density's conditions mostly lack."""
        splines = self._source.cells.splines()
        gradients = self._source.density.gradients
        of_gradients = noise_covariance(gradients, times, g)
        scales = np.sqrt(np.diag(of_gradients))
        # The anchored conditions' noise is that along each B-spline times each unit vector.
        variables = range(len(anchored))
        of_anchored = np.block(
            [[weighted_products(splines, times * g[:, a, b], splines) for b in variables] for a in variables]
        )
        between = np.vstack(
            [sum(weighted_products(splines, times * g[:, a, b], gradients[b]) for b in variables) for a in variables]
        )
        between /= scales
        explained = between @ linalg.pinvh(of_gradients / np.outer(scales, scales), 1e-10) @ between.T
        shares, combinations = linalg.eigh(explained, of_anchored)
        # Many shares are tied at zero, so rounding would choose the axes, and with them the conditions' weight.
        axes, lengths, _ = linalg.svd(combinations[:, shares < 0.5], full_matrices=False)
        circulating = stacked(anchored).combined((axes * lengths).T)
        return replace(circulating, covariance=np.eye(len(circulating)))
