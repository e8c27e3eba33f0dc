"""The window equations, which every `WindowSource` assembles from its own kind of data.

For instruments ψ, and the residual R = Δx − ∫f of a window,

    drift:      Σ ψ · (Δx − ∫f) = 0
    diffusion:  Σ ψ · (Δ(R Rᵀ) − ∫g) = 0

Both need only sums of ψ times v = (Δx, ∫ features), and of ψ times R v.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.gmm.clusters import Clusters
from coarsefit.estimation.gmm.conditions import ClusterResponses, Functions, MomentConditions
from coarsefit.estimation.gmm.noisy import added
from coarsefit.estimation.gmm.solution import Solution, Window
from coarsefit.estimation.sources.instruments import Instruments, States
from coarsefit.model.basis.features import Features
from coarsefit.model.basis.naming import Component


class Request(NamedTuple):
    """For the conditions of some functions at one window."""

    solution: Solution  # as far as it is known
    residual: Array | None  # for the diffusion's conditions, the matrix that makes R of v
    components: list[Component]

    @property
    def window(self) -> Window:
        return self.solution.window


class WindowSums(NamedTuple):
    """Of one function, per unit of weighted time."""

    table: Array  # [cluster, instrument, feature and then one more]: Σ ψ ∫features, and Σ ψ Δx or Σ ψ Δ(R Rᵀ)
    products: Array  # for g, as [instrument, a, feature]: Σ ψ R_a ∫features, through which the drift's error enters


class WindowSource(ABC):
    features: Features
    clusters: Clusters
    step: float  # between samples
    sample: States  # that stand for the data
    windows_at_once = 1  # for which it pays to ask together

    def conditions(
        self, requests: Sequence[Request], instruments: Instruments
    ) -> list[dict[Component, MomentConditions]]:
        """For each request, those of each of its functions."""
        return [
            {component: self._conditions(request, component, each) for component, each in sums.items()}
            for request, sums in zip(requests, self.sums(requests, instruments))
        ]

    @abstractmethod
    def sums(self, requests: Sequence[Request], instruments: Instruments) -> list[dict[Component, WindowSums]]:
        """For each request, those of each of its functions."""

    def as_felt(self, values: Array, component: Component) -> Array:
        """Functions' values on the `sample`, as one function of one track feels them."""
        return values

    def _conditions(self, request: Request, component: Component, sums: WindowSums) -> MomentConditions:
        table = sums.table
        shares = table[..., :-1]
        has_drift = len(component) == 2 and component[:1] in request.solution.parts

        def scores(functions: Functions) -> Array:
            misses = table.reshape(-1, table.shape[2]) @ np.append(-functions[component], 1)
            sampling = self.clusters.centred(misses.reshape(table.shape[:2]))
            return added(sampling, request.solution.drift_error_in(component, sums.products)) if has_drift else sampling

        total = table.sum(axis=0)
        by_cluster = ClusterResponses(self.clusters, shares)
        return MomentConditions(component, {component: total[:, :-1]}, total[:, -1], scores, by_cluster)
