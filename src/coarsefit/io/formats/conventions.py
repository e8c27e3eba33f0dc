"""The CF conventions for packed values, missing ones and time."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import InputError

_PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value", "valid_range", "valid_min", "valid_max")
# What the library writes where nothing was. The conventions assume none for bytes.
_DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295, "f4": 9.969209968386869e36}
_DEFAULT_FILLS["f8"] = _DEFAULT_FILLS["f4"]


def decoded(raw: Any, as_stored: bool = True) -> Any:
    import xarray

    raw = raw.copy()
    for key, variable in list(raw.variables.items()):
        # xarray leaves a range among the attributes of what it has unpacked.
        if variable.dtype.kind in "fiu" and (as_stored or is_packed(variable.attrs, _PACKING[:4])):
            kept = {name: value for name, value in variable.attrs.items() if name not in (*_PACKING, "_Unsigned")}
            raw[key] = variable.dims, unpacked(variable.values, variable.attrs), kept
    dataset = xarray.decode_cf(raw, decode_times=False, decode_timedelta=False, decode_coords="all")
    coder = xarray.coders.CFDatetimeCoder(use_cftime=False, time_unit="us")
    for key, variable in list(dataset.variables.items()):
        # A model's calendar has no dates in ours, nor have "months since". These stay numbers, in their unit.
        with suppress(ValueError, OverflowError):
            dataset[key] = coder.decode(variable).load()
    return dataset


def is_packed(attrs: Mapping[str, Any], keys: tuple[str, ...] = _PACKING) -> bool:
    return any(key in attrs and str(np.ravel(attrs[key]).tolist()) != "[nan]" for key in keys)


def unpacked(stored: Array, attrs: Mapping[str, Any]) -> Array:
    """In float64, with NaN for what is missing."""

    def numbers(key: str, default: Any) -> Array:
        try:
            return np.ravel(attrs.get(key, default)).astype(float)
        except (TypeError, ValueError):
            raise InputError(f"the attribute {key} = {attrs[key]!r} is not a number") from None

    codes = np.append(numbers("_FillValue", _DEFAULT_FILLS.get(stored.dtype.str[1:], [])), numbers("missing_value", []))
    values = stored.astype(float)
    missing = np.isin(values, codes.astype(stored.dtype) if stored.dtype.kind == "f" else codes)
    if str(attrs.get("_Unsigned")).lower() == "true":
        values %= 256.0**stored.itemsize
    found = values * numbers("scale_factor", 1)[0] + numbers("add_offset", 0)[0]
    ends = numbers("valid_range", [numbers("valid_min", -np.inf)[0], numbers("valid_max", np.inf)[0]])
    outside = [(own < ends[0]) | (own > ends[-1]) for own in (values, found)]
    # The range should be in stored units. Some archives give it unpacked, and would lose all their data to it.
    return np.where(missing | outside[bool(2 * (outside[0] & ~missing).sum() > (~missing).sum())], np.nan, found)
