"""Figures of what comes next: the fan of a forecast, its skill, and the fixed points against an input."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from coarsefit.estimation.result import Estimate
from coarsefit.report.fit_plots import label, time_label
from coarsefit.report.style import BAND, grid, house_style, plain
from coarsefit.sde.thresholds import stable_and_unstable

BRANCH_POINTS = 150


@house_style()
def fan_figure(estimate: Estimate, fan: dict[str, Any], canvas: Callable[[], Figure] = Figure) -> Figure:
    figure = canvas()
    for a, axes in enumerate(grid(figure, len(estimate.sde.variables), 2, 1.9)):
        draw_fan(axes, estimate, fan, a)
    figure.axes[0].legend()
    return figure


def draw_fan(axes: Axes, estimate: Estimate, fan: dict[str, Any], a: int, name: str = "forecast") -> None:
    assert estimate.end
    before = estimate.sde.time_direction * (np.array(estimate.end["t"]) - fan["t"])
    lead = [0, *fan["lead"]]
    value, low, high = (
        np.append(estimate.end["mean"][a], np.array(fan[key])[:, a]) for key in ("value", "low", "high")
    )
    axes.plot(before, estimate.end["x"][a], color="0.3", linewidth=0.8)
    (line,) = axes.plot(lead, value, label=name)
    axes.fill_between(lead, low, high, color=line.get_color(), **BAND)  # type: ignore[arg-type]
    axes.set(xlabel=time_label(estimate, "lead"), ylabel=label(estimate, a), xlim=(max(before[0], -2 * lead[-1]), None))


@house_style()
def skill_figure(estimate: Estimate) -> Figure:
    figure = Figure()
    names = estimate.sde.variables
    for a, axes in enumerate(grid(figure, len(names), 2, 1.9)):
        rows = [row for row in estimate.answers["hindcast"] if row["variable"] == names[a]]
        for key, name, style in (("correlation", "forecast", "o-"), ("persistence_correlation", "persistence", "--")):
            axes.plot([row["lead"] for row in rows], [row[key] for row in rows], style, markersize=2, label=name)
        axes.axhline(0, color="0.8", linewidth=0.6)
        axes.set(xlabel=time_label(estimate, "lead"), ylabel="correlation", title=label(estimate, a), ylim=(None, 1.05))
    figure.axes[0].legend()
    return figure


@house_style()
def branches_figure(estimate: Estimate, asked: dict[str, Any], canvas: Callable[[], Figure] = Figure) -> Figure:
    """`asked` is as the JSON's `thresholds`."""
    figure = canvas()
    sde = estimate.asked().sde
    name, (low, high) = asked["name"], asked["range"]
    row = list(sde.inputs).index(name)
    x, inputs, eigenvalues = stable_and_unstable(sde, name, np.linspace(low, high, BRANCH_POINTS))
    for a, axes in enumerate(grid(figure, len(x), 2)):
        (first, bottom), (last, top) = np.column_stack([sde.inputs[name], sde.bounds[:, a]])
        axes.fill_between([first, last], bottom, top, color="0.93", linewidth=0, label="the data")
        for is_kind, kind, size in ((eigenvalues.real < 0, "stable", 2), (eigenvalues.real >= 0, "unstable", 0.7)):
            axes.plot(inputs[row, is_kind], x[a, is_kind], "o", color="C0", markersize=size, label=kind)
        for number, entry in enumerate(asked["rows"]):
            ends = [low if entry["low"] is None else entry["low"], high if entry["high"] is None else entry["high"]]
            state = list(entry.values())[-len(x) + a]
            axes.plot(ends, [state] * 2, color="C1")
            axes.plot(entry["value"], state, "D", color="C1", markersize=4, label="lost" * (not number))
        axes.set(xlabel=plain(name), ylabel=label(estimate, a), xlim=(low, high))
    # Among the branches, its marks would read as states.
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure
