"""Biased runs on the cells of a grid, and what each run is like under a given free energy."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from coarsefit.arrays import Array
from coarsefit.data.bias import Bias
from coarsefit.data.series import Series
from coarsefit.data.settling import inefficiency
from coarsefit.estimation.gmm.clusters import RunClusters
from coarsefit.estimation.sources.cells import Cells
from coarsefit.model.basis.basis import Circle
from coarsefit.model.basis.spline import even_axes
from coarsefit.policy import FAR, FEWEST, MARGIN, TOLERANCE

# By the number of variables: the fewest and the most intervals between the knots of F, and the cells along each.
GRID = {1: (48, 128, 3072), 2: (16, 16, 160)}
CLUSTERS = 400
# A cluster is worth at least this many independent samples, if the run has two such.
INDEPENDENT_IN_CLUSTER = 10


@dataclass(frozen=True, eq=False)
class Runs:
    series: Series
    bias: Bias
    cells: Cells

    @classmethod
    def of(cls, series: Series, bias: Bias, circles: Mapping[int, Circle]) -> "Runs":
        fewest, most, cells = GRID[len(series.x)]
        intervals = int(np.clip(2 * series.tracks, fewest, most))
        return cls(series, bias, Cells(even_axes(series.bounds.T, circles, intervals), cells // intervals))

    @cached_property
    def to_wall(self) -> Array:
        """[variable, sample]: the distance to the nearest end of the range at which the samples do not thin out."""
        distances = np.full(self.series.x.shape, np.inf)
        for a, axis in enumerate(self.cells.axes):
            for end in () if axis.periodic else self.series.bounds[:, a]:
                distance = np.abs(self.series.x[a] - end)
                outer, inner = np.histogram(distance, np.array([0, 1, 2]) * (axis.knots[1] - axis.knots[0]) / FAR)[0]
                if outer > max(inner / 2, FAR * FEWEST):
                    distances[a] = np.minimum(distances[a], distance)
        return distances

    @cached_property
    def pulled(self) -> list[int]:
        """The runs that a moving bias takes one way."""
        t, x = self.series.t, self.series.x
        return [
            run
            for run, samples in enumerate(self.slices())
            if self.bias.moves[run] and np.abs(np.corrcoef(t[samples], x[:, samples])[0, 1:]).max() > 1 - TOLERANCE / 2
        ]

    @cached_property
    def cell(self) -> Array:
        """That of each sample."""
        return self.cells.of(self.series.x)

    @cached_property
    def lengths(self) -> Array:
        return np.diff(self.series.track_edges)

    @cached_property
    def means(self) -> Array:
        """[variable, run]."""
        return self.mean(self.series.x)

    @cached_property
    def offsets(self) -> Array:
        """[variable, sample]: from the run's mean."""
        return self.series.x - self.means.repeat(self.lengths, axis=1)

    @cached_property
    def covariances(self) -> Array:
        """[run, variable, variable]."""
        return np.moveaxis(self.mean(self.offsets[:, None] * self.offsets), -1, 0)

    @cached_property
    def gradients(self) -> list[Any]:
        """Of the B-splines of F along each variable, as a sparse [cell, function]."""
        return [self.cells.splines((a,)) for a in range(len(self.series.x))]

    def mean(self, values: Array) -> Array:
        """That of values[..., sample] in each run."""
        return np.add.reduceat(values, self.series.track_edges[:-1], axis=-1) / self.lengths

    def slices(self) -> Iterator[slice]:
        """Of each run's samples."""
        return (slice(first, last) for first, last in pairwise(self.series.track_edges))

    def total_slopes(self, energy: Array) -> Array:
        """The gradient of F + U as [variable, sample], for an F with these coefficients."""
        return np.array([(gradient @ energy).take(self.cell) for gradient in self.gradients]) + self.bias.slopes

    def inefficiencies(self, values: Array) -> Array:
        """[variable, run]: how many of the values[variable, sample] are worth an independent one."""
        return np.array([[inefficiency(row[run]) for run in self.slices()] for row in values])

    def clusters(self, inefficiencies: Array) -> RunClusters:
        """From those of the total slopes."""
        wanted = CLUSTERS * self.lengths / self.lengths.sum()
        possible = self.lengths / inefficiencies.max(axis=0) / INDEPENDENT_IN_CLUSTER
        # A hidden variable that changes only when the run hops between wells shows in its place, and not in its slopes.
        between_hops = self.lengths / self.inefficiencies(self.series.x).max(axis=0) / MARGIN
        possible = np.where(self.bias.moves, possible, np.minimum(possible, np.maximum(between_hops, FEWEST)))
        return RunClusters(self.lengths, np.maximum(np.minimum(wanted, possible).astype(int), 2))


def by_cluster_and_cell(values: Array, cluster: Array, cell: Array, shape: tuple[int, int]) -> Any:
    """The sums of some samples' values, as a [cluster, cell] that is sparse unless it is small."""
    if shape[0] * shape[1] > 4 * len(values):
        return sparse.csr_array((values, (cluster, cell)), shape)
    return sparse.csr_array(np.bincount(cluster * np.intp(shape[1]) + cell, values, np.prod(shape)).reshape(shape))
