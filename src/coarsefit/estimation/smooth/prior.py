"""How smooth a spline is: a Gaussian prior on its coefficients, whose size and length the data choose."""

from collections.abc import Sequence
from functools import cache, reduce

import numpy as np

from coarsefit.arrays import Array
from coarsefit.model.basis.spline import Axis

# Correlation lengths, as shares of the range; and standard deviations, as multiples of the function's natural size.
LENGTHS = np.geomspace(0.04, 1.3, 8)
SIZES = np.geomspace(1e-4, 1e3, 141)
# Shorter lengths than this many intervals are all alike.
SHORTEST = 1.5


@cache
def _root(axis: Axis, length: float) -> Array:
    """Of a Matérn correlation of order 7/2 between the coefficients."""
    apart = np.subtract.outer(*[np.arange(len(axis)) / axis.intervals] * 2)
    r = np.sqrt(7) * np.abs(np.sin(np.pi * apart) / np.pi if axis.periodic else apart)
    r /= max(length, SHORTEST / axis.intervals)
    return root_of((1 + r + 2 * r**2 / 5 + r**3 / 15) * np.exp(-r))


def root_of(covariance: Array) -> Array:
    """R with R Rᵀ = covariance, without the directions that hardly vary."""
    sizes, axes = np.linalg.eigh(covariance)
    kept = sizes > 1e-9 * sizes[-1]
    return axes[:, kept] * np.sqrt(sizes[kept])


def root(axes: Sequence[Axis], length: float) -> Array:
    return reduce(np.kron, [_root(axis, length) for axis in axes])


def chosen_root(axes: Sequence[Axis], information: Array, pull: Array, natural: Array) -> Array:
    """For coefficients c whose log likelihood is pull·c - c·information·c / 2, and that have `natural` sizes.

    Each length counts by its evidence, at its median size. The likeliest size alone is often zero, and bands that
    rest on it would deny any detail that the data are too few to show.
    """
    covariances, evidence = [], []
    for length in np.unique(np.maximum(LENGTHS, SHORTEST / max(axis.intervals for axis in axes))):
        own = natural[:, None] * root(axes, length)
        strengths, modes = np.linalg.eigh(own.T @ information @ own)
        gains = np.outer(SIZES**2, np.maximum(strengths, 0))
        likelihood = (np.outer(SIZES, pull @ own @ modes) ** 2 / (1 + gains) - np.log1p(gains)).sum(axis=1) / 2
        # Half of a Cauchy distribution, on a grid that is even in the logarithm.
        posterior = likelihood + np.log(SIZES / (1 + SIZES**2))
        mass = np.cumsum(np.exp(posterior - posterior.max()))
        covariances.append(own @ own.T * SIZES[np.searchsorted(mass, mass[-1] / 2)] ** 2)
        evidence.append(posterior.max() + np.log(mass[-1]))
    return root_of(np.average(covariances, axis=0, weights=np.exp(evidence - np.max(evidence))))
