"""One curve of a fit on the user's own axes, in the user's own style, so that fits overlay."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from coarsefit.arrays import Array
from coarsefit.errors import InputError, suggestion
from coarsefit.estimation.result import Estimate
from coarsefit.model.basis.naming import Component, function_name
from coarsefit.report.fit_plots import function_label, label, time_label
from coarsefit.report.landscape_plots import (
    ARROWS,
    HIGHEST,
    LINE_POINTS,
    MAP_POINTS,
    draw_arrows,
    map_points,
    well_seen,
)
from coarsefit.report.style import BAND
from coarsefit.report.time_plots import kernel_times
from coarsefit.report.units import variable_unit, with_unit
from coarsefit.sde.landscape import landscape
from coarsefit.sde.quantity import Quantity, Undefined

CONTOURS = 7

Style = dict[str, Any]


def is_line_property(name: str) -> bool:
    return hasattr(Line2D, f"set_{name}")


def variable_number(estimate: Estimate, variable: str | None, first: int = 0) -> int:
    names = estimate.sde.variables
    if variable is not None and variable not in names:
        raise InputError(f"this fit has no variable {variable!r}{suggestion(str(variable), names)}")
    return first if variable is None else names.index(variable)


def _labelled(ax: Any, x_label: str, y_label: str) -> Axes:
    """The user's axes, or new ones. Labels that they have already stay, unless they show that the units differ."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"`ax` must be one of matplotlib's Axes, not {type(ax).__name__}")
    for axis, text in ((ax.xaxis, x_label), (ax.yaxis, y_label)):
        old, new = (re.fullmatch(r"(.+?) \((.+)\)", each) for each in (axis.get_label_text(), text))
        if old and new and old[1] == new[1] and old[2] != new[2]:
            raise InputError(f"these axes have {old[1]} in {old[2]}, and this fit in {new[2]}; use the same units")
        axis.set_label_text(axis.get_label_text() or text, wrap=True)
    return ax


def _draw(axes: Axes, x: Any, y: Any, style: Style) -> Any:
    """Returns the line's colour."""
    (line,) = axes.plot(x, y, **style)
    if style["label"] is not None:
        axes.legend()
    return line.get_color()


def _curve(axes: Axes, x: Array, band: Quantity, style: Style) -> Axes:
    axes.fill_between(x, band.low, band.high, color=_draw(axes, x, band.value, style), **BAND)  # type: ignore[arg-type]
    return axes


def _range(estimate: Estimate, a: int) -> tuple[float, float]:
    """As `well_seen`. A saved fit has no record, so the fit's own density stands in for it."""
    sde, record = estimate.sde, np.zeros((0, 0))
    if len(sde.variables) == 1 and estimate.data["layout"] == "series" and "caution" not in estimate.settings:
        x = np.linspace(sde.bounds[0, 0], sde.bounds[1, 0], LINE_POINTS)
        with suppress(Undefined):
            mass = np.cumsum(np.nan_to_num(landscape(sde).density(x[None]).value))
            record = np.interp(np.linspace(0, mass[-1], 10**4), mass, x)[None]
    return well_seen(estimate, record, a)


def _line(estimate: Estimate, along: int) -> Array:
    """Points along one variable, with any others at the middle of their range."""
    points = np.repeat(estimate.sde.bounds.mean(axis=0)[:, None], LINE_POINTS, axis=1)
    points[along] = np.linspace(*_range(estimate, along), LINE_POINTS)
    return points


def _plane(ax: Any, estimate: Estimate, title: str, style: Style) -> tuple[Axes, Any]:
    """With the colour to draw in, which an empty line has shown to the legend."""
    axes = _labelled(ax, label(estimate, 0), label(estimate, 1))
    axes.set_title(axes.get_title() or title)
    return axes, _draw(axes, [], [], style)


@np.errstate(all="ignore")
def free_energy(ax: Any, estimate: Estimate, style: Style) -> Axes:
    own, (kT, unit) = landscape(estimate.sde), estimate.energy_unit
    title = f"free energy ({unit})"
    if len(estimate.sde.variables) == 2:
        values = own.free_energy(x := map_points(estimate.sde, MAP_POINTS)).value
        is_shown = estimate.sde.has_data(x) & (values < (np.inf if estimate.is_biased else HIGHEST))
        axes, colour = _plane(ax, estimate, title, style)
        lines = axes.contour(*x, np.ma.masked_where(~is_shown, kT * values), CONTOURS, colors=[colour], linewidths=0.8)
        axes.clabel(lines, fontsize="x-small")
        return axes
    band = own.free_energy(x := _line(estimate, 0)).within(estimate.critical_value())
    return _curve(_labelled(ax, label(estimate, 0), title), x[0], band * kT, style)


def drift(ax: Any, estimate: Estimate, variable: str | None, style: Style) -> Axes:
    if len(estimate.sde.variables) != 2 or variable is not None:
        return _function(ax, estimate, (variable_number(estimate, variable, _first_fitted(estimate)),), style)
    axes, colour = _plane(ax, estimate, "drift f", style)
    draw_arrows(axes, estimate.sde, estimate.sde.drift(map_points(estimate.sde, ARROWS)), 0.9, colour)
    return axes


def diffusion(ax: Any, estimate: Estimate, variable: str | None, as_D: bool, style: Style) -> Axes:
    a = variable_number(estimate, variable, _first_fitted(estimate))
    return _function(ax, estimate, (a, a), style, halved=as_D)


def _first_fitted(estimate: Estimate) -> int:
    return estimate.shown_functions()[0][0]


def _function(ax: Any, estimate: Estimate, component: Component, style: Style, halved: bool = False) -> Axes:
    x, name = _line(estimate, along := component[0]), function_name(estimate.sde.variables, component)
    name = f"D = {name}/2" if halved else f"{('drift', 'diffusion')[len(component) - 1]} {name}"
    axes = _labelled(ax, label(estimate, along), function_label(estimate, component, name))
    return _curve(axes, x[along], estimate.band(component, x, 0.5 if halved else 1), style)


def kernel(ax: Any, estimate: Estimate, style: Style) -> Axes:
    assert estimate.sde.memory
    t, unit = kernel_times(estimate), variable_unit(estimate, 0)
    axes = _labelled(ax, time_label(estimate, "time"), with_unit("memory kernel", f"kT/{unit}²" * unit.isalpha()))
    axes.set_xscale("log")
    return _curve(axes, t, estimate.sde.memory.kernel(t).within(estimate.critical_value()), style)


def forecast(ax: Any, estimate: Estimate, leads: Array, fan: Quantity, a: int, is_from_end: bool, style: Style) -> Axes:
    """`fan` is [lead, variable]."""
    axes = _labelled(ax, time_label(estimate, "lead"), label(estimate, a))
    if is_from_end and (end := estimate.end):
        before = estimate.sde.time_direction * (np.array(end["t"]) - end["t"][-1])
        is_recent = before >= -2 * leads.max()
        axes.plot(before[is_recent], np.array(end["x"][a])[is_recent], color="0.3", linewidth=0.8)
    return _curve(
        axes, leads, Quantity(*(each.reshape(len(leads), -1)[:, a] for each in fan.numbers().values())), style
    )
