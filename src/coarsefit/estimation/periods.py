"""The value of --periodic: which variables are angles, and their periods."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

from coarsefit.errors import InputError, positive_number, suggestion
from coarsefit.model.expressions import Node
from coarsefit.model.fields import parameter_value
from coarsefit.model.parser import split_list


def stated_periods(given: Any, known: Mapping[str, Node], dimension: int) -> dict[int, float]:
    """The period of each periodic variable, by its number from 0.

    `given` is one period for all `dimension` variables, as in 2*pi, or a period for each name, as in x=360,y=3 or in a
    mapping. `known` holds the names that may be used.
    """
    periods: dict[int, float] = {}
    for name, period in _pairs(given):
        if name and name not in known:
            raise InputError(f"--periodic: unknown variable {name!r}{suggestion(name, known)}")
        # The parser calls the variables x1, x2 and so on.
        axes: Iterable[int] = [int(known[name].name[1:]) - 1] if name else range(dimension)
        if periods.keys() & axes:
            raise InputError(f"--periodic: {name} is given twice")
        length = positive_number(parameter_value(period, "--periodic"), "--periodic")
        periods |= dict.fromkeys(axes, length)
    return periods


def _pairs(given: Any) -> list[tuple[str, Any]]:
    """Each name with its period as written. The name is empty where one period is for all variables."""
    malformed = InputError(f"--periodic: expected one period, or each with its variable as in x=360,y=3, not {given!r}")
    if isinstance(given, str | numbers.Real):
        parts = [part.rpartition("=") for part in split_list(str(given))]
        pairs = [(name.strip(), period) for name, _, period in parts]
    elif isinstance(given, Mapping | None):
        pairs = [(str(name).strip(), period) for name, period in (given or {}).items()]
    else:
        raise malformed
    if len(pairs) > 1 and not all(name for name, _ in pairs):
        raise malformed
    return pairs
