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


def root_of(covariance: Array) -> Array:
    """R with R Rᵀ = covariance, without the directions that hardly vary."""
    variances, axes = np.linalg.eigh(covariance)
    kept = variances > 1e-9 * variances[-1]
    return axes[:, kept] * np.sqrt(variances[kept])


def matern_root(axes: Sequence[Axis], length: float) -> Array:
    """The root of a Matérn correlation of order 7/2 between the coefficients of a spline along these axes."""
    return reduce(np.kron, [_along_axis(len(axis), axis.intervals, axis.periodic, length) for axis in axes])


@cache
def _along_axis(coefficients: int, intervals: int, periodic: bool, length: float) -> Array:
    places = np.arange(coefficients) / intervals
    apart = np.subtract.outer(places, places)
    r = np.sqrt(7) * np.abs(np.sin(np.pi * apart) / np.pi if periodic else apart)
    r /= max(length, SHORTEST / intervals)
    return root_of((1 + r + 2 * r**2 / 5 + r**3 / 15) * np.exp(-r))


def likeliest_root(axes: Sequence[Axis], information: Array, score: Array, natural_sizes: Array) -> Array:
    """The root of the prior covariance that the data support (empirical Bayes).

    The coefficients c have the log likelihood score·c − c·information·c / 2. Each length counts by its evidence, at
    its posterior median size. The likeliest size alone is often zero, and bands that rest on it would deny any
    detail that the data are too few to show.
    """
    covariances = []
    log_evidence = []
    for length in np.unique(np.maximum(LENGTHS, SHORTEST / max(axis.intervals for axis in axes))):
        root = natural_sizes[:, None] * matern_root(axes, length)
        precisions, modes = np.linalg.eigh(root.T @ information @ root)
        signal_to_noise = np.outer(SIZES**2, np.maximum(precisions, 0))
        explained = np.outer(SIZES, score @ root @ modes) ** 2 / (1 + signal_to_noise)
        log_likelihood = (explained - np.log1p(signal_to_noise)).sum(axis=1) / 2
        # The size has half of a Cauchy distribution, on a grid that is even in the logarithm.
        log_posterior = log_likelihood + np.log(SIZES / (1 + SIZES**2))
        mass = np.cumsum(np.exp(log_posterior - log_posterior.max()))
        median_size = SIZES[np.searchsorted(mass, mass[-1] / 2)]
        covariances.append(root @ root.T * median_size**2)
        log_evidence.append(log_posterior.max() + np.log(mass[-1]))
    return root_of(np.average(covariances, axis=0, weights=np.exp(log_evidence - np.max(log_evidence))))
