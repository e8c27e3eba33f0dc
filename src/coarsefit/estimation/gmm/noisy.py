"""Estimates that carry their own error, as what each independent source contributes to it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from coarsefit.arrays import Array


class Noisy(NamedTuple):
    """The error of `values` is the sum of the rows of `influence` [source, value], which are independent.

    The first rows are the clusters of the data, so two estimates from the same data can be compared row by row.
    Later rows hold errors that are not from sampling, such as what a prior has smoothed away.
    """

    values: Array
    influence: Array

    @property
    def stderr(self) -> Array:
        return np.linalg.norm(self.influence, axis=0)

    def covariance(self, dof: int) -> Array:
        """The covariance of the values; NaN without degrees of freedom."""
        covariance = self.influence.T @ self.influence
        return covariance if dof > 0 else covariance * np.nan

    def mapped(self, matrix: Array) -> "Noisy":
        """The estimate of matrix @ values."""
        return Noisy(matrix @ self.values, self.influence @ matrix.T)

    def plus(self, other: "Noisy") -> "Noisy":
        """The sum with an estimate that has the same sources of error."""
        return Noisy(self.values + other.values, added(self.influence, other.influence))

    def minus(self, other: "Noisy") -> "Noisy":
        """The difference from an estimate that has the same sources of error. What they share cancels."""
        return Noisy(self.values - other.values, added(self.influence, -other.influence))

    def times(self, other: "Noisy") -> "Noisy":
        """The product with an estimate that has the same sources of error, value by value."""
        return Noisy(self.values * other.values, added(self.influence * other.values, other.influence * self.values))

    def is_significant(self, level: float, dof: int) -> bool:
        """Whether any value differs from zero, with the chance `level` of a false alarm among them (Bonferroni)."""
        critical = -stdtrit(dof, level / 2 / max(len(self.values), 1))
        return bool((np.abs(self.values) > critical * self.stderr).any())


def padded(influence: Array, sources: int) -> Array:
    """The influence with rows of zeros for the sources, up to this many, that it does not depend on."""
    if len(influence) >= sources:
        return influence
    return np.concatenate([influence, np.zeros((sources - len(influence), influence.shape[1]))])


def added(first: Array, second: Array) -> Array:
    """The sum of two influences, of which one may have more sources."""
    sources = max(len(first), len(second))
    return padded(first, sources) + padded(second, sources)


def side_by_side(influences: Iterable[Array]) -> Array:
    """One influence for the values of all."""
    influences = list(influences)
    sources = max(map(len, influences))
    return np.hstack([padded(influence, sources) for influence in influences])


def joined(estimates: Iterable[Noisy]) -> Noisy:
    """One estimate with the values of all."""
    values, influences = zip(*estimates)
    return Noisy(np.concatenate(values), side_by_side(influences))
