"""An ensemble of which some columns are covariates."""

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.io.ensemble import Ensemble
from coarsefit.io.options import Column, Columns, listed


class WithCovariates(Ensemble):
    """The same paths with the `covariates` moved to the last columns, and named in `attrs`."""

    def __init__(self, ensemble: Ensemble, covariates: Columns) -> None:
        names = list(ensemble.attrs.get("variables", ()))
        chosen = list(dict.fromkeys(_position(column, names, ensemble) for column in listed(covariates)))
        variables = [column for column in range(ensemble.shape[3]) if column not in chosen]
        if not variables:
            raise InputError(f"--covariates leaves {ensemble.name} no variable to fit")
        self._ensemble = ensemble
        self._order = variables + chosen

        attrs = ensemble.attrs | {"covariates": [names[column] if names else str(column + 1) for column in chosen]}
        if names:
            attrs["variables"] = [names[column] for column in variables]
        if "starts" in attrs:
            attrs["starts"] = ensemble.start_points()[:, self._order].tolist()
        super().__init__(ensemble.shape, ensemble.t, attrs, ensemble.name, ensemble.threads)

    def read(self, first: int, last: int, out: Array) -> Array:
        out[:] = self._ensemble.read(first, last, out)[..., self._order]
        return out

    def first_points(self) -> Array:
        return np.asarray(self._ensemble.first_points()[:, self._order])


def _position(column: Column, names: list[str], ensemble: Ensemble) -> int:
    """The index on the last axis of a column that is given by name, or by its position from 1."""
    count = ensemble.shape[3]
    if column in names:
        return names.index(str(column))
    if str(column).isdecimal() and 1 <= int(column) <= count:
        return int(column) - 1
    choices = f"one of {', '.join(names)}, or " if names else ""
    raise InputError(
        f"--covariates: {ensemble.name} has no column {column!r}; give {choices}a position from 1 to {count}"
    )
