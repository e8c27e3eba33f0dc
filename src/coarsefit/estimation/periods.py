"""The value of --periodic."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

from coarsefit.errors import InputError, positive_number, suggestion
from coarsefit.model.expressions import Node
from coarsefit.model.fields import parameter_value
from coarsefit.model.parser import split_list


def stated_periods(given: Any, known: Mapping[str, Node], dimension: int) -> dict[int, float]:
    """From 2*pi for each of so many variables, or from x=360,y=3, or from such a mapping."""
    if isinstance(given, str | numbers.Real):
        pairs = [part.rpartition("=")[::2] for part in split_list(str(given))]
    elif isinstance(given, Mapping | None):
        pairs = list((given or {}).items())
    else:
        pairs = [("", "")] * 2
    periods: dict[int, float] = {}
    for name, text in ((str(name).strip(), text) for name, text in pairs):
        if not name and len(pairs) > 1:
            raise InputError(
                f"--periodic: expected one period, or each with its variable as in x=360,y=3, not {given!r}"
            )
        if name and name not in known:
            raise InputError(f"--periodic: unknown variable {name!r}{suggestion(name, known)}")
        axes: Iterable[int] = [int(known[name].name[1:]) - 1] if name else range(dimension)
        if periods.keys() & axes:
            raise InputError(f"--periodic: {name} is given twice")
        periods |= dict.fromkeys(axes, positive_number(parameter_value(text, "--periodic"), "--periodic"))
    return periods
