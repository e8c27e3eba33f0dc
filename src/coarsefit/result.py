"""The result of a fit."""

from typing import TYPE_CHECKING, Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.estimation.result import Diagnostic, Estimate
from coarsefit.files import PathLike
from coarsefit.io.stored.fit_file import brief, load_estimate, save_estimate
from coarsefit.report.summary import summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from coarsefit.model.system import System


class Fit:
    """Made by `coarsefit.fit` or `Fit.load`. Arrays follow the order of `to_frame()`'s rows."""

    def __init__(self, estimate: Estimate, source: Any = None) -> None:
        self._estimate, self._source = estimate, source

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
        points = self._points(x)
        values = [self._estimate.evaluate((a,), points)[0] for a in range(len(points))]
        return values[0] if len(values) == 1 else np.stack(values, axis=-1)

    def g(self, x: Any) -> Array:
        """The diffusion: elementwise for one variable, and as [..., d, d] for several."""
        matrix = self._estimate.diffusion_matrix(self._points(x))
        return matrix[..., 0, 0][()] if matrix.shape[-1] == 1 else matrix

    def _points(self, x: Any) -> Array:
        points, dimension = np.asarray(x, dtype=float), len(self._estimate.variables)
        if dimension == 1:
            return points[None]
        if points.shape[-1:] != (dimension,):
            raise InputError(f"points must have shape (..., {dimension}), not {points.shape}")
        return np.moveaxis(points, -1, 0)

    def to_dict(self) -> dict[str, Any]:
        """What `coarsefit fit --json` prints."""
        return brief(self._estimate)

    def to_frame(self) -> "DataFrame":
        """A row for each coefficient, with its standard error and 95% interval."""
        from pandas import DataFrame

        estimate = self._estimate
        low, high = estimate.intervals().T
        return DataFrame(
            {
                "part": ["drift" if len(component) == 1 else "diffusion" for component, _ in estimate.terms],
                "component": [",".join(estimate.variables[a] for a in component) for component, _ in estimate.terms],
                "term": [term for _, term in estimate.terms],
                "value": estimate.values,
                "stderr": estimate.stderr,
                "low": low,
                "high": high,
            }
        )

    def to_system(self, name: str = "fitted") -> "System":
        """The fitted SDE, for `simulate`. Where the fitted g is negative it has no noise."""
        from coarsefit.model.system import System

        return System(self._estimate.system_definition(name))

    def plot(self) -> "Figure":
        """The estimates against the window, with the choice marked, and f and g with 95% bands."""
        from coarsefit.report.fit_plots import overview

        return overview(self._estimate)

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML page."""
        from coarsefit.report.fit_page import write_page

        write_page(self._estimate, self._source, path)

    def save(self, path: PathLike) -> None:
        """Write the whole result, without the data, as JSON."""
        save_estimate(self._estimate, path)

    @classmethod
    def load(cls, path: PathLike) -> "Fit":
        return cls(load_estimate(path))

    def __repr__(self) -> str:
        return summary(self._estimate)
