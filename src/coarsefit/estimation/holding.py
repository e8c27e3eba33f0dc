"""The value of --at: the time, the covariates and the track for which an answer is wanted."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from coarsefit.errors import InputError, suggestion
from coarsefit.io.options import SECONDS
from coarsefit.model.basis.basis import TIME
from coarsefit.model.fields import parameter_value

TRACK = "track"


def stated_values(given: Any, inputs: Sequence[str], tracks: Sequence[str], data: Mapping[str, Any]) -> dict[str, Any]:
    """From t=3,A=1 or such a mapping. `tracks` are those that have coefficients of their own."""
    if isinstance(given, str):
        pairs = [part.partition("=")[::2] for part in re.split(r",(?=\s*\w+\s*=)", given)]
    elif isinstance(given, Mapping | None):
        pairs = list((given or {}).items())
    else:
        raise InputError(f"--at: expected NAME=VALUE, as in t=3, not {given!r}")
    found: dict[str, Any] = {}
    for name, value in ((name.strip(), value) for name, value in pairs):
        if np.ndim(value):
            raise InputError(f"{name} takes one value at a time, not a list or an array")
        if name in inputs:
            found[name] = _time(value, data) if name == TIME else parameter_value(value, f"--at {name}")
        elif name == TRACK and tracks:
            found[name] = str(value).strip()
            if found[name] not in tracks:
                raise InputError(f"--at: there is no track {found[name]!r}{suggestion(found[name], tracks)}")
        else:
            names = ", ".join([*inputs, *[TRACK] * bool(tracks)])
            what = f"only on {names}, as in {names.partition(',')[0]}=0" if names else "on the variables alone"
            raise InputError(f"--at {name}: this fit depends {what}")
    return found


def _time(value: Any, data: Mapping[str, Any]) -> float:
    """A number in the fit's unit, or a date."""
    if not re.match(r"\s*\d{4}-\d\d", str(value)):
        return parameter_value(value, f"--at {TIME}")
    if "time_origin" not in data:
        raise InputError(f"--at {TIME}: this fit's time is a number, and {value} is a date")
    import pandas as pd

    try:
        since = pd.to_datetime(value, utc=True) - pd.to_datetime(data["time_origin"], utc=True)
    except ValueError:
        raise InputError(f"--at {TIME}: expected a date such as 2020-03-01, not {value!r}") from None
    return float(since / np.timedelta64(1, "s") / SECONDS[data["time_unit"]])
