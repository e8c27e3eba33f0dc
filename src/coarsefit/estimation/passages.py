"""The fitted equation's passage times, each beside the record's own count."""

from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.crossings import Count, count, reaching
from coarsefit.data.series import Series
from coarsefit.model.expressions import Node
from coarsefit.model.states import Passage
from coarsefit.sde.fitted import FittedSDE
from coarsefit.sde.landscape import among_data, passage_time
from coarsefit.sde.quantity import Undefined

# In two variables a record never hits a point. Its passages begin within this share of the range of it.
NEAR = 0.03


def in_variables(passage: Passage, variables: list[str], order: int) -> Passage:
    """With inertia, numbers alone are positions: from rest at the one, to the other at any speed."""
    start, to = passage
    if (len(variables), order) != (2, 2) or not isinstance(start, float) or isinstance(to, str):
        return passage
    x = variables[0]
    if isinstance(to, list):
        return Passage([start, 0.0], f"abs({x} - {(to[0] + to[1]) / 2!r}) > {abs(to[1] - to[0]) / 2!r}")
    return Passage([start, 0.0], f"{x} {'>' if to > start else '<'} {to!r}")


def described(
    passage: Passage, sde: FittedSDE, known: dict[str, Node], critical: float, series: Series | None
) -> dict[str, Any]:
    """As in the JSON. Where the time is not defined, or in doubt, `note` says why."""
    seen = counted(passage, sde, known, series) if series else None
    try:
        found = passage_time(sde, known, *passage)
        numbers, note = vars(found.as_time(critical)), found.doubt
    except Undefined as reason:
        numbers, note = dict.fromkeys(("value", "stderr", "low", "high"), np.nan), str(reason)
    plain = {key: float(number) if np.isfinite(number) else None for key, number in numbers.items()}
    return passage._asdict() | plain | {"counted": seen and seen._asdict()} | ({"note": note} if note else {})


def counted(passage: Passage, sde: FittedSDE, known: dict[str, Node], series: Series) -> Count | None:
    start, to = passage
    if len(series.x) == 2:
        return count(series, lambda part: (_inside(start, part.x, sde, known), _inside(to, part.x, sde, known)))
    if period := sde.periods.get(0):
        # Ends that are more than a turn apart are told apart on a circle of several turns.
        period *= max(np.ceil(np.ptp(to) / period - 1e-9), 1)

    def states(part: Series) -> tuple[Array, Array]:
        arrivals = [reaching(part, level, period) for level in np.atleast_1d(to)]
        return reaching(part, start, period), np.logical_or.reduce(arrivals)

    return count(series, states)


def _inside(state: Any, x: Array, sde: FittedSDE, known: dict[str, Node]) -> Array:
    if isinstance(state, str) or callable(state):
        return among_data(sde, state, known, "--passage")(x) > 0
    apart = x.T - state
    for a, period in sde.periods.items():
        apart[:, a] -= period * np.round(apart[:, a] / period)
    return np.hypot(*(apart / np.ptp(sde.bounds, axis=0)).T) < NEAR


def is_cut_short(seen: dict[str, Any]) -> bool:
    """Tracks that mostly end first show only how a passage begins, and so count it too slow."""
    return bool(seen["unfinished"] > 1 + seen["events"] / 3)
