"""Single steps as estimating equations, with the functions taken at their left end."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.dataset import Dataset
from coarsefit.data.increments import SERIES_SAMPLES, Sums
from coarsefit.data.variogram import SAMPLE_POINTS
from coarsefit.errors import InputError
from coarsefit.estimation.core.solution import Window, centre_clusters, jackknifed
from coarsefit.estimation.core.sums import ByRows, Rows, States
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import Features

CLUSTERS = 64
FEWEST_INCREMENTS = 4


class IncrementSource(ByRows):
    centre, unshrunk = staticmethod(centre_clusters), staticmethod(jackknifed)

    def __init__(self, dataset: Dataset, basis: Basis, lag: int) -> None:
        self._increments, lengths = partial(dataset.increments, lag), -(-dataset.lengths() // lag)
        self._total, self.counts = int((lengths - 1).sum()), {"samples": int(lengths.sum())}
        if self._total < FEWEST_INCREMENTS:
            raise InputError(f"subsampling by {lag} leaves only {self._total} increments; lower --subsample")
        every, duration, seen = max(self._total // SAMPLE_POINTS, 1), 0.0, 0
        points, extremes = [], []
        for x, change, steps in self._increments():
            if not np.isfinite(change).all():
                raise InputError("the ensemble has missing or infinite values; pass --layout series")
            points.append(x[:, -seen % every :: every].copy())
            extremes += [x.min(axis=1), x.max(axis=1)]
            duration, seen = duration + steps.sum(), seen + len(steps)
        self._points, self.step = np.hstack(points)[:, None], float(duration / self._total)
        self.bounds = np.array([np.min(extremes, axis=0), np.max(extremes, axis=0)])
        self.features, self._variables = Features.of(basis, *self.bounds), basis.arguments
        self.clusters = min(CLUSTERS, self._total)
        self.dof = self.clusters - 1

    def _states(self, positions: Array) -> States:
        values = self.features.at(positions)
        self.features.require_finite(values, self._variables, "the data")
        return States(values, positions, np.ones(positions.shape[1:]), np.ones(1))

    def sample(self) -> States:
        return self._states(self._points)

    def rows(self, window: Window, residual: Array | None) -> Iterator[Rows]:
        edges, seen = np.arange(self.clusters + 1) * self._total // self.clusters, 0
        for x, change, steps in self._increments():
            cuts = np.union1d(np.clip(edges - seen, 0, len(steps)), range(0, len(steps), SERIES_SAMPLES)).astype(int)
            for begin, end in zip(cuts, cuts[1:]):
                states, observed = self._states(x[:, None, begin:end]), change[:, None, begin:end]
                integrals = states.values * steps[begin:end]
                if residual is not None:
                    observed = observed[:, None] * np.concatenate([observed, integrals])
                yield Rows(np.searchsorted(edges, [seen + begin], "right") - 1, states, integrals, observed)
            seen += len(steps)


class SummedSource(ByRows):
    """Unweighted equations are linear in the test functions, so a cluster's sums serve as one row for each feature."""

    centre, unshrunk = staticmethod(centre_clusters), staticmethod(jackknifed)

    def __init__(self, sums: Sums) -> None:
        self.features, self._table, self.step = sums.features, np.moveaxis(sums.table, 2, 0), sums.step
        self.clusters, self.dof, self.counts = len(sums.table), len(sums.table) - 1, dict[str, int]()
        self.bounds = np.full((2, 1), np.nan)

    def _states(self, values: Array) -> States:
        return States(values, np.full((1, *values.shape[1:]), np.nan), np.ones(values.shape[1:]), np.ones(1))

    def sample(self) -> States:
        sizes, axes = np.linalg.eigh((total := self._table[:-2].sum(axis=1)) / total[0, 0] * len(total))
        return self._states((axes * np.sqrt(np.maximum(sizes, 0)))[:, None])

    def rows(self, window: Window, residual: Array | None) -> Iterator[Rows]:
        integrals, (change, square) = self._table[:-2], self._table[-2:]
        observed = change[None] if residual is None else np.concatenate([square[None], 0 * integrals])[None]
        tests = np.broadcast_to(np.eye(len(integrals))[:, None], integrals.shape)
        yield Rows(np.arange(self.clusters), self._states(tests), integrals, observed)
