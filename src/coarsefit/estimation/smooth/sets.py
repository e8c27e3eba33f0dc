"""Sets of equations from Itô's formula. For any smooth H of the state, and of what was known a gap earlier,

    Σ (ΔH - ∫ (f·∇H + ½ g:∇∇H)) = 0

which is linear in f and g together. Their coefficients are θ[function, feature], in the order of the basis.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.model.basis.naming import Component

# A pilot's g is not trusted below this share of its typical size, nor its correlation above this.
FLOOR, MOST_CORRELATION = 0.05, 0.9
# The share of a set's covariance that the clusters' own scatter may supply. More would mute the few visits to a tail.
OBSERVED_SHARE = 0.2

Functions = dict[Component, Array]


class Set(NamedTuple):
    """Σ response[function] @ θ[function] = observed. Different sets have nearly independent noise."""

    about: Component  # the function that it says most about
    response: Functions  # [equation, feature]
    observed: Array
    expected: Array  # the covariance if the data were a diffusion, up to a factor
    scores: Callable[[Functions], Array]  # the noise of each cluster's misses, as [cluster, equation]

    def whitening(self, scores: Array | None) -> Array:
        """The matrix that makes the equations' noise independent and of size 1."""
        scales = np.sqrt(np.maximum(np.diag(self.expected), 1e-30 * self.expected.max()))
        sizes, axes = np.linalg.eigh(self.expected / np.outer(scales, scales))
        kept = sizes > 1e-10 * sizes[-1]
        whiten = (axes[:, kept] / np.sqrt(sizes[kept])).T / scales
        if scores is None:
            return whiten
        # Fast variables and measurement noise change the covariance, and only the data can say how.
        seen = (white := scores @ whiten.T).T @ white
        variances = np.diag(seen)
        level = max(np.quantile(variances, 0.6), 1e-12)
        share = OBSERVED_SHARE * len(scores) / (len(scores) + len(seen))
        return np.linalg.solve(np.linalg.cholesky(share * seen + (1 - share) * level * np.eye(len(seen))), whiten)


class Pilot(NamedTuple):
    """A rough g, for weights. It is taken at the top of its band."""

    functions: Functions
    typical: Array  # [variable], of the diagonal
    covariances: Array  # [variable, feature, feature], of the diagonal's coefficients

    def at(self, table: Any) -> Array:
        """Safely positive definite, as [point, a, b], given the features as [point, feature]."""
        g = np.empty((table.shape[0], len(self.typical), len(self.typical)))
        for a, typical in enumerate(self.typical):
            fitted, variance = table @ self.functions[a, a], (table * (table @ self.covariances[a])).sum(axis=1)
            # A few small steps in a tail would otherwise earn great weight, and so confirm themselves.
            g[:, a, a] = np.maximum(fitted + 2 * np.sqrt(np.abs(variance)), FLOOR * typical)
            for b in range(a):
                most = MOST_CORRELATION * np.sqrt(g[:, a, a] * g[:, b, b])
                g[:, a, b] = g[:, b, a] = np.clip(table @ self.functions[b, a], -most, most)
        return g
