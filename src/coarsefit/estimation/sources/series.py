"""A series as window equations: every sample begins a window, whose instruments see the state a gap earlier."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from coarsefit.data.sampling import short_piece_weights
from coarsefit.estimation.gmm.clusters import TimeClusters
from coarsefit.estimation.sources.instruments import Instruments, States
from coarsefit.estimation.sources.series_record import GAPS_IN_CLUSTER, MOST_CLUSTERS, SeriesRecord
from coarsefit.estimation.sources.sweep import STRETCH_VALUES, Span, Sweep
from coarsefit.estimation.sources.windows import Request, WindowSource, WindowSums
from coarsefit.estimation.tracks.squares import stride_of
from coarsefit.model.basis.naming import Component
from coarsefit.policy import FEWEST


@dataclass(eq=False)
class SeriesWindows(WindowSource):
    record: SeriesRecord
    clusters: TimeClusters
    # For variables that are much quicker than those being fitted: the longest lag across which instruments see each.
    quicker: Mapping[int, int] = field(default_factory=dict)

    windows_at_once = sys.maxsize

    def __post_init__(self) -> None:
        self.features = self.record.features
        self.step = self.record.step
        positions = self.record.series.arguments[:, self.record.typical_samples][:, None]
        self.sample = States(self.features.at(positions), positions, np.ones(positions.shape[1:]), np.ones(1))

    def sums(self, requests: Sequence[Request], instruments: Instruments) -> list[dict[Component, WindowSums]]:
        spans = [span for number, request in enumerate(requests) for span in self._spans(number, request)]
        return Sweep(self.record, len(self.clusters), self.quicker, requests, spans, instruments).sums()

    def _spans(self, number: int, request: Request) -> Iterator[Span]:
        """The drift's equations use the first half of a window. The diffusion's use the whole, less that half.

        Fast variables and measurement noise add a constant to the mean of R², and the difference cancels it.
        """
        gap, whole = (round(time / self.step) for time in request.window)
        half = 0 if request.residual is None else whole // 2
        length = max(whole // 2, 1) if request.residual is None else whole
        stride = stride_of(whole)
        yield Span(number, gap, half, length, stride)
        if self.record.counts_short_pieces and gap + whole > 1:
            series = self.record.series
            covered = (np.diff(series.edges) - gap - length) * (length - half) / stride
            yield Span(number, 0, 0, 1, 1, short_piece_weights(series, covered))


def clusters_for(record: SeriesRecord, longest_lag: float) -> TimeClusters:
    """As many as are each long beside a gap of this many samples."""
    series = record.series
    stretches = 2 * len(series.t) / series.sites / max(longest_lag, 1) / GAPS_IN_CLUSTER
    return TimeClusters(int(np.clip(stretches, FEWEST, MOST_CLUSTERS)), series.sites)


def require_finite_terms(record: SeriesRecord) -> None:
    """Refuse a term that is not finite at some sample. Powers are largest at the extremes; others may fail anywhere."""
    features = record.features
    x = record.series.arguments
    size = STRETCH_VALUES // len(features)
    parts = (x[:, first : first + size] for first in range(0, x.shape[1] if features.others else 0, size))
    for part in chain([x[:, record.series.extremes.ravel()]], parts):
        features.require_finite(features.at(part), record.basis.arguments, "the data")
