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
from coarsefit.sde.landscape import landscape
from coarsefit.sde.quantity import Undefined
from coarsefit.sde.wells import barriers

MOST_BARRIERS = 8
# In two variables a well is an ellipse, with this share of each variable's range as its radius.
WELL_RADIUS = 0.06


def within_width(value: float, width: float) -> float:
    """To a hundredth of the width, or finer."""
    return round(value, 2 - int(np.floor(np.log10(width or 1)))) + 0


def place(estimate: Estimate, x: Array) -> str:
    """With the digits that the data's range calls for."""
    texts = [f"{within_width(*own):.12g}" for own in zip(x.tolist(), np.ptp(estimate.sde.bounds, axis=0))]
    return texts[0] if len(texts) == 1 else f"({', '.join(texts)})"


@np.errstate(all="ignore")
def passages_between_wells(estimate: Estimate, series: Series | None) -> list[dict[str, Any]]:
    """For a page on which none were asked for."""
    sde, found = estimate.sde, []
    names, radii = numbered(len(sde.variables)), WELL_RADIUS * np.ptp(sde.bounds, axis=0)

    def state(x: Array) -> Any:
        return (
            float(x[0])
            if len(x) == 1
            else " + ".join(f"(({n} - {c})/{r})^2" for n, c, r in zip(names, x, radii)) + " < 1"
        )

    with suppress(Undefined):
        pairs = {
            (*b.start, *b.to): (b.start, b.to) for b in barriers(landscape(sde).field()) if (b.start != b.to).any()
        }
        for start, to in list(pairs.values())[:MOST_BARRIERS]:
            entry = described(
                Passage(state(start), state(to)), sde, positional(names), estimate.critical_value(), series
            )
            found.append(entry | {"start": place(estimate, start), "to": place(estimate, to)})
    return found
