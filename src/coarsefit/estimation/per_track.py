"""The coefficients that each track has for itself. The fit's own are those of the average track."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.model.basis.naming import Component
from coarsefit.sde.fitted import FittedSDE


class PerTrack(NamedTuple):
    """Fixed effects: the coefficients that differ between tracks, while all others are common.

    A track's coefficients err through its own noise, and by making up for the errors of the common ones. The joint
    covariance of all tracks follows from these two parts. It is not held, as it grows as the square of their number.
    """

    labels: list[str]
    rows: list[int]  # which of the fit's coefficients these are
    values: Array  # [track, row]; NaN where a track cannot tell
    covariances: Array  # [track, row, row], from the track's own noise
    responses: Array  # [track, row, feature]: how much of an error in the function a coefficient makes up for
    functions: Array  # [feature, coefficient], of all the fit's terms

    def loadings(self, owners: Sequence[Component]) -> Array:
        """The derivatives of each track's coefficients by the common ones, as [track, row, coefficient].

        `owners` says which function each of the fit's coefficients is in. Only those of the same function matter.
        """
        is_common = ~np.isin(np.arange(len(owners)), self.rows)
        same_function = np.array([[owner == owners[row] for owner in owners] for row in self.rows])
        return np.where(same_function & is_common, -(self.responses @ self.functions), 0)

    def sde_of(self, track: int, sde: FittedSDE, owners: Sequence[Component], average: Array) -> FittedSDE:
        """One track's equation, given that of the average track and all its coefficients, `average`.

        The track's own noise adds sources of error after those of `sde`.
        """
        variances, axes = np.linalg.eigh(self.covariances[track])
        noise_root = (axes * np.sqrt(np.maximum(variances, 0))).T  # [source, row]
        departures = self.values[track] - average[self.rows]
        functions = {}
        deviations = {}
        for component, function in sde.functions.items():
            in_function = [owners[row] == component for row in self.rows]
            terms = np.where(in_function, self.functions[:, self.rows], 0)  # [feature, row]
            functions[component] = function + terms @ departures
            common_errors = sde.deviations[component]
            made_up_for = common_errors @ self.responses[track].T @ terms.T
            deviations[component] = np.vstack([common_errors - made_up_for, noise_root @ terms.T])
        return replace(sde, functions=functions, deviations=deviations)


class ByTrack(NamedTuple):
    """The whole model, fitted to each track alone."""

    labels: list[str]
    samples: Array  # [track]
    values: Array  # [track, coefficient]; NaN where a track cannot tell
    stderr: Array  # likewise
