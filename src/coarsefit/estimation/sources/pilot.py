"""A rough first fit of f and g, from which the conditions of Itô's formula take their weights."""

from typing import Any, NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.gmm.conditions import Functions

# Its g is not trusted below this share of its typical size, nor its correlation above this.
FLOOR = 0.05
MOST_CORRELATION = 0.9


class Pilot(NamedTuple):
    functions: Functions
    typical_g: Array  # [variable], the mean of the diagonal over the data
    covariances: Array  # [variable, feature, feature], of the diagonal's coefficients

    def stderr(self, table: Any, a: int) -> Array:
        """That of one variable's g, given the features as [point, feature]."""
        return np.sqrt(np.abs((table * (table @ self.covariances[a])).sum(axis=1)))

    def g(self, table: Any) -> Array:
        """Safely positive definite, as [point, a, b], given the features as [point, feature].

        It is taken at the top of its band. A few small steps in a tail would otherwise earn great weight, and so
        confirm themselves.
        """
        dimension = len(self.typical_g)
        g = np.empty((table.shape[0], dimension, dimension))
        for a, typical in enumerate(self.typical_g):
            g[:, a, a] = np.maximum(table @ self.functions[a, a] + 2 * self.stderr(table, a), FLOOR * typical)
            for b in range(a):
                most = MOST_CORRELATION * np.sqrt(g[:, a, a] * g[:, b, b])
                g[:, a, b] = g[:, b, a] = np.clip(table @ self.functions[b, a], -most, most)
        return g
