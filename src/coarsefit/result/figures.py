"""A fit's figures. matplotlib is imported only when one is drawn."""

from typing import TYPE_CHECKING, Any

import numpy as np

from coarsefit.errors import InputError
from coarsefit.estimation.forecasts import FAN_LEADS, as_leads
from coarsefit.estimation.questions import thresholds_entry
from coarsefit.estimation.result import Estimate
from coarsefit.estimation.wells import passages_between_wells
from coarsefit.result.answers import Answers
from coarsefit.sde.landscape import (
    landscape,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Figures(Answers):
    """The part of `Fit` that draws.

    Methods with `ax` draw on those axes, or on new ones, and return them. `label` names the curve in a legend. Further
    keywords are the fit's inputs, or a line's properties such as `color` and `linestyle`. Bands are 95% intervals.
    """

    def _parted(self, label: str | None, more: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """The fit's inputs, and the line's style."""
        from coarsefit.report.overlays import is_line_property

        style = {key: more[key] for key in more.keys() - self._estimate.sde.inputs.keys() if is_line_property(key)}
        self._require_inputs(at := {key: more[key] for key in more.keys() - style.keys()})
        return at, style | {"label": label}

    def plot_free_energy(self, ax: Any = None, label: str | None = None, **more: Any) -> "Axes":
        """Draw the free energy on the axes `ax`, in the fit's unit of energy: a curve, or contours in two variables."""
        from coarsefit.report import overlays

        at, style = self._parted(label, more)
        return overlays.free_energy(ax, self._asked(at), style)

    def plot_drift(self, ax: Any = None, label: str | None = None, variable: str | None = None, **more: Any) -> "Axes":
        """Draw f on the axes `ax`: a curve, or arrows in two variables.

        With a `variable`, or with more than two, its own component is drawn along it, with the others in mid-range.
        """
        from coarsefit.report import overlays

        at, style = self._parted(label, more)
        return overlays.drift(ax, self._moving(at), variable, style)

    def plot_diffusion(
        self,
        ax: Any = None,
        label: str | None = None,
        variable: str | None = None,
        as_D: bool = False,
        **more: Any,
    ) -> "Axes":
        """Draw g on the axes `ax`, or with `as_D` the physicist's D = g/2.

        Of several variables, the entry of one `variable` is drawn along it, with the others in mid-range.
        """
        from coarsefit.report import overlays

        at, style = self._parted(label, more)
        asked = self._moving(self._idle_in_diffusion() | at)
        return overlays.diffusion(ax, asked, variable, as_D, style)

    def plot_kernel(self, ax: Any = None, label: str | None = None, **more: Any) -> "Axes":
        """Draw the memory kernel on the axes `ax`."""
        from coarsefit.report import overlays

        return overlays.kernel(ax, self._with_kernel(), self._parted(label, more)[1])

    def plot_forecast(
        self,
        start: Any = None,
        lead: Any = None,
        t: Any = None,
        *,
        ax: Any = None,
        label: str | None = None,
        variable: str | None = None,
        **more: Any,
    ) -> "Axes":
        """Draw the mean and the range of a `forecast` of one `variable`, by default the first, on the axes `ax`.

        It begins at `start`, or else at the record's end. `lead` is how far it goes, by default as the fit's own
        `forecast`; or a list of leads.
        """
        from coarsefit.report import overlays

        if lead is None and "forecast" not in self._estimate.answers:
            raise InputError("say how far ahead, as in plot_forecast(lead=10)")
        leads = as_leads(self._estimate.answers["forecast"]["lead"][-1] if lead is None else lead)
        leads = leads if leads.ndim else np.linspace(0, leads, FAN_LEADS + 1)
        a = overlays.variable_number(self._estimate, variable)
        covariates, style = self._parted(label, more)
        fan = self.forecast(start, leads, t, **covariates)
        return overlays.forecast(ax, self._estimate, leads, fan, a, start is None, style)

    def _with_kernel(self) -> Estimate:
        if not self._estimate.sde.memory or not self._estimate.sde.memory.kinds:
            raise InputError('this fit has no memory kernel; memory="auto" looks for one')
        return self._estimate

    def plot_landscape(self, **at: Any) -> "Figure":
        """The free energy beside the record's histogram, f, D = g/2 and the passage times."""
        from matplotlib import pyplot

        from coarsefit.report.landscape_plots import landscape_figure

        asked, record = self._asked(at), self._record()
        landscape(asked.sde)
        passages = asked.passages or passages_between_wells(asked, record)
        return landscape_figure(asked, record, passages, canvas=pyplot.figure)

    def plot_thresholds(self, name: str, low: Any = None, high: Any = None, **at: Any) -> "Figure":
        """The fixed points against t, a covariate or a swept parameter, with the `thresholds` marked."""
        from matplotlib import pyplot

        from coarsefit.report.question_plots import branches_figure

        estimate = self._holding(at)
        return branches_figure(estimate, thresholds_entry(estimate, name, low, high), pyplot.figure)

    def plot_memory(self) -> "Figure":
        """The memory kernel and its running integral, with 95% bands."""
        from matplotlib import pyplot

        from coarsefit.report.time_plots import kernel_figure

        return kernel_figure(self._with_kernel(), canvas=pyplot.figure)

    def plot(self) -> "Figure":
        """The estimates against the window, with the choice marked, and f and g with 95% bands."""
        from matplotlib import pyplot

        from coarsefit.report.fit_plots import overview

        if self._estimate.is_biased:
            return self.plot_landscape()
        return overview(self._estimate, canvas=pyplot.figure)
