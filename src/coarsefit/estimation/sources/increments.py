"""Single steps as window equations, with the functions taken at their left end: the classical estimator's."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.dataset import Dataset
from coarsefit.data.increments import SERIES_SAMPLES, Sums
from coarsefit.data.variogram import SAMPLE_POINTS
from coarsefit.errors import InputError
from coarsefit.estimation.gmm.clusters import TimeClusters
from coarsefit.estimation.sources.instruments import Instruments, States
from coarsefit.estimation.sources.windows import Request, WindowSource, WindowSums
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import Features
from coarsefit.model.basis.naming import Component

CLUSTERS = 64
FEWEST_INCREMENTS = 4


class Rows(NamedTuple):
    """Some steps. Arrays end in [cluster, step]."""

    clusters: Array  # their numbers
    states: States
    integrals: Array  # [feature, ...]
    observed: Array  # for the drift, Δx as [a, ...]; for the diffusion, Δx_a v as [a, entry of v, ...]


class _ListedSteps(WindowSource):
    bounds: Array
    counts: dict[str, int]  # of the data that are used

    @abstractmethod
    def rows(self, for_diffusion: bool) -> Iterator[Rows]: ...

    def sums(self, requests: Sequence[Request], instruments: Instruments) -> list[dict[Component, WindowSums]]:
        return [self._sums(request, instruments) for request in requests]

    def _sums(self, request: Request, instruments: Instruments) -> dict[Component, WindowSums]:
        """The classical pair takes g from the plain steps, so no error of the drift's enters it."""
        counts = {c: group.matrix.shape[1] for group in instruments.groups for c in group.components}
        shape = len(request.solution.known), len(self.features)
        tables = {c: np.zeros((len(self.clusters), counts[c], len(self.features) + 1)) for c in request.components}
        weighted_time = dict.fromkeys(tables, 0.0)
        for rows in self.rows(for_diffusion=request.residual is not None):
            for group, weighted in zip(instruments.groups, instruments.at(rows.states)):
                by_cluster = weighted[:-1].transpose(1, 0, 2)
                response = by_cluster @ rows.integrals.transpose(1, 2, 0)
                for c in tables.keys() & group.components:
                    observed = rows.observed[c[0]]
                    if request.residual is not None:
                        observed = np.tensordot(request.residual[c[1]], observed, 1)
                    tables[c][rows.clusters, :, :-1] += response
                    tables[c][rows.clusters, :, -1:] += by_cluster @ observed[..., None]
                    weighted_time[c] += float((weighted[-1] * rows.states.values[0] * rows.integrals[0]).sum())
        return {c: WindowSums(tables[c] / (weighted_time[c] or 1.0), np.zeros((counts[c], *shape))) for c in tables}


class SingleSteps(_ListedSteps):
    """Between every `lag`-th sample."""

    def __init__(self, dataset: Dataset, basis: Basis, lag: int) -> None:
        self._increments = partial(dataset.increments, lag)
        lengths = -(-dataset.lengths() // lag)
        self._count = int((lengths - 1).sum())
        self.counts = {"samples": int(lengths.sum())}
        if self._count < FEWEST_INCREMENTS:
            raise InputError(f"subsampling by {lag} leaves only {self._count} increments; lower --subsample")
        every = max(self._count // SAMPLE_POINTS, 1)
        duration = 0.0
        seen = 0
        points, extremes = [], []
        for x, change, steps in self._increments():
            if not np.isfinite(change).all():
                raise InputError("the ensemble has missing or infinite values; pass --layout series")
            points.append(x[:, -seen % every :: every].copy())
            extremes += [x.min(axis=1), x.max(axis=1)]
            duration += steps.sum()
            seen += len(steps)
        self.step = float(duration / self._count)
        self.bounds = np.array([np.min(extremes, axis=0), np.max(extremes, axis=0)])
        self.features = Features.of(basis, *self.bounds)
        self.clusters = TimeClusters(min(CLUSTERS, self._count))
        self._arguments = basis.arguments
        self.sample = self._states(np.hstack(points)[:, None])

    def _states(self, positions: Array) -> States:
        values = self.features.at(positions)
        self.features.require_finite(values, self._arguments, "the data")
        return States(values, positions, np.ones(positions.shape[1:]), np.ones(1))

    def rows(self, for_diffusion: bool) -> Iterator[Rows]:
        edges = np.arange(len(self.clusters) + 1) * self._count // len(self.clusters)
        seen = 0
        for x, change, steps in self._increments():
            cuts = np.union1d(np.clip(edges - seen, 0, len(steps)), range(0, len(steps), SERIES_SAMPLES)).astype(int)
            for begin, end in zip(cuts, cuts[1:]):
                states = self._states(x[:, None, begin:end])
                observed = change[:, None, begin:end]
                integrals = states.values * steps[begin:end]
                if for_diffusion:
                    observed = observed[:, None] * np.concatenate([observed, integrals])
                yield Rows(np.searchsorted(edges, [seen + begin], "right") - 1, states, integrals, observed)
            seen += len(steps)


class SummedSteps(_ListedSteps):
    """Unweighted equations are linear in the instruments, so a cluster's sums serve as one step for each feature."""

    def __init__(self, sums: Sums) -> None:
        self.features = sums.features
        self.step = sums.step
        self.clusters = TimeClusters(len(sums.table))
        self.counts = {}
        self.bounds = np.full((2, 1), np.nan)
        self._table = np.moveaxis(sums.table, 2, 0)
        # Any points with the data's inner products of the features will stand for them.
        products = self._table[:-2].sum(axis=1)
        sizes, axes = np.linalg.eigh(products / products[0, 0] * len(products))
        self.sample = self._states((axes * np.sqrt(np.maximum(sizes, 0)))[:, None])

    def _states(self, values: Array) -> States:
        return States(values, np.full((1, *values.shape[1:]), np.nan), np.ones(values.shape[1:]), np.ones(1))

    def rows(self, for_diffusion: bool) -> Iterator[Rows]:
        integrals = self._table[:-2]
        change, square = self._table[-2:]
        observed = np.concatenate([square[None], np.zeros_like(integrals)]) if for_diffusion else change
        each_feature = np.broadcast_to(np.eye(len(integrals))[:, None], integrals.shape)
        yield Rows(np.arange(len(self.clusters)), self._states(each_feature), integrals, observed[None])
