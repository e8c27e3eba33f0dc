"""A fit's coefficients, and the forms in which it is kept."""

from typing import Any

import numpy as np
from pandas import DataFrame

from coarsefit.arrays import Array
from coarsefit.declared import checked, conforms
from coarsefit.errors import InputError
from coarsefit.estimation.problem import Problem
from coarsefit.estimation.rereading import posed_again
from coarsefit.estimation.result import Diagnostic, Estimate
from coarsefit.estimation.stored import load_estimate, save_estimate
from coarsefit.files import PathLike
from coarsefit.model.system import System
from coarsefit.outputs import FIT, PAGE, replaceable
from coarsefit.report.equations import form
from coarsefit.report.frames import coefficient_frame, track_frame
from coarsefit.report.summary import brief_sections, summary
from coarsefit.report.units import stated_units
from coarsefit.result.figures import Figures
from coarsefit.sde.definition import system_definition
from coarsefit.sde.whole import with_indices


class Fit(Figures):
    """Made by `coarsefit.fit` or `Fit.load`. Arrays follow the order of `to_frame()`'s rows.

    Where f or g depends on time, on covariates or on the track, methods take those as keywords: `fit.f(x, t=3)`.
    Those are their `**at`. Most answers are a `Quantity`, with `value`, `stderr`, `low` and `high`.
    Methods with `ax` draw on those axes and return them. They also take a `label`, and a line's properties.
    Where the terms refer to other sites, `f` and `g` take whole states.
    """

    @property
    def values(self) -> Array:
        """The coefficients, those of f first."""
        return self._estimate.listing().values

    @property
    def stderr(self) -> Array:
        """The standard errors of `values`."""
        return self._estimate.listing().stderr

    @property
    def covariance(self) -> Array:
        """The covariance of `values`."""
        return self._estimate.listed_covariance()

    @property
    def warnings(self) -> list[Diagnostic]:
        """What the checks against the data found. Each has a `code` and a `message`."""
        return list(self._estimate.warnings)

    @checked
    def conf_int(self, level: float = 0.95) -> Array:
        """Intervals at this `level`, as [coefficient, low or high]. They cover sampling noise, not a wrong model."""
        if not 0 < level < 1:
            raise InputError(f"the level must be between 0 and 1, not {level}")
        return self.values[:, None] + self._estimate.critical_value(level) * np.outer(self.stderr, [-1, 1])

    def at(self, /, **values: Any) -> "Fit":
        """The same fit, with its answers for this time `t`, these covariates' values or this `track`."""
        return Fit(self._holding(values), self._problem)

    def to_sympy(self) -> tuple[Any, Any]:
        """f and g as SymPy expressions, or as matrices for several variables."""
        from coarsefit.sde.symbolic import to_sympy

        self._estimate.sde.require_dynamics()
        asked = self._estimate.asked()
        return to_sympy(asked.sde, *asked.stated(name_all=False))

    def to_latex(self) -> str:
        """f and g as an `aligned` environment."""
        from coarsefit.report.latex import to_latex

        self._estimate.sde.require_dynamics()
        return to_latex(self._estimate.asked())

    def to_dict(self) -> dict[str, Any]:
        """What `coarsefit fit --json` prints."""
        found = self._estimate.brief()
        for entry in found.get("passages", ()):
            entry["rate"] = entry["value"] and 1 / entry["value"]
        return found

    def to_frame(self) -> DataFrame:
        """A row for each coefficient, with its standard error and 95% interval."""
        return coefficient_frame(self._estimate)

    def by_track(self) -> DataFrame:
        """As `to_frame`, for the whole model fitted to each track. The fit must have had `by_track`."""
        return track_frame(self._estimate)

    def to_system(self, name: str = "fitted", parameters: bool = False) -> System:
        """The fitted SDE, for `simulate`. Where the fitted g is negative it has no noise.

        Named coefficients are its parameters. With `parameters` the others are too, as f_1, f_2, g_1 and so on, or
        with several variables as f_x_1 and g_x_y_1. So are the covariates, and `t0`, the time at which paths start.
        """
        if not conforms(parameters, bool):
            raise InputError(
                "`parameters` is True or False here; to change values, use to_system().with_parameters(...)"
            )
        self._estimate.sde.require_dynamics()
        asked = self._estimate.asked()
        definition = system_definition(asked.sde, *asked.stated(parameters), asked.clock(), asked.time_axis)
        if units := stated_units(asked):
            definition["description"] = ", ".join(f"{variable} in {unit}" for variable, unit in units.items())
        return System({"name": name} | (with_indices(definition, asked.sites) if asked.sites else definition))

    @checked
    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML page."""
        from coarsefit.report.fit_page import write_page

        write_page(self._estimate, self._problem, replaceable(path, PAGE))

    @checked
    def save(self, path: PathLike) -> None:
        """Write the whole result, without the data, as JSON."""
        save_estimate(self._estimate, replaceable(path, FIT))

    @classmethod
    @checked
    def load(cls, path: PathLike) -> "Fit":
        """Read what `save` or --save wrote, with this or any earlier release."""
        return cls(load_estimate(path))

    def __repr__(self) -> str:
        return summary(self._estimate)

    def _repr_html_(self) -> str:
        from coarsefit.report.pages import html

        return html("notebook.html", form=form(self._estimate, "√{}"), fit=brief_sections(self._estimate))


def estimate_and_problem(fit: Fit) -> tuple[Estimate, Problem]:
    """For the library's own use. A loaded fit reads its files again."""
    return fit._estimate, fit._problem or posed_again(fit._estimate)
