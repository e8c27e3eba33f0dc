"""The answer as a picture: the landscape beside the record's histogram, the drift, the diffusivity and the times."""

import textwrap
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from coarsefit.arrays import Array, thinned
from coarsefit.data.series import Series
from coarsefit.estimation.passages import is_cut_short
from coarsefit.estimation.result import Estimate
from coarsefit.model.states import passage_name
from coarsefit.report.fit_plots import function_label, label, time_label
from coarsefit.report.style import BAND, at_least_a_decade, grid, house_style, plain
from coarsefit.sde.fitted import FittedSDE
from coarsefit.sde.landscape import landscape
from coarsefit.sde.quantity import Found, Quantity, Undefined

LINE_POINTS, MAP_POINTS, ARROWS = 400, 100, 20
MOST_PASSAGES = 4
HIGHEST = 12  # kT
# Among hundreds of arrows, chance alone passes any fewer.
CURRENT_ERRORS = 4


@house_style()
@np.errstate(all="ignore")
def landscape_figure(
    estimate: Estimate, series: Series | None, passages: list[dict[str, Any]], canvas: Callable[[], Figure] = Figure
) -> Figure:
    """For one or two variables. `series` is the record, where its histogram stands for the stationary density."""
    figure, sde, timed = canvas(), estimate.sde, [entry for entry in passages if entry["value"]]
    x = sde.wrapped(thinned(series.x, 10**6) if series else np.zeros((len(sde.variables), 0)))
    if len(x) == 1:
        curves = ["F"] if sde.no_dynamics else ["F", "D"] if estimate.is_biased else ["F", "f", "D"]
        count = len(curves) + bool(timed)
        axes = grid(figure, count, 2 if count == 4 else 3)
        _line(dict(zip(curves, axes)), estimate, x[0])
    elif estimate.is_biased:
        maps = 1 if sde.no_dynamics else 3
        axes = grid(figure, maps + bool(timed), 2, 2.7)
        _biased_plane(axes[:maps], estimate)
    else:
        # At order 2 the position has no diffusivity to show.
        axes = grid(figure, (maps := 7 - estimate.order) + bool(timed), 2, 2.7)
        _plane(axes[:maps], estimate, x)
    if timed:
        _times(axes[-1], estimate, timed[:MOST_PASSAGES])
    return figure


def _missing(axes: Axes, reason: Undefined) -> None:
    axes.text(0.5, 0.9, textwrap.fill(plain(reason), 36), transform=axes.transAxes, ha="center", va="top", size=8)


def _band(axes: Axes, x: Array, band: Quantity, seen: Array) -> None:
    value, _, low, high = (np.where(np.isfinite(own), own, np.nan) for own in band.numbers().values())
    axes.plot(x, value, color="C0", label="fit")
    axes.fill_between(x, low, high, color="C0", **BAND)  # type: ignore[arg-type]
    shown = np.concatenate([low[seen], high[seen], value[seen], [0]])
    axes.set_ylim(
        np.nanmin(shown) - 0.08 * (span := np.nanmax(shown) - np.nanmin(shown) or 1), np.nanmax(shown) + 0.15 * span
    )


def well_seen(estimate: Estimate, record: Array, a: int) -> tuple[float, float]:
    """A variable's range without its thinnest tails, where the bands would flatten all the rest."""
    if estimate.is_biased and not estimate.sde.is_closed(a):
        means, spreads = (np.array([run[key][a] for run in estimate.settings["runs"]]) for key in ("mean", "spread"))
        first, last = np.clip([min(means - 2 * spreads), max(means + 2 * spreads)], *estimate.sde.bounds[:, a])
    elif record.size and not estimate.sde.is_closed(a):
        first, last = np.quantile(record[a], [0.0005, 0.9995])
    else:
        first, last = estimate.sde.bounds[:, a]
    return first, last


