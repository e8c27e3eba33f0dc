"""The instruments of the window equations, and their weights.

An instrument is a function of what was known a gap before a window. It shares no noise with what happens in the window.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.gmm.orthonormal import OrthonormalTerms
from coarsefit.estimation.sources.probes import Probes
from coarsefit.model.basis.naming import Component
from coarsefit.policy import MINOR


class States(NamedTuple):
    """What the instruments of some windows see. Each array ends in the same axes, with an entry for each window."""

    values: Array  # [feature, ...]
    positions: Array  # [argument, ...]
    paths: Array  # that the window stands for; 0 for padding
    duration: Array
    spreading_rate: Array | None = None  # [variable, ...]: a rough g, found without the model
    history: Array | None = None  # [feature, ...]: integrals over the time for which the residual has run


class Weights(NamedTuple):
    """The inverse variances of the windows, from a rough first fit of the diagonal of g."""

    coefficients: Array  # [variable, feature]
    floors: Array  # under each variable's g
    excess: Array | None = None  # [variable, cluster, 1]: how much noisier a cluster is than that g says

    def rough_g(self, states: States, a: int) -> Array:
        g = self.coefficients[a] @ states.values.reshape(len(states.values), -1)  # tensordot would copy the values
        return np.maximum(g.reshape(states.values.shape[1:]), self._floor(states, a))

    def at(self, states: States, component: Component) -> Array:
        """Those for one function's equations, per unit of duration and up to a factor."""
        weights = states.paths
        age = states.duration
        for a in component:
            g = self.rough_g(states, a)
            weights = weights / (g if self.excess is None else g * self.excess[a])
            if states.history is not None and len(component) == 2:
                # The square of a residual that has run for longer changes more.
                variance = np.tensordot(self.coefficients[a], states.history, 1)
                age = age + np.maximum(variance, self._floor(states, a) * states.history[0]) / g
        return weights / age if states.history is not None and len(component) == 2 else weights

    def _floor(self, states: States, a: int) -> Array:
        return self.floors[a] if states.spreading_rate is None else MINOR * states.spreading_rate[a]


def weights_at(weights: Weights | None, states: States, component: Component) -> Array:
    """Without weights, every path counts alike."""
    return states.paths if weights is None else weights.at(states, component)


class InstrumentGroup(NamedTuple):
    """Instruments and weights that several components of f, or entries of g, have in common."""

    terms: OrthonormalTerms  # the first instruments are these
    matrix: Array  # [feature and then probe, instrument]
    weighted_by: Component
    components: list[Component]


class Instruments(NamedTuple):
    groups: list[InstrumentGroup]
    probes: Probes | None
    weights: Weights | None

    def features_and_probes(self, states: States) -> Array:
        return np.concatenate([states.values, self.probes.at(states.positions)]) if self.probes else states.values

    def at(self, states: States) -> Iterator[Array]:
        """For each group: its weighted instruments and, in one more row, the weights themselves."""
        seen = self.features_and_probes(states)
        for group in self.groups:
            used, count = group.matrix.shape
            rows = np.empty((count + 1, *seen.shape[1:]))
            np.matmul(group.matrix.T, seen[:used].reshape(used, -1), out=rows.reshape(count + 1, -1)[:-1])
            rows[-1] = weights_at(self.weights, states, group.weighted_by)
            rows[:-1] *= rows[-1]
            yield rows
