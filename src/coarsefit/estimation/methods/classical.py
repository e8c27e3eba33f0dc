"""The classical pair: quadratic variation for g, then maximum likelihood for f."""

from collections.abc import Iterator, Sequence

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.chunks import map_chunks
from coarsefit.data.series import Series
from coarsefit.data.variogram import SAMPLE_POINTS
from coarsefit.errors import InputError
from coarsefit.estimation.checks.diagnostics import basic_warnings
from coarsefit.estimation.core.block import Regularisation
from coarsefit.estimation.core.equations import Equations, Rows, States
from coarsefit.estimation.core.solution import Solution, Window
from coarsefit.estimation.result import Estimate, assemble
from coarsefit.estimation.sources.series import CHUNK_VALUES, centre_clusters
from coarsefit.io.ensemble import Ensemble
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import Features

CLUSTERS = 64
FEWEST_INCREMENTS = 4

Paths = Series | Sequence[Ensemble]


def fit_classical(
    data: Paths,
    basis: Basis,
    subsample: int = 1,
    regularisation: Regularisation = Regularisation(),  # noqa: B008
) -> Estimate:
    """Both from every `subsample`-th sample. The likelihood is the Euler scheme's, with g's diagonal."""
    source = _IncrementSource(data, basis, subsample)
    dimension, window = len(basis.variables), Window(0.0, source.step)
    variation, likelihood = Solution(window), Solution(window)
    plain = Equations(source, basis, None, regularisation)
    plain.solve_part(variation, np.eye(dimension, dimension + len(source.features)))
    Equations(source, basis, plain.pilot_rates(variation), regularisation).solve_part(likelihood, None)
    solution = Solution(window, likelihood.parts | variation.parts)
    estimate = assemble("classical", basis, source.features, solution, [solution], source.dof, source.bounds)
    estimate.settings = {"subsample": subsample, "t": source.step} | estimate.settings
    estimate.data["samples"] = source.samples
    estimate.warnings = basic_warnings(estimate, solution, source.sample().positions[:, 0])
    return estimate


class _IncrementSource:
    """Each increment is a row, with the functions taken at its left end."""

    def __init__(self, data: Paths, basis: Basis, subsample: int) -> None:
        self._data, self._subsample = data, subsample
        if isinstance(data, Series):
            kept = -(-np.diff(data.edges) // subsample)
            self._total, self.samples = int((kept - 1).sum()), int(kept.sum())
        else:
            paths, kept_times = sum(e.shape[0] * e.shape[1] for e in data), len(data[0].t[::subsample])
            self._total, self.samples = paths * (kept_times - 1), paths * kept_times
        if self._total < FEWEST_INCREMENTS:
            raise InputError(f"subsampling by {subsample} leaves only {self._total} increments; lower --subsample")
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
        self.features, self._variables = Features.of(basis, *self.bounds), basis.variables
        self.clusters = min(CLUSTERS, self._total)
        self.dof = self.clusters - 1

    def _increments(self) -> Iterator[tuple[Array, Array, Array]]:
        """Left ends and changes as [variable, increment], and durations."""
        data, lag = self._data, self._subsample
        if isinstance(data, Series):
            for first in range(0, len(data.t) - lag, CHUNK_VALUES):
                index = np.arange(first, min(first + CHUNK_VALUES, len(data.t) - lag))
                piece = data.piece[index]
                index = index[((index - data.edges[piece]) % lag == 0) & (piece == data.piece[index + lag])]
                if len(index):
                    yield (
                        data.x[:, index],
                        data.x[:, index + lag] - data.x[:, index],
                        data.t[index + lag] - data.t[index],
                    )
            return
        for ensemble in data:
            steps = np.diff(ensemble.t[::lag])
            for x in map_chunks(ensemble, lambda first, block: np.moveaxis(block[:, ::lag], 2, 0).copy(), "reading"):
                yield x[..., :-1].reshape(len(x), -1), np.diff(x).reshape(len(x), -1), np.tile(steps, x.shape[1])

    def _states(self, positions: Array) -> States:
        values = self.features.at(positions)
        self.features.require_finite(values, self._variables, "the data")
        return States(values, positions, np.ones(positions.shape[1:]), np.ones(1))

    def sample(self) -> States:
        return self._states(self._points)

    def rows(self, window: Window, residual: Array | None) -> Iterator[Rows]:
        edges, seen = np.arange(self.clusters + 1) * self._total // self.clusters, 0
        for x, change, steps in self._increments():
            cuts = np.union1d(np.clip(edges - seen, 0, len(steps)), range(0, len(steps), CHUNK_VALUES)).astype(int)
            for begin, end in zip(cuts, cuts[1:]):
                states, observed = self._states(x[:, None, begin:end]), change[:, None, begin:end]
                integrals = states.values * steps[begin:end]
                if residual is not None:
                    observed = observed[:, None] * np.concatenate([observed, integrals])
                yield Rows(np.searchsorted(edges, [seen + begin], "right") - 1, states, integrals, observed)
            seen += len(steps)

    def centre(self, scores: Array) -> Array:
        return centre_clusters(scores)