def _line(axes: dict[str, Axes], estimate: Estimate, record: Array) -> None:
    """`axes` are for F, and perhaps for f and D."""
    sde, critical, energy = estimate.sde, estimate.critical_value(), axes["F"]
    kT, unit = estimate.energy_unit
    x = np.linspace(sde.bounds[0, 0], sde.bounds[1, 0], LINE_POINTS)
    first, last = well_seen(estimate, record[None], 0)
    seen, peak = (first <= x) & (x <= last), 0.0
    try:
        found, peak = landscape(sde).free_energy(x[None]), landscape(sde).density(x[None]).value.max()
        is_low = estimate.is_biased | (found.value + critical * np.nan_to_num(found.stderr) < HIGHEST)
        _band(energy, x, Found(kT * found.value, kT * found.stderr).within(critical), seen & is_low)
    except Undefined as reason:
        _missing(energy, reason)
    if record.size:
        heights, edges = np.histogram(record, int(np.clip(record.size ** (1 / 3), 10, 70)), (x[0], x[-1]), density=True)
        own = kT * np.log((peak or heights.max()) / heights[heights > 0])
        name = "histogram" + ", with its noise" * ("blocks" in estimate.settings)
        energy.plot((edges[:-1] + np.diff(edges) / 2)[heights > 0], own, "o", color="C1", markersize=2, label=name)
        energy.legend()
    if "f" in axes:
        _band(axes["f"], x, estimate.band((0,), x[None]), seen)
        axes["f"].axhline(0, color="0.8", linewidth=0.6, zorder=0)
    if "D" in axes:
        _band(axes["D"], x, estimate.band((0, 0), x[None], factor=0.5), seen)
    titles = {
        "F": f"free energy ({unit})",
        "f": function_label(estimate, (0,), "drift f"),
        "D": function_label(estimate, (0, 0), "D = g/2"),
    }
    for name, panel in axes.items():
        panel.set(xlabel=label(estimate, 0), title=titles[name])


def map_points(sde: FittedSDE, count: int) -> Array:
    lines = sde.bounds[0][:, None] + np.ptp(sde.bounds, axis=0)[:, None] * (np.arange(count) + 0.5) / count
    return np.array(np.meshgrid(*lines))


def _paint(panel: Axes, estimate: Estimate, title: str, values: Array | None = None, **style: Any) -> None:
    """A map over the data's range, of values on the grid of `map_points`."""
    bounds = estimate.sde.bounds
    if values is not None:
        picture = panel.imshow(
            np.ma.masked_invalid(values), origin="lower", extent=tuple(bounds.T.ravel()), aspect="auto", **style
        )
        panel.figure.colorbar(picture, ax=panel)
    panel.set(xlabel=label(estimate, 0), ylabel=label(estimate, 1), title=title, xlim=bounds[:, 0], ylim=bounds[:, 1])


def _diffusivities(panels: list[Axes], estimate: Estimate) -> None:
    sde = estimate.sde
    x = map_points(sde, MAP_POINTS)
    for a, panel in enumerate(panels, estimate.order - 1):
        values = np.where(sde.has_data(x), sde.diffusion(x)[..., a, a] / 2, np.nan)
        title = function_label(estimate, (a, a), f"D = g/2 along {sde.variables[a]}")
        _paint(
            panel, estimate, title, values, vmin=0, vmax=1.2 * np.nanquantile(np.abs(values), 0.98) or 1, cmap="cividis"
        )


def _biased_plane(axes: list[Axes], estimate: Estimate) -> None:
    sde = estimate.sde
    kT, unit = estimate.energy_unit
    x = map_points(sde, MAP_POINTS)
    try:
        values = kT * np.where(sde.has_data(x), landscape(sde).free_energy(x).value, np.nan)
        highest = np.quantile(values[np.isfinite(values)], 0.9)
        _paint(axes[0], estimate, f"free energy ({unit})", values, vmin=0, vmax=highest, cmap="viridis")
        axes[0].contour(*x, values, np.linspace(0, highest, 9)[1:], colors="w", linewidths=0.3)
    except Undefined as reason:
        _missing(axes[0], reason)
    _diffusivities(axes[1:], estimate)


