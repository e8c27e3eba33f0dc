"""Test functions for the sums over one stretch of a series, where few of a spline's functions are not zero."""

from collections.abc import Iterator

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.core.sums import States, Testing


class LocalTesting:
    """Each test function mixes all the B-splines. So these are summed in its place, and their sums are mixed.

    For powers alone that would lose digits, and save nothing.
    """

    def __init__(self, testing: Testing, features: int) -> None:
        self._testing, self._features = testing, features
        self._used = [np.flatnonzero(group.matrix.any(axis=1)) for group in testing.groups]
        self.mixings = [group.matrix[used] for group, used in zip(testing.groups, self._used)]

    def places(self, met: Array) -> list[Array]:
        """For each group, which rows of its mixing are among the features `met`, or are probes."""
        return [np.flatnonzero(np.isin(used, met, kind="table") | (used >= self._features)) for used in self._used]

    def at(self, states: States, met: Array, places: list[Array]) -> Iterator[Array]:
        """As `Testing.at`, where the states hold only those features."""
        groups, probes, rates = self._testing
        seen = np.concatenate([states.values, probes.at(states.positions)]) if probes else states.values
        rates = rates and rates._replace(coefficients=rates.coefficients[:, met])
        for group, used, own in zip(groups, self._used, places):
            rows = np.searchsorted(met, used[own]) + np.maximum(used[own] - self._features, 0)
            found = seen[np.append(rows, 0)]
            found[-1] = rates.weights(states, group.weighted_by) if rates else states.paths
            found[:-1] *= found[-1]
            yield found
