"""Variables that wrap around, as angles do. Each wrap would look like a huge step."""

from dataclasses import replace

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.series import Series
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.naming import numbered, shown_names
from coarsefit.model.expressions import evaluate

PERIODS = (2 * np.pi, 360.0)
# Sizes of steps, as shares of a variable's range. Wraps fill the last bin, and hardly any step is in the second.
STEP_BINS = (0, 0.4, 0.6, 0.75, 1)
TESTED_POINTS = 200


def unwrap(series: Series, basis: Basis) -> tuple[Series, dict[str, float]]:
    """Undo the wraps where that cannot change what the terms mean. Also returns those variables' periods."""
    x, periods = series.x, {}
    for a, (name, values) in enumerate(zip(shown_names(basis.variables, series.columns), series.x)):
        period = next((period for period in PERIODS if 0.9 * period < np.ptp(values) < 1.05 * period), None)
        if period and (taken := turns(values, series.piece)) is not None and _terms_repeat(basis, series.x, a, period):
            x, periods[name] = x.copy(), period
            x[a, 1:] += period * np.cumsum(taken)
    return replace(series, x=x) if periods else series, periods


def turns(values: Array, piece: Array) -> Array | None:
    """At each step, the whole periods that were taken off; None if the variable does not wrap."""
    steps = np.diff(values)
    steps *= (np.diff(piece) == 0) / np.ptp(values)
    if not max(steps.max(), -steps.min()) >= 0.9:
        return None
    _, halfway, _, across = np.histogram(np.minimum(np.abs(steps), 1), STEP_BINS)[0]
    if halfway > 0.2 * across or across > 0.4 * len(steps):
        return None
    # A glitch also crosses the range, but at once comes back, and leaves nothing on its way.
    shares = (values - values.min()) / np.ptp(values)
    in_halves, inside = (np.histogram(shares, edges)[0].min() for edges in ([0, 0.5, 1], [0.02, 0.5, 0.98]))
    return -np.round(steps) if in_halves > across or inside > 2 else None


def _terms_repeat(basis: Basis, x: Array, variable: int, period: float) -> bool:
    points = x[:, :: max(x.shape[1] // TESTED_POINTS, 1)]
    shifted = points + period * (np.arange(len(x)) == variable)[:, None]
    for term in basis.part(1) + basis.part(2):
        here, there = (evaluate(term.node, dict(zip(numbered(len(x)), at))) for at in (points, shifted))
        if not np.abs(here - there).max() <= 1e-4 * np.abs(here).max():
            return False
    return True
