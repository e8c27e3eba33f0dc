"""The tracks' own coefficients, beside the fit to all."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from coarsefit.estimation.result import Estimate
from coarsefit.model.basis.basis import in_spline
from coarsefit.report.fit_plots import MOST_PANELS, coefficient_title
from coarsefit.report.style import BAND, grid, house_style, plain

MOST_LABELS, MOST_BARS = 12, 300


@house_style()
def tracks_figure(estimate: Estimate, canvas: Callable[[], Figure] = Figure) -> Figure:
    """Of a fit by track, or else of the coefficients that are per track."""
    figure, critical = canvas(), estimate.critical_value()
    if own := estimate.by_track:
        named = [j for j, (_, text) in enumerate(estimate.terms) if not in_spline(text)]
        labels, panels = own.labels, {j: (own.values[:, j], own.stderr[:, j]) for j in named}
    else:
        assert estimate.per_track
        labels, (terms, _, values, stderr, _) = estimate.per_track.labels, estimate.listing()
        panels = {j: (values[terms == j], stderr[terms == j]) for j in estimate.per_track.rows}
    axes = grid(figure, min(len(panels), MOST_PANELS), 2 if len(panels) in (2, 4) else 3)
    for panel, (j, (values, stderr)) in zip(axes, panels.items()):
        order = (
            np.arange(len(values)) if len(labels) <= MOST_LABELS else np.argsort(values)[: np.isfinite(values).sum()]
        )
        ranks = np.arange(0, len(order), len(order) // MOST_BARS + 1)
        panel.axhline(estimate.values[j], color="C1", label="all tracks")
        half = critical * np.nan_to_num(estimate.stderr[j])
        panel.axhspan(estimate.values[j] - half, estimate.values[j] + half, color="C1", **BAND)
        few = len(labels) <= MOST_LABELS
        bars: dict[str, Any] = {
            "fmt": "o",
            "markersize": 3 if few else 1.5,
            "elinewidth": 1 if few else 0.4,
            "ecolor": "0.65",
        }
        panel.errorbar(ranks + 1, values[order[ranks]], critical * stderr[order[ranks]], label="each track", **bars)
        if few:
            panel.set_xticks(ranks + 1, [plain(label)[-14:] for label in labels], rotation=45, ha="right")
        elif len(order):
            # The shortest tracks would flatten all the rest.
            low, high = np.quantile([*values[order], estimate.values[j]], [0.02, 0.98])
            margin = (high - low) / 4 + critical * np.nanmedian([*stderr[order], 0])
            panel.set_ylim(*(low - margin, high + margin) * bool(margin))
        panel.set(title=coefficient_title(estimate, j), xlabel="track" if few else "tracks, in order of value")
    axes[0].legend()
    return figure