def draw_arrows(panel: Axes, sde: FittedSDE, field: Array, typical: float, colour: Any = "C0") -> None:
    """On the grid of `ARROWS`. Lengths grow as the root of the size, so that weak flows show beside strong ones."""
    x, widths = map_points(sde, ARROWS), np.ptp(sde.bounds, axis=0)[:, None, None]
    field = np.where(sde.has_data(x), field, np.nan) / widths
    sizes = np.hypot(*field)
    lengths = np.sqrt(np.minimum(sizes / (np.nanquantile(sizes, typical) or 1), 1.5)) / ARROWS
    style: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1, "pivot": "middle", "width": 0.005}
    panel.quiver(*x, *field / sizes * lengths * widths, color=colour, **style)


def _plane(axes: list[Axes], estimate: Estimate, record: Array) -> None:
    sde, (energy, histogram, drift, current, *spreading) = estimate.sde, axes
    kT, unit = estimate.energy_unit
    many, few = map_points(sde, MAP_POINTS), map_points(sde, ARROWS)
    seen, peak, bins = sde.has_data(many), 0.0, int(np.clip(record.shape[1] ** 0.36, 10, 60))
    counts = np.histogram2d(record[0], record[1], bins, sde.bounds.T)[0].T
    shades = {"vmin": 0, "vmax": kT * (np.log(counts.max() + 2) + 1 if record.size else HIGHEST), "cmap": "viridis"}
    draw_arrows(drift, sde, sde.drift(few), 0.9)
    try:
        own = landscape(sde)
        values, peak = np.where(seen, own.free_energy(many).value, np.nan), own.density(many).value.max()
        _paint(energy, estimate, "", kT * values, **shades)
        flow = own.current(few)
        is_clear = (np.abs(flow.value) > CURRENT_ERRORS * np.nan_to_num(flow.stderr)).any(axis=-1)
        draw_arrows(current, sde, np.moveaxis(flow.value, -1, 0) * is_clear, 1)
        for panel in (drift, current):
            panel.contour(*many, values, np.arange(1, 8, 2), colors="0.7", linewidths=0.5, zorder=0)
    except Undefined as reason:
        _missing(energy, reason)
    if record.size:
        heights = counts * (bins**2 / counts.sum() / np.ptp(sde.bounds, axis=0).prod())
        _paint(histogram, estimate, "", kT * np.log((peak or heights.max()) / heights), **shades)
    _diffusivities(spreading, estimate)
    titles = [f"free energy ({unit})", f"the record's histogram ({unit})", "drift f"]
    for panel, title in zip(axes, [*titles, "current, where it is clear of its error"]):
        _paint(panel, estimate, title)
    histogram.set_visible(bool(record.size))


def _times(axes: Axes, estimate: Estimate, passages: list[dict[str, Any]]) -> None:
    for row, entry in enumerate(passages):
        marks: list[tuple[Any, ...]] = [
            ("fit", entry["value"], entry["low"] or entry["value"], entry["high"] or entry["value"])
        ]
        if (seen := entry["counted"]) and not is_cut_short(seen):
            marks.append(
                ("counted", *(seen["value"] * np.exp(np.array([0, -1.96, 1.96]) * seen["stderr"] / seen["value"])))
            )
        for k, (name, value, low, high) in enumerate(marks):
            first = name not in axes.get_legend_handles_labels()[1]
            axes.errorbar(
                value,
                row + 0.22 * k,
                xerr=[[value - low], [high - value]],
                fmt="oD"[k],
                color=f"C{k}",
                label=name * first,
            )
        axes.text(
            0.01, row - 0.15, plain(passage_name(entry)), transform=axes.get_yaxis_transform(), size=8, va="bottom"
        )
    axes.set(
        title="mean passage time", xlabel=time_label(estimate, "time"), yticks=[], ylim=(len(passages) - 0.4, -0.8)
    )
    axes.set_xscale("log")
    at_least_a_decade(axes.xaxis)
    axes.legend(loc="upper right", ncols=2, borderaxespad=0, columnspacing=0.5, handletextpad=0.3)
