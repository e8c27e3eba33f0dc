"""Which variables of a fitted equation have no noise of their own, as the position has none beside its momentum."""

import numpy as np

from coarsefit.arrays import Array, thinned
from coarsefit.policy import ERRORS
from coarsefit.sde.fitted import FittedSDE

# Of the g that would move a variable across its spread as quickly as its drift does.
NEGLIGIBLE = 0.03


def noiseless_variables(sde: FittedSDE, x: Array, step: float) -> frozenset[int]:
    """Those whose g, over x[variable, point], is both negligible and no more than chance and the sampling explain."""

    def size(values: Array) -> Array:
        return np.sqrt(np.mean(np.square(values), axis=-1))

    x, dimension = thinned(x), len(sde.variables)
    g, error = size(np.array([sde.evaluate((a, a), x) for a in range(dimension)])).T
    # Another variable's noise shakes this one's drift between samples. With Euler steps that looks like half of this.
    borrowed = (step * size(sde.jacobian(x).transpose(1, 2, 0)) * (1 - np.eye(dimension))) ** 2 @ g / 2
    found = (g <= borrowed + ERRORS * error) & (
        g + ERRORS * error < NEGLIGIBLE * size(sde.drift(x)) * x[:dimension].std(axis=1)
    )
    return frozenset(() if found.all() else np.flatnonzero(found).tolist())
