"""The value of --at: the time, the covariates and the track for which an answer is wanted."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from coarsefit.errors import InputError, suggestion
from coarsefit.model.basis.basis import TIME
from coarsefit.model.fields import parameter_value
from coarsefit.model.time_axis import TimeAxis

TRACK = "track"


def stated_values(given: Any, inputs: Sequence[str], tracks: Sequence[str], axis: TimeAxis) -> dict[str, Any]:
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
            found[name] = (axis.value if name == TIME else parameter_value)(value, f"--at {name}")
        elif name == TRACK and tracks:
            found[name] = str(value).strip()
            if found[name] not in tracks:
                raise InputError(f"--at: there is no track {found[name]!r}{suggestion(found[name], tracks)}")
        else:
            names = ", ".join([*inputs, *[TRACK] * bool(tracks)])
            what = f"only on {names}, as in {names.partition(',')[0]}=0" if names else "on the variables alone"
            raise InputError(f"--at {name}: this fit depends {what}")
    return found
