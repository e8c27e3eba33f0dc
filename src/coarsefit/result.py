"""The result of a fit."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from pandas import DataFrame

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.estimation.problem import Problem
from coarsefit.estimation.result import Diagnostic, Estimate
from coarsefit.files import PathLike
from coarsefit.io.stored.fit_file import load_fit, save_fit
from coarsefit.model.system import System
from coarsefit.report.summary import summary
from coarsefit.sde.definition import system_definition

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit:
    """Made by `coarsefit.fit` or `Fit.load`. Arrays follow the order of `to_frame()`'s rows."""

    def __init__(self, estimate: Estimate, problem: Problem | None = None) -> None:
        self._estimate, self._problem = estimate, problem

    @property
    def values(self) -> Array:
        return self._estimate.values.copy()

    @property
    def stderr(self) -> Array:
        return self._estimate.stderr

    @property
    def covariance(self) -> Array:
        return self._estimate.covariance.copy()

    @property
    def warnings(self) -> list[Diagnostic]:
        """Each has a `code` and a `message`."""
        return list(self._estimate.warnings)

    def conf_int(self, level: float = 0.95) -> Array:
        """[coefficient, low or high]. Intervals cover sampling noise, not an error of the model."""
        if not 0 < level < 1:
            raise InputError(f"the level must be between 0 and 1, not {level}")
        return self._estimate.intervals(level)

    def f(self, x: Any) -> Array:
        """The drift: elementwise for one variable, and as [..., d] at points [..., d] for several."""
        values = self._estimate.sde.drift(self._points(x))
        return values[0] if len(values) == 1 else np.moveaxis(values, 0, -1)

    def g(self, x: Any) -> Array:
        """The diffusion: elementwise for one variable, and as [..., d, d] for several."""
        matrix = self._estimate.sde.diffusion(self._points(x))
        return matrix[..., 0, 0][()] if matrix.shape[-1] == 1 else matrix

    def _points(self, x: Any) -> Array:
        points, dimension = np.asarray(x, dtype=float), len(self._estimate.sde.variables)
        if dimension == 1:
            return points[None]
        if points.shape[-1:] != (dimension,):
            raise InputError(f"points must have shape (..., {dimension}), not {points.shape}")
        return np.moveaxis(points, -1, 0)

    def to_dict(self) -> dict[str, Any]:
        """What `coarsefit fit --json` prints."""
        return self._estimate.brief()

    def to_frame(self) -> DataFrame:
        """A row for each coefficient, with its standard error and 95% interval."""
        estimate = self._estimate
        low, high = estimate.intervals().T
        return DataFrame(
            {
                "part": ["drift" if len(component) == 1 else "diffusion" for component, _ in estimate.terms],
                "component": [
                    ",".join(estimate.sde.variables[a] for a in component) for component, _ in estimate.terms
                ],
                "term": [term for _, term in estimate.terms],
                "value": estimate.values,
                "stderr": estimate.stderr,
                "low": low,
                "high": high,
            }
            | ({"name": [name or None for name in estimate.names]} if any(estimate.names) else {})
        )

    def to_system(self, name: str = "fitted", parameters: bool = False) -> System:
        """The fitted SDE, for `simulate`. Where the fitted g is negative it has no noise.

        Named coefficients are its parameters. With `parameters` the others are too, as f_1, f_2, g_1 and so on, or
        with several variables as f_x_1 and g_x_y_1.
        """
        if isinstance(parameters, Mapping):
            raise InputError(
                "`parameters` is True or False here; to change values, use to_system().with_parameters(...)"
            )
        return System({"name": name} | system_definition(self._estimate.sde, *self._estimate.stated(parameters)))

    def plot(self) -> "Figure":
        """The estimates against the window, with the choice marked, and f and g with 95% bands."""
        from matplotlib import pyplot

        from coarsefit.report.fit_plots import overview

        return overview(self._estimate, canvas=pyplot.figure)

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML page."""
        from coarsefit.report.fit_page import write_page

        write_page(self._estimate, self._problem, path)

    def save(self, path: PathLike) -> None:
        """Write the whole result, without the data, as JSON."""
        save_fit(self._estimate.to_dict(), path)

    @classmethod
    def load(cls, path: PathLike) -> "Fit":
        return cls(load_fit(path, Estimate.from_dict))

    def __repr__(self) -> str:
        return summary(self._estimate)
