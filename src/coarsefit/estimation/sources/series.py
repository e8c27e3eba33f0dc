"""Series as estimating equations: a row for each window, tested against the state a gap earlier."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from itertools import chain
from typing import Self

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.sampling import length_matters
from coarsefit.data.series import Series
from coarsefit.estimation.core.solution import Window, centre_clusters, jackknifed, padded
from coarsefit.estimation.core.sums import Rates, States, Sums, Task, Testing
from coarsefit.estimation.sources.record import CLUSTERS, GAPS_IN_CLUSTER, Record
from coarsefit.estimation.sources.sweep import STRETCH_VALUES, Span, Sweep
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.naming import Component
from coarsefit.policy import FAR, FEWEST


class SeriesSource(Record):
    def __init__(self, series: Series, basis: Basis, gap: float | None = None, t: float | None = None) -> None:
        super().__init__(series, basis)
        self.sight: dict[int, int] = {}  # the longest gap, in samples, across which each quicker variable is seen
        self.scales = self._scales() if basis.order == 1 and not (basis.noiseless or basis.per_track) else []
        slowest = self._gaps(self.relaxation_lags[list(self.scales[-1])].min()) if self.scales else self.gaps
        reach = max(slowest[-1], (gap or 0) / self.step, (t or 0) / self.step / 2, 1)
        stretches = int(np.clip(2 * len(series.t) / series.sites / reach / GAPS_IN_CLUSTER, *CLUSTERS))
        self.clusters, self.dof = stretches * series.sites, stretches - 1
        self.counts_short_pieces = not self.shortest and not basis.per_track and length_matters(series)
        # One pass serves them all, but tracks with coefficients of their own are summed anew for each.
        self.windows_at_once = 1 if basis.per_track else sys.maxsize
        self._require_finite(basis)

    def _scales(self) -> list[frozenset[int]]:
        """The variables in groups that relax far apart, from the quickest on."""
        lags = np.minimum(self.relaxation_lags, len(self.series.t) / FEWEST / GAPS_IN_CLUSTER)
        order = np.argsort(lags)
        apart = np.flatnonzero(lags[order[1:]] > FAR * np.maximum(lags[order[:-1]], 1)) + 1
        return [frozenset(group.tolist()) for group in np.split(order, apart)]

    def focused(self, group: frozenset[int], settled: Mapping[int, Window]) -> Self:
        """For choosing this group's window, once those of the quicker variables are settled."""
        own = copy(self)
        for name in ("least_gap", "longest_gap"):
            vars(own).pop(name, None)
        own.relaxation_lag, own._deciding = float(self.relaxation_lags[list(group)].min()), sorted(group)
        own.gaps = self._gaps(own.relaxation_lag)
        own.sight = {a: round(max(gap / self.step, self.relaxation_lags[a] / FAR)) for a, (gap, _) in settled.items()}
        return own

    def _require_finite(self, basis: Basis) -> None:
        """Powers are largest at the data's extremes. Other terms may fail anywhere."""
        x, size = self.series.arguments, STRETCH_VALUES // len(self.features)
        parts = (x[:, first : first + size] for first in range(0, x.shape[1] if self.features.others else 0, size))
        for part in chain([x[:, self.series.extremes.ravel()]], parts):
            self.features.require_finite(self.features.at(part), basis.arguments, "the data")

    @property
    def typical_tracks(self) -> Array:
        """Of the `sample`."""
        return self.series.track[self._typical]

    def sample(self) -> States:
        positions = self.series.arguments[:, self._typical][:, None]
        return States(self.features.at(positions), positions, np.ones((1, len(self._typical))), np.ones(1))

    def summed(self, tasks: Sequence[Task], testing: Testing) -> list[dict[Component, Sums]]:
        spans = [span for number, task in enumerate(tasks) for span in self._spans(number, task)]
        return Sweep(self, self.clusters, self.sight, tasks, spans, testing).sums()

    def _spans(self, number: int, task: Task) -> Iterator[Span]:
        gap, whole = (round(time / self.step) for time in task.window)
        half, length = (0, max(whole // 2, 1)) if task.residual is None else (whole // 2, whole)
        # Windows that begin closer together than this carry nearly the same information.
        stride = max(whole // 4, 1)
        yield Span(number, gap, half, length, stride)
        if self.counts_short_pieces and gap + whole > 1:
            # Windows favour long pieces. Single steps, of no weight in all, put back what the short ones say.
            steps = np.diff(self.series.edges) - 1
            covered = np.maximum(steps + 1 - gap - length, 0) * (length - half) / stride
            yield Span(number, 0, 0, 1, 1, covered.sum() / steps.sum() - covered / np.maximum(steps, 1))

    def _over_sites(self, by_cluster: Array) -> Array:
        """Sites are not independent, but stretches of time are."""
        if (sites := self.series.sites) == 1:
            return by_cluster
        return by_cluster.reshape(sites, len(by_cluster) // sites, *by_cluster.shape[1:]).sum(axis=0)

    def centre(self, scores: Array) -> Array:
        return padded(centre_clusters(self._over_sites(scores)), len(scores))

    def unshrunk(self, scores: Array, responses: Array, inverses: Array) -> Array:
        return jackknifed(scores, self._over_sites(responses.swapaxes(0, 1)).swapaxes(0, 1), inverses)

    def pilot(self) -> tuple[Rates | None, list[Window]]:
        return None, [self.window(0, None)]

    def excess(self, rates: Rates, window: Window, residual: Array) -> None:
        return None
