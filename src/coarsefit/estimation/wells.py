"""A fit's wells by name, and the passages between them."""

from contextlib import suppress
from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.series import Series
from coarsefit.estimation.passages import described
from coarsefit.estimation.result import Estimate
from coarsefit.model.basis.naming import numbered, positional
from coarsefit.model.states import Passage
from coarsefit.sde.fitted import FittedSDE
from coarsefit.sde.landscape import landscape
from coarsefit.sde.quantity import Undefined
from coarsefit.sde.wells import barriers

MOST_BARRIERS = 8
# In two variables a well is an ellipse, with this share of each variable's range as its radius.
WELL_RADIUS = 0.06


def within_width(value: float, width: float) -> float:
    """The value, rounded to a hundredth of the width or finer."""
    decimals = 2 - int(np.floor(np.log10(width or 1)))
    # Adding zero turns -0.0 into 0.0.
    return round(value, decimals) + 0


def place(estimate: Estimate, x: Array) -> str:
    """The point x[variable] as text, with the digits that the data's range calls for."""
    widths = np.ptp(estimate.sde.bounds, axis=0)
    coordinates = [f"{within_width(value, width):.12g}" for value, width in zip(x.tolist(), widths)]
    return coordinates[0] if len(coordinates) == 1 else f"({', '.join(coordinates)})"


@np.errstate(all="ignore")
def passages_between_wells(estimate: Estimate, series: Series | None) -> list[dict[str, Any]]:
    """The passages between neighbouring wells, as `described` gives them but with each end as text.

    They stand in where the user asked for none. The list is empty if the fit has no free energy.
    """
    sde = estimate.sde
    known = positional(numbered(len(sde.variables)))
    entries = []
    with suppress(Undefined):
        for start, to in _neighbouring_wells(sde)[:MOST_BARRIERS]:
            passage = Passage(_well_as_state(sde, start), _well_as_state(sde, to))
            entry = described(passage, sde, known, estimate.critical_value(), series)
            entries.append(entry | {"start": place(estimate, start), "to": place(estimate, to)})
    return entries


def _neighbouring_wells(sde: FittedSDE) -> list[tuple[Array, Array]]:
    """The bottoms of each two wells with a barrier between them, once in each direction.

    Round a circle, two barriers may join the same wells, and one may lead from a well back to itself.
    """
    pairs = {}
    for barrier in barriers(landscape(sde).field()):
        if (barrier.start != barrier.to).any():
            pairs[*barrier.start, *barrier.to] = barrier.start, barrier.to
    return list(pairs.values())


def _well_as_state(sde: FittedSDE, bottom: Array) -> float | str:
    """The bottom itself in one variable. In two, the inequality of an ellipse about it, in x1 and x2."""
    if len(bottom) == 1:
        return float(bottom[0])
    radii = WELL_RADIUS * np.ptp(sde.bounds, axis=0)
    squares = [f"(({name} - {centre})/{radius})^2" for name, centre, radius in zip(numbered(2), bottom, radii)]
    return " + ".join(squares) + " < 1"
