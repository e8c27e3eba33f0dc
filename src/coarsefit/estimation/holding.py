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
    """A number for each input that is named, and under `TRACK` the label of any track.

    `given` is text such as t=3,A=1, or a mapping. `inputs` are the fit's time and covariates, and `tracks` are the
    labels of the tracks that have coefficients of their own. `axis` turns a date into a time.
    """
    values: dict[str, Any] = {}
    for name, value in _pairs(given):
        if np.ndim(value):
            raise InputError(f"{name} takes one value at a time, not a list or an array")
        if name in inputs:
            read = axis.value if name == TIME else parameter_value
            values[name] = read(value, f"--at {name}")
        elif name == TRACK and tracks:
            label = str(value).strip()
            if label not in tracks:
                raise InputError(f"--at: there is no track {label!r}{suggestion(label, tracks)}")
            values[name] = label
        else:
            allowed = [*inputs, TRACK] if tracks else inputs
            dependence = f"only on {', '.join(allowed)}, as in {allowed[0]}=0" if allowed else "on the variables alone"
            raise InputError(f"--at {name}: this fit depends {dependence}")
    return values


def _pairs(given: Any) -> list[tuple[str, Any]]:
    """Each name with its value as written."""
    if isinstance(given, str):
        # A label or a date may hold commas, so only one before NAME= separates.
        parts = [part.partition("=") for part in re.split(r",(?=\s*\w+\s*=)", given)]
        return [(name.strip(), value) for name, _, value in parts]
    if isinstance(given, Mapping | None):
        return [(name.strip(), value) for name, value in (given or {}).items()]
    raise InputError(f"--at: expected NAME=VALUE, as in t=3, not {given!r}")
