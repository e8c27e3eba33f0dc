"""Figures of one fit."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from coarsefit.arrays import Array
from coarsefit.data.series import Series
from coarsefit.estimation.comparison import Comparison, segment_autocorrelation
from coarsefit.estimation.result import Estimate
from coarsefit.model.basis.basis import TIME
from coarsefit.model.basis.naming import Component, function_name
from coarsefit.report.style import BAND, grid, house_style, plain
from coarsefit.report.units import function_unit, time_unit, variable_title, with_unit

MOST_PANELS = 24
MOST_POINTS = 4000
MOST_LINES = 40


@house_style()
def overview(estimate: Estimate, classical: Estimate | None = None, canvas: Callable[[], Figure] = Figure) -> Figure:
    """The estimates against the window, then f and g."""
    figure = canvas()
    asked = estimate.asked()
    shown = range(min(len(estimate.terms), MOST_PANELS) if len(estimate.ladder) > 1 else 0)
    first = len(shown) or int(len(estimate.plateau) > 1)
    functions = [c for c in estimate.shown_functions() if len(c) == 1 or estimate.sde.functions[c].any()]
    panels = first + min(len(functions), MOST_PANELS)
    axes = grid(figure, panels, 2 if panels <= 4 else 3 if panels <= 12 else 4, 2.0)
    for index in shown:
        _ladder(axes[index], estimate, index)
    if first and not shown:
        _plateau(axes[0], estimate)
    for panel, component in zip(axes[first:], functions[:MOST_PANELS]):
        _function(panel, asked, component, classical)
    for panel in {axes[0], axes[first]}:
        panel.legend()
    return figure


@house_style()
def plateau_figure(estimate: Estimate) -> Figure:
    figure = Figure()
    _plateau(axes := grid(figure, 1, 1)[0], estimate)
    axes.legend(ncols=2)
    return figure


def _plateau(axes: Axes, estimate: Estimate) -> None:
    gaps = np.array([rung.gap for rung in estimate.plateau])
    values, errors = np.transpose([(rung.values, rung.stderr) for rung in estimate.plateau], (1, 2, 0))
    components = [c for c in estimate.sde.functions if len(set(c)) == 1]
    halves, shown = estimate.critical_value() * errors, [c in estimate.shown_functions() for c in components]
    # The size of a function that cannot be told from zero would fill the panel.
    clear = shown & (halves < 0.5).any(axis=1)
    for component, own, half, drawn in zip(components, values, halves, clear if clear.any() else shown):
        if drawn:
            axes.plot(gaps, own, "o-", markersize=2, label=plain(function_name(estimate.sde.variables, component)))
            axes.fill_between(gaps, own - half, own + half, **BAND)  # type: ignore[arg-type]
    axes.axvline(estimate.settings["gap"], color="0.3", linestyle=":", label=window_mark(estimate, "gap"))
    _gap_axis(axes, gaps)
    axes.set(
        xlabel=time_label(estimate, "gap"),
        title="size, as a multiple of that used",
        ylim=np.clip(axes.get_ylim(), -0.05, 2),
    )


def _gap_axis(axes: Axes, gaps: Array) -> None:
    if len(gaps) > 6:
        axes.set_xscale("symlog", linthresh=10 ** np.ceil(np.log10(gaps[1]) - 1e-6), linscale=0.5)
        axes.set_xlim(left=-0.1 * gaps[1])
        if gaps[-1] < 100 * gaps[1]:
            axes.set_xticks([0, *gaps[1 :: len(gaps) // 4]])
            axes.xaxis.set_major_formatter("{x:.2g}")


def label(estimate: Estimate, variable: int) -> str:
    return plain(variable_title(estimate, variable))


def time_label(estimate: Estimate, word: str) -> str:
    return plain(with_unit(word, time_unit(estimate)))


def function_label(estimate: Estimate, component: Component, name: str = "") -> str:
    name = name or function_name(estimate.sde.variables, component)
    return plain(with_unit(name, function_unit(estimate, component)))


def window_mark(estimate: Estimate, setting: str) -> str:
    """What the mark at the fit's gap or final time is called. Without a plateau, nothing speaks for that one."""
    if estimate.lacks_plateau:
        return "used, for want of a plateau"
    return "chosen" if setting in estimate.settings.get("chosen", ()) else "used"


