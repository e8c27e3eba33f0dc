"""Instruments for the sums over one stretch of a series, where few of a spline's functions are not zero."""

from collections.abc import Iterator

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.sources.instruments import Instruments, States, weights_at


class LocalInstruments:
    """Each instrument mixes all the B-splines. So these are summed in its place, and their sums are mixed afterwards.

    For powers alone that would lose digits, and save nothing.
    """

    def __init__(self, instruments: Instruments, features: int) -> None:
        self._instruments = instruments
        self._features = features
        # For each group: the features and probes that it uses, and the matrix that mixes them.
        self._used = [np.flatnonzero(group.matrix.any(axis=1)) for group in instruments.groups]
        self.mixings = [group.matrix[used] for group, used in zip(instruments.groups, self._used)]

    def rows_met(self, met: Array) -> list[Array]:
        """For each group, which rows of its mixing are among the features `met`, or are probes."""
        return [np.flatnonzero(np.isin(used, met, kind="table") | (used >= self._features)) for used in self._used]

    def at(self, states: States, met: Array, rows_met: list[Array]) -> Iterator[Array]:
        """As `Instruments.at`, but unmixed, and for states that hold only the features `met`."""
        seen = self._instruments.features_and_probes(states)
        weights = self._instruments.weights
        if weights:
            weights = weights._replace(coefficients=weights.coefficients[:, met])
        for group, used, rows in zip(self._instruments.groups, self._used, rows_met):
            among_seen = np.searchsorted(met, used[rows]) + np.maximum(used[rows] - self._features, 0)
            weighted = seen[np.append(among_seen, 0)]
            weighted[-1] = weights_at(weights, states, group.weighted_by)
            weighted[:-1] *= weighted[-1]
            yield weighted
