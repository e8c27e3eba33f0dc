"""How f and g change with time and the covariates."""

from itertools import product

import numpy as np
from matplotlib.figure import Figure

from coarsefit.estimation.result import Estimate
from coarsefit.estimation.wells import place
from coarsefit.model.basis.naming import function_name
from coarsefit.report.fit_plots import MOST_PANELS, label
from coarsefit.report.style import BAND, grid, house_style, plain

POINTS = 4000


@house_style()
@np.errstate(all="ignore")
def inputs_figure(estimate: Estimate) -> Figure:
    """At two states, since a term such as x*t does not show at every one."""
    figure, sde, count = Figure(), estimate.sde, len(estimate.sde.variables)
    pairs = [
        (c, a)
        for c, a in product(estimate.shown_functions(), range(count, len(sde.arguments)))
        if a in sde.features.used_by(sde.functions[c])
    ][:MOST_PANELS]
    for panel, (c, a) in zip(grid(figure, len(pairs), 2), pairs):
        for state in np.quantile(sde.bounds, [1 / 3, 2 / 3], axis=0):
            x = np.outer([*state, *sde.features.held], np.ones(POINTS))
            # Even steps would show a quick cycle as a slow one.
            x[a] = np.sort(np.random.default_rng(0).uniform(*sde.inputs[sde.arguments[a]], POINTS))
            band = estimate.band(c, x)
            panel.plot(x[a], band.value, linewidth=0.8, label=f"at {place(estimate, state)}")
            panel.fill_between(x[a], band.low, band.high, **BAND)  # type: ignore[arg-type]
        panel.set(xlabel=label(estimate, a), title=plain(function_name(sde.variables, c)))
    figure.axes[0].legend()
    return figure
