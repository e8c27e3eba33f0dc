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

# In several variables a record never hits a point. In two, its passages begin within this share of the range of it.
NEAR = 0.03


def in_variables(passage: Passage, variables: list[str], order: int) -> Passage:
    """The passage in all of the fit's variables. It changes only for one position with inertia.

    Numbers alone are then positions: the passage is from rest at the one, to the other at any speed.
    """
    start, to = passage
    has_inertia = order == 2 and len(variables) == 2
    if not has_inertia or not isinstance(start, float) or isinstance(to, str):
        return passage
    position = variables[0]
    at_rest = [start, 0.0]
    if isinstance(to, list):
        middle = (to[0] + to[1]) / 2
        half_width = abs(to[1] - to[0]) / 2
        return Passage(at_rest, f"abs({position} - {middle!r}) > {half_width!r}")
    beyond = ">" if to > start else "<"
    return Passage(at_rest, f"{position} {beyond} {to!r}")


def described(
    passage: Passage, sde: FittedSDE, known: dict[str, Node], critical: float, series: Series | None
) -> dict[str, Any]:
    """The passage's entry in the JSON: its ends, the equation's mean time with its interval, and the record's count.

    Where there is no time its numbers are None. A `note` then says why, as it does where the time is in doubt.
    `known` holds the names that a region may use, and the interval reaches `critical` standard errors.
    """
    in_record = counted(passage, sde, known, series) if series else None
    try:
        time = passage_time(sde, known, *passage)
        numbers = time.as_time(critical).numbers()
        note = time.doubt
    except Undefined as reason:
        numbers = dict.fromkeys(("value", "stderr", "low", "high"), np.nan)
        note = str(reason)
    entry = passage._asdict()
    entry |= {key: float(number) if np.isfinite(number) else None for key, number in numbers.items()}
    entry["counted"] = in_record._asdict() if in_record else None
    if note:
        entry["note"] = note
    return entry


def counted(passage: Passage, sde: FittedSDE, known: dict[str, Node], series: Series) -> Count | None:
    """The mean time of this passage in the record itself, or None if the record never completes it."""
    start, to = passage
    series = series.bridged()  # a few missing samples hide no passage
    if len(series.x) > 1:
        return count(series, lambda part: (_inside(start, part.x, sde, known), _inside(to, part.x, sde, known)))
    period = sde.periods.get(0)
    if period:
        # Ends that are more than a turn apart are told apart on a circle of several turns.
        turns = max(np.ceil(np.ptp(to) / period - 1e-9), 1)
        period *= turns

    def started_and_arrived(part: Series) -> tuple[Array, Array]:
        arrivals = [reaching(part, level, period) for level in np.atleast_1d(to)]
        return reaching(part, start, period), np.logical_or.reduce(arrivals)

    return count(series, started_and_arrived)


def _inside(state: Any, x: Array, sde: FittedSDE, known: dict[str, Node]) -> Array:
    """Whether each sample of x[variable, sample] is in a state: within a region, or near a point."""
    if isinstance(state, str) or callable(state):
        depth = among_data(sde, state, known, "--passage")
        return depth(x) > 0
    offsets = x.T - state
    for axis, period in sde.periods.items():
        offsets[:, axis] -= period * np.round(offsets[:, axis] / period)
    shares_of_range = offsets / np.ptp(sde.bounds, axis=0)
    return np.linalg.norm(shares_of_range, axis=1) < NEAR ** (2 / len(x))


def is_cut_short(record_count: dict[str, Any]) -> bool:
    """Whether so many passages of an entry's `counted` were unfinished that it is unreliable.

    Tracks that mostly end first show only how a passage begins, and so count it too slow.
    """
    return bool(record_count["unfinished"] > 1 + record_count["events"] / 3)
