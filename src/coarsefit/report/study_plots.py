"""A figure of the study, from the rows of its CSV file."""

import math
import string
from collections.abc import Iterable
from itertools import compress
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from coarsefit.arrays import Array
from coarsefit.report.style import BAND, MARKERS, grid, house_style, legend_within, plain, symbol, with_mathematics

Row = dict[str, str]

_Y_LABELS = {
    "value": "estimate",
    "error": "relative error",
    "rms_error": "rms relative error",
    "spread": "relative spread",
    "chi_square": "density",
    "coverage": "coverage",
    "bias": "relative bias",
}
_CURVE_LABELS = {
    "f": "drift $f$",
    "g": "diffusion $g$",
    "D": "$D = g/2$",
    "free_energy": "free energy ($kT$)",
    "density": "density",
}
_X_LABELS = {"t": "final time $t = nh$", "m": "number of starts $m$", "paths": "paths $N$", "cost": "integrator steps"}
_BARE_KEYS = ("experiment", "system", "estimator", "spacing", "sampling", "scheme")
_SYMBOLS = {"paths": "$N$", "t": "$nh$"}
MOST_MARKED = 12
# The height of a legend, and the width that a panel's y axis takes.
LEGEND_INCHES, LABEL_INCHES = 0.4, 0.7