def _ladder(axes: Axes, estimate: Estimate, index: int) -> None:
    against = "gap" if "gap" in estimate.settings else "t"
    x = np.array([getattr(rung, against) for rung in estimate.ladder])
    values, errors = np.array([(rung.values[index], rung.stderr[index]) for rung in estimate.ladder]).T
    half = estimate.critical_value() * errors
    axes.plot(x, values, "o-", markersize=2)
    axes.fill_between(x, values - half, values + half, **BAND)  # type: ignore[arg-type]
    chosen, error = estimate.values[index], np.nan_to_num(estimate.stderr[index])
    mark = window_mark(estimate, against)
    axes.errorbar(estimate.settings[against], chosen, estimate.critical_value() * error, fmt="D", label=mark)
    # The longest gaps are mostly noise, and would flatten the plateau.
    seen = np.append(values[x <= estimate.settings[against]], [chosen - 6 * error, chosen + 6 * error])
    if np.ptp(seen) > 0:
        axes.set_ylim(seen.min() - 0.25 * np.ptp(seen), seen.max() + 0.25 * np.ptp(seen))
    if against == "gap":
        _gap_axis(axes, x)
    axes.set(xlabel=time_label(estimate, "gap" if against == "gap" else "final time"))
    axes.set_title(coefficient_title(estimate, index))


def coefficient_title(estimate: Estimate, index: int) -> str:
    component, term = estimate.terms[index]
    title = f"{estimate.names[index]}, of" if estimate.names[index] else "coefficient of"
    return plain(f"{function_name(estimate.sde.variables, component)}: {title} {term}")


def _function(axes: Axes, estimate: Estimate, component: Component, classical: Estimate | None) -> None:
    """Along the variable that changes it most, with the others at the middle of their range."""
    (low, high), count = estimate.sde.bounds[..., None], len(estimate.sde.variables)
    lines = [
        np.where(mask[:, None], low + (high - low) * np.linspace(0, 1, 200), (low + high) / 2) for mask in np.eye(count)
    ]
    changes = [np.ptp(np.nan_to_num(estimate.sde.evaluate(component, line)[0])) for line in lines]
    along = max([component[-1], *range(count)], key=changes.__getitem__)
    points = lines[along]
    band = estimate.band(component, points)
    axes.axhline(0, color="0.8", linewidth=0.6)
    axes.plot(points[along], band.value, label=estimate.method)
    axes.fill_between(points[along], band.low, band.high, **BAND)  # type: ignore[arg-type]
    if classical:
        # It may be off by any factor, and must not flatten the fit.
        axes.set_ylim(axes.get_ylim())
        axes.plot(points[along], classical.sde.evaluate(component, points)[0], ":", label="classical")
    axes.set(xlabel=label(estimate, along), title=function_label(estimate, component))


@house_style()
def data_figure(estimate: Estimate, series: Series) -> Figure:
    figure = Figure()
    drawn = [a for a, name in enumerate(estimate.sde.arguments) if a < len(series.x) or name != TIME]
    axes = grid(figure, len(drawn), 1, 1.8)
    figure.set_figwidth(7)
    # A line's pieces follow each other in time.
    inner = series.track_edges[1:-1]
    edges = np.concatenate([[0], inner[series.t[inner] < series.t[inner - 1]], [len(series.t)]])
    lines = np.unique(np.linspace(0, len(edges) - 2, MOST_LINES).astype(int))
    stride = max(np.diff(edges)[lines].sum() // (MOST_POINTS * min(series.tracks, 10)), 1)
    index = np.concatenate([np.arange(edges[line], edges[line + 1], stride) for line in lines])
    breaks = np.flatnonzero(np.diff(series.piece[index])) + 1

    def broken(values: Array) -> Array:
        return np.insert(values[index], breaks, np.nan)

    for variable, panel in zip(drawn, axes):
        panel.plot(
            broken(series.inputs.get(TIME, series.t)), broken(series.arguments[variable]), linewidth=0.4, alpha=0.8
        )
        panel.set(xlabel=time_label(estimate, "time"), ylabel=label(estimate, variable))
    return figure


@house_style()
def comparison_figure(estimate: Estimate, comparison: Comparison) -> Figure:
    figure = Figure()
    axes = grid(figure, 2 * len(comparison.data), 2)
    data, model = map(estimate.sde.wrapped, (comparison.data, comparison.model))
    lags = min(comparison.data.shape[2] // 2 + 1, 80)
    for variable, (density, memory) in enumerate(zip(axes[::2], axes[1::2])):
        sets = {"data": data[variable], "fitted model": model[variable]}
        sets = {name: values for name, values in sets.items() if values.size}
        ends = np.array([np.quantile(values, [0.0005, 0.9995]) for values in sets.values()])
        edges = np.histogram_bin_edges(ends, int(np.clip(np.sqrt(sets["data"].size) / 2, 10, 60)))
        for (name, values), line in zip(sets.items(), ("-", "--")):
            density.stairs(
                np.histogram(values, edges)[0] / values.size / np.diff(edges), edges, label=name, linestyle=line
            )
            memory.plot(comparison.step * np.arange(lags), segment_autocorrelation(values, lags), line, label=name)
        density.set(xlabel=label(estimate, variable), ylabel="density")
        memory.set(xlabel=time_label(estimate, "lag"), ylabel="autocorrelation")
    axes[1].legend()
    return figure
