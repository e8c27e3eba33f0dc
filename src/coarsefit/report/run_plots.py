"""Figures of biased runs: where each one is, what it adds to the error, and D against the lag."""

from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from coarsefit.arrays import Array
from coarsefit.data.series import Series
from coarsefit.estimation.result import Estimate
from coarsefit.report.fit_plots import label, time_label
from coarsefit.report.style import BAND, grid, house_style, plain

MOST_BINS = 240
COLOURS = [f"C{k}" for k in range(4)]


@house_style()
def runs_figure(estimate: Estimate, series: Series | None) -> Figure:
    """Without the data, as for a loaded fit, one variable has no histograms."""
    figure = Figure()
    settings = estimate.settings
    means, spreads = (np.transpose([run[key] for run in settings["runs"]]) for key in ("mean", "spread"))
    shares = np.array([run.get("error_share", 0) for run in settings["runs"]])
    title = plain(f"share in the variance of {settings.get('error_of', 'the answer')}")
    if len(means) == 2:
        (axes,) = grid(figure, 1, 1, 3.4)
        marks = EllipseCollection(
            4 * spreads[0], 4 * spreads[1], 0, units="xy", offsets=means.T, offset_transform=axes.transData
        )
        marks.set(array=shares, cmap="YlOrRd", edgecolor="0.4", linewidth=0.3, alpha=0.7)
        figure.colorbar(axes.add_collection(marks), ax=axes, format=PercentFormatter(1, 0))
        axes.set(xlim=estimate.sde.bounds[:, 0], ylim=estimate.sde.bounds[:, 1], ylabel=label(estimate, 1), title=title)
    else:
        has_shares = len(shares) > 1 or not series
        panels = grid(figure, bool(series) + has_shares, 1, 1.9)
        figure.set_figwidth(7)
        if series:
            _histograms(panels[0], estimate, series, means[0])
        axes = panels[-1]
        if has_shares:
            axes.vlines(means[0], 0, shares, linewidth=np.clip(100 / len(shares), 0.5, 4))
            axes.set(title=title, ylim=(0, None))
            axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
        for panel in panels:
            panel.set_xlim(*estimate.sde.bounds[:, 0])
    if place := settings.get("next_window", {}).get("mean"):
        axes.plot(
            *[*place, 0][:2],
            "^",
            color="C0" if place[1:] else "C1",
            markersize=7,
            clip_on=False,
            label="where samples would help most",
        )
        axes.legend()
    axes.set_xlabel(label(estimate, 0))
    return figure


def _histograms(axes: Axes, estimate: Estimate, series: Series, means: Array) -> None:
    x = estimate.sde.wrapped(series.x)[0]
    edges = np.linspace(estimate.sde.bounds[0, 0], estimate.sde.bounds[1, 0], min(int(np.sqrt(len(x))), MOST_BINS) + 1)
    runs = list(pairwise(series.track_edges))
    counts = [np.histogram(x[slice(*runs[run])], edges)[0] for run in means.argsort()]
    lines = [np.column_stack([(edges[1:] + edges[:-1]) / 2, np.where(each, each, np.nan)]) for each in counts]
    axes.add_collection(LineCollection(lines, colors=COLOURS, linewidths=0.7))
    axes.set(title="samples of each run", ylim=(0, 1.05 * np.max(counts)))


@house_style()
def lags_figure(estimate: Estimate) -> Figure:
    figure = Figure()
    (axes,) = grid(figure, 1, 1)
    lags = [rung.t for rung in estimate.plateau]
    values, errors = np.transpose([(rung.values, rung.stderr) for rung in estimate.plateau], (1, 2, 0))
    for name, each, half in zip(estimate.sde.variables, values, estimate.critical_value() * errors):
        axes.semilogx(lags, each, "o-", markersize=2, label=f"along {plain(name)}")
        axes.fill_between(lags, each - half, each + half, **BAND)  # type: ignore[arg-type]
    axes.axvline(estimate.settings["t"], color="0.3", linestyle=":", label="used")
    axes.set(
        xlabel=time_label(estimate, "lag"), title="D, as a multiple of that used", ylim=np.clip(axes.get_ylim(), 0, 3)
    )
    axes.legend()
    return figure