class _Ticks(ticker.ScalarFormatter):
    """Only a shared power of ten is set as mathematics. Parsing every tick as such takes a third of a figure's time."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return super().__call__(x, pos).removeprefix(r"$\mathdefault{").removesuffix("}$")


@house_style()
def study_figure(
    rows: list[Row], panels: list[dict[str, Any]], columns: int, width: float | None, height: float | None
) -> Figure:
    groups = _grouped(rows, "panel", "title")
    figure = Figure()
    axes = grid(figure, len(groups), columns, 3.3 if len(groups) == 1 else 2.7 if columns < 3 else 2.0)
    usual = figure.get_size_inches()
    if all(panel["y"] in _CURVE_LABELS for panel in panels):
        usual[1] += LEGEND_INCHES
    figure.set_size_inches(width or usual[0], height or usual[1] * math.sqrt((width or usual[0]) / usual[0]))
    every = [list(_grouped(group, "series")) for group in groups.values()]
    alike = len(groups) > 1 and all(series == every[0] for series in every)
    shared = [alike or panels[int(index)]["y"] in _CURVE_LABELS for index, _ in groups]
    colours: dict[str, str] = {}
    for number, (panel_axes, ((index, title), group)) in enumerate(zip(axes, groups.items())):
        panel = panels[int(index)]
        if panel["y"] in _CURVE_LABELS:
            _draw_curves(panel_axes, group, panel, colours)
        else:
            _draw(panel_axes, group, panel)
        for axis, key in ((panel_axes.xaxis, "x_label"), (panel_axes.yaxis, "y_label")):
            axis.set_label_text(with_mathematics(panel[key]) or axis.get_label_text())
            if type(axis.get_major_formatter()) is ticker.ScalarFormatter:
                axis.set_major_formatter(_Ticks())
        letter = f"({string.ascii_lowercase[number]})" * (1 < len(groups) <= 26) if number < 26 else ""
        panel_axes.set_title(
            " ".join(filter(None, [letter, ", ".join(filter(None, [with_mathematics(panel["title"]), _words(title)]))]))
        )
        if not shared[number] and len(entries := _entries([panel_axes])) > 1:
            below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.26 if len(groups) > 1 else -0.18)}
            inches = figure.get_figwidth() / min(columns, len(groups)) - LABEL_INCHES
            legend_within(panel_axes, entries, inches, columnspacing=1, handlelength=1.6, borderaxespad=0, **below)
    if len(entries := _entries(compress(axes, shared))) > 1:
        legend_within(figure, entries, figure.get_figwidth(), loc="outside lower center")
    return figure


def _entries(panels: Iterable[Axes]) -> dict[str, Any]:
    return {label: mark for axes in panels for mark, label in zip(*axes.get_legend_handles_labels())}


def _grouped(rows: list[Row], *keys: str) -> dict[tuple[str, ...], list[Row]]:
    groups: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    return groups


def _words(pairs: str) -> str:
    """`parameter=sigma_a; eps=0.1` in symbols."""
    words = []
    for key, _, value in (item.partition("=") for item in pairs.split("; ") if item):
        if key == "parameter":
            words.append(symbol(value, hat=True))
        elif key in _BARE_KEYS or not value:
            words.append(with_mathematics(value or key))
        else:
            words.append(f"{_SYMBOLS.get(key) or symbol(key.removeprefix('parameters.'))} = {plain(value)}")
    return ", ".join(words)


def _numbers(rows: list[Row], key: str) -> Array:
    return np.array([float(row[key] or "nan") for row in rows])


def _draw(axes: Axes, rows: list[Row], panel: dict[str, Any]) -> None:
    series = _grouped(rows, "series")
    try:
        _numbers(rows, "x")
        categories = []
    except ValueError:
        categories = list(dict.fromkeys(row["x"] for row in rows))
    own_truths = len({tuple(sorted({row["truth"] for row in group})) for group in series.values()}) > 1
    for number, ((name,), group) in enumerate(series.items()):
        if categories:
            x = np.array([categories.index(row["x"]) for row in group]) + 0.18 * (number - (len(series) - 1) / 2)
        else:
            group.sort(key=lambda row: float(row["x"] or "nan"))
            x = _numbers(group, "x")
        style = {"color": f"C{number}", "marker": MARKERS[number % len(MARKERS)], "label": _words(name)}
        _series(axes, x, group, style, joined=not categories and panel["y"] not in ("bias", "chi_square"))
        if own_truths or not number:
            _truth(axes, x, _numbers(group, "truth"), f"C{number}" if own_truths else "0.25", bool(categories))
    if categories:
        axes.set_xticks(range(len(categories)), [_category(name, panel["x"]) for name in categories])
        axes.set_xlim(-0.6, len(categories) - 0.4)
    _scales(axes, rows, panel, bool(categories))


def _draw_curves(axes: Axes, rows: list[Row], panel: dict[str, Any], colours: dict[str, str]) -> None:
    """A histogram has no band, and is drawn as points."""
    series, truths = _grouped(rows, "series"), {}
    for (name,), group in series.items():
        x, y, low, high, truth = (_numbers(group, key) for key in ("x", "y", "low", "high", "truth"))
        style: dict[str, Any] = {"color": colours.setdefault(name, f"C{len(colours)}"), "label": _words(name) or "fit"}
        axes.plot(x, y, "o" if "estimator=histogram" in name else "-", markersize=2, **style)
        axes.fill_between(x, low, high, color=style["color"], **BAND)  # type: ignore[arg-type]
        if np.isfinite(truth).any():
            truths[name] = x, truth
    first: Any = next(iter(truths.values()), None)
    alike = len(truths) == len(series) and all(
        np.allclose(np.interp(x, first[0], first[1], np.nan, np.nan), y, 0, 0.01 * np.ptp(y))
        for x, y in truths.values()
    )
    dashes: dict[str, Any] = {"linestyle": "--", "linewidth": 0.8, "zorder": 3}
    for name, (x, y) in list(truths.items())[: 1 if alike else None]:
        axes.plot(x, y, color="0.2" if alike else colours[name], **dashes)
    axes.plot([], [], color="0.2", label="truth" * bool(truths), **dashes)
    axes.set(xlabel=symbol(rows[0]["variable"]), ylabel=_CURVE_LABELS[panel["y"]])
    axes.set(**{f"{axis}scale": "log" for axis in panel["log"]})


def _category(name: str, key: str) -> str:
    name = name.removeprefix("'")
    if key == "starts" and name.count(":") == 2:
        return plain("[{}, {}]".format(*name.replace("-", "\N{MINUS SIGN}").split(":")))
    return symbol(name) if key == "parameter" else with_mathematics(name or "default")


def _series(axes: Axes, x: Array, rows: list[Row], style: dict[str, Any], joined: bool) -> None:
    y, low, high, second, fitted = (_numbers(rows, key) for key in ("y", "low", "high", "second", "fitted"))
    colour = style["color"]
    if joined and len(x) > 1:
        axes.plot(x, y, markevery=1 if len(x) <= MOST_MARKED else 0.12, markersize=3, **style)
        axes.fill_between(x, low, high, color=colour, **BAND)  # type: ignore[arg-type]
        axes.plot(x, second, ":", color=colour, linewidth=0.7)
    else:
        axes.errorbar(x, y, [y - low, high - y], linestyle="", elinewidth=0.9, zorder=3, **style)
        axes.plot(x, fitted, color=colour, linewidth=0.8)
        axes.plot(x, second, style["marker"], color=colour, markerfacecolor="none", markeredgewidth=0.6)


def _truth(axes: Axes, x: Array, truth: Array, colour: str, categorical: bool) -> None:
    style: dict[str, Any] = {"color": colour, "linestyle": "--", "linewidth": 0.8, "zorder": 1}
    if np.isnan(truth).all():
        return
    if np.ptp(truth) == 0:
        axes.axhline(truth[0], **style)
    elif categorical:
        axes.hlines(truth, x - 0.3, x + 0.3, **style)
    else:
        axes.plot(x, truth, **style)


def _scales(axes: Axes, rows: list[Row], panel: dict[str, Any], categorical: bool) -> None:
    x_label = _X_LABELS.get(panel["x"]) or symbol(panel["x"].removeprefix("parameters."))
    axes.set(xlabel="" if x_label in ("parameter", "experiment") else x_label, ylabel=_Y_LABELS[panel["y"]])
    drawn = np.concatenate([_numbers(rows, key) for key in ("y", "truth")])
    if "x" in panel["log"] and not categorical:
        axes.set_xscale("log")
        if np.ptp(np.log10(x := np.unique(_numbers(rows, "x")))) < 1:
            axes.set_xticks(x, [f"{value:.3g}" if value < 1e3 else f"{value:,.0f}" for value in x])
            axes.xaxis.set_minor_locator(ticker.NullLocator())
        axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    if "y" in panel["log"] and (drawn > 0).any():
        # A band that reaches zero has no lower end on this scale.
        axes.set_yscale("log")
        axes.set_ylim(drawn[drawn > 0].min() / 2.5, 2.5 * drawn[drawn > 0].max())
        if np.ptp(np.log10(axes.get_ylim())) < 2:
            axes.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
            axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(ticker.NullFormatter())
    elif panel["y"] in ("error", "coverage"):
        axes.yaxis.set_major_formatter(lambda y, _: f"{round(100 * y, 8):g}%".replace("-", "\N{MINUS SIGN}"))
    elif panel["y"] == "value" and panel["x"] == "t" and not panel["log"]:
        _limit_to_curves(axes, rows)


def _limit_to_curves(axes: Axes, rows: list[Row]) -> None:
    """The first few times are far off and very noisy; let them leave the frame."""
    x = _numbers(rows, "x")
    later = [row for row, time in zip(rows, x) if time >= 0.03 * x.max()]
    seen = np.concatenate([_numbers(later, key) for key in ("low", "y", "high", "truth")])
    if math.isfinite(span := np.nanmax(seen) - np.nanmin(seen)) and span > 0:
        axes.set_ylim(np.nanmin(seen) - 0.15 * span, np.nanmax(seen) + 0.15 * span)
    axes.set_xlim(left=0)
