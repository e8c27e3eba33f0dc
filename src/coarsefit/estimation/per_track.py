"""The coefficients that each track has for itself. The fit's own are those of the average track."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.model.basis.naming import Component
from coarsefit.sde.fitted import FittedSDE


class PerTrack(NamedTuple):
    """Only what grows as the number of tracks is held, and not their joint covariance."""

    labels: list[str]
    rows: list[int]  # which of the fit's coefficients these are
    values: Array  # [track, row]; NaN where a track cannot tell
    covariances: Array  # [track, row, row], from the track's own noise
    responses: Array  # [track, row, feature]: how much of an error in the function a coefficient makes up for
    functions: Array  # [feature, coefficient], of all the fit's terms

    def loadings(self, owners: Sequence[Component]) -> Array:
        """[track, row, coefficient]: how each follows the errors of the common coefficients."""
        same = [[owners[row] == owner and j not in self.rows for j, owner in enumerate(owners)] for row in self.rows]
        return -(self.responses @ self.functions) * same

    def sde_of(self, track: int, sde: FittedSDE, owners: Sequence[Component], average: Array) -> FittedSDE:
        sizes, axes = np.linalg.eigh(self.covariances[track])
        root, functions, deviations = (axes * np.sqrt(np.maximum(sizes, 0))).T, {}, {}
        for c, function in sde.functions.items():
            terms = self.functions[:, self.rows] * [owners[row] == c for row in self.rows]
            functions[c] = function + terms @ (self.values[track] - average[self.rows])
            common = sde.deviations[c] - sde.deviations[c] @ self.responses[track].T @ terms.T
            deviations[c] = np.vstack([common, root @ terms.T])
        return replace(sde, functions=functions, deviations=deviations)


class ByTrack(NamedTuple):
    """The whole model fitted to each track. Arrays are [track, coefficient], with NaN where a track cannot tell."""

    labels: list[str]
    samples: Array
    values: Array
    stderr: Array
