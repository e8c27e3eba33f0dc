"""The CF conventions for packed values, missing ones and time. xarray decodes them, but for what is added here."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.io.tables.table import Table, time_unit_in
from coarsefit.model.time_axis import SECONDS

_SCALING, _FILLS = ("scale_factor", "add_offset"), ("_FillValue", "missing_value")
_LIMITS = ("valid_range", "valid_min", "valid_max")
# What the library writes where nothing was. The conventions assume none for bytes.
_DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295, "f4": 9.969209968386869e36}
_DEFAULT_FILLS["f8"] = _DEFAULT_FILLS["f4"]


def decoded(raw: Any, as_stored: bool = True) -> Any:
    """An xarray Dataset. One that a user has opened is not `as_stored`, and may be decoded already."""
    import xarray

    raw = raw.copy()
    for key, variable in list(raw.variables.items()):
        if variable.dtype.kind not in "fiu":
            continue
        kept = {name: value for name, value in variable.attrs.items() if name not in (*_SCALING, *_FILLS, *_LIMITS)}
        kept.pop("_Unsigned", None)
        if as_stored or is_packed(variable.attrs, (*_SCALING, *_FILLS)):
            raw[key] = variable.dims, unpacked(variable.values, variable.attrs), kept
        elif "dtype" in variable.encoding and is_packed(variable.attrs, _LIMITS):
            stated = variable.attrs | variable.encoding
            raw[key] = variable.dims, _if_valid(variable.values, stated, variable.encoding["dtype"]), kept
    dataset = xarray.decode_cf(raw, decode_times=False, decode_timedelta=False, decode_coords="all")
    coder = xarray.coders.CFDatetimeCoder(use_cftime=False, time_unit="us")
    for key, variable in list(dataset.variables.items()):
        # A model's calendar has no dates in ours, nor have "months since". These stay numbers, in their unit.
        with suppress(ValueError, OverflowError):
            dataset[key] = coder.decode(variable).load()
    return dataset


def is_packed(attrs: Mapping[str, Any], keys: tuple[str, ...] = (*_SCALING, *_FILLS, *_LIMITS)) -> bool:
    return any(key in attrs and str(np.ravel(attrs[key]).tolist()) != "[nan]" for key in keys)


def text_of(attribute: Any) -> str:
    """HDF5 holds one as text or as bytes, alone or in an array."""
    return " ".join(one.decode(errors="replace") if isinstance(one, bytes) else str(one) for one in np.ravel(attribute))


def unpacked(stored: Array, attrs: Mapping[str, Any]) -> Array:
    """In float64, with NaN for what is missing."""
    codes = [_numbers(attrs, key) for key in _FILLS if key in attrs]
    codes += [np.ravel(_DEFAULT_FILLS.get(stored.dtype.str[1:], []))] * ("_FillValue" not in attrs)
    limits = np.concatenate([[0], *(_numbers(attrs, key) for key in _LIMITS if key in attrs)])
    # Before there was _Unsigned, a range such as 0 to 255 said so of bytes.
    if stored.dtype == np.int8 and limits.min() == 0 and limits.max() > 127 and not is_packed(attrs, _SCALING):
        attrs = {"_Unsigned": "true", **attrs}
    # Codes are not scaled, and may be written signed or unsigned.
    wanted = np.concatenate(codes).astype(stored.dtype if stored.dtype.kind == "f" else float)
    absent = np.isin(stored, wanted)
    if "_Unsigned" in attrs:
        absent |= np.isin(_scaled(stored, {"_Unsigned": attrs["_Unsigned"]}), wanted)
    return _if_valid(np.where(absent, np.nan, _scaled(stored, attrs)), attrs, stored.dtype)


def _numbers(attrs: Mapping[str, Any], key: str) -> Array:
    with suppress(TypeError, ValueError):
        if len(values := np.ravel(attrs[key])):
            return values if values.dtype.kind in "fiu" else values.astype(float)
    raise InputError(f"the attribute {key} = {attrs[key]!r} is not a number")


def _scaled(stored: Array, attrs: Mapping[str, Any]) -> Array:
    import xarray

    packing: dict[str, Any] = {key: np.float64(_numbers(attrs, key)[0]) for key in _SCALING if key in attrs}
    packing |= {"_Unsigned": text_of(attrs["_Unsigned"]).lower()} if "_Unsigned" in attrs else {}
    native = stored.astype(stored.dtype.newbyteorder("="), copy=False).ravel()
    with warnings.catch_warnings(action="ignore"):
        found = xarray.decode_cf(xarray.Dataset({"values": ("n", native, packing)}))["values"].to_numpy()
    return found.astype(float, copy=False).reshape(stored.shape)


def _if_valid(values: Array, attrs: Mapping[str, Any], stored_type: Any) -> Array:
    """A limit is packed like the values, unless it has the type of the unpacked ones. So netCDF-Java reads it too."""
    limits = {key: _numbers(attrs, key) for key in _LIMITS if key in attrs}
    ends = [limits.get("valid_min"), limits.get("valid_max")]
    ends = [limits["valid_range"][:1], limits["valid_range"][-1:]] if "valid_range" in limits else ends
    for end, side in zip(ends, (1, -1)):
        if end is None:
            continue
        if end.dtype.kind != "f" or end.dtype.str[1:] == np.dtype(stored_type).str[1:]:
            end, side = _scaled(end, attrs), side * np.sign(_numbers({"scale_factor": 1, **attrs}, "scale_factor")[0])
        # Either may have been rounded to single precision.
        slack = np.finfo(np.float32).eps * abs(end[0]) * (np.float32 in (values.dtype, end.dtype))
        values = np.where(side * (values - end[0]) < -slack, np.nan, values)
    return values


def state_time(table: Table, column: int, units: str, calendar: str) -> None:
    """Make this column the table's time, in `units` such as "days since 1850-01-01"."""
    import cftime

    unit, _, origin = units.partition(" since ")
    table.time, table.time_unit = column, time_unit_in(unit) or unit or None
    table.units = [unit if other == column else own for other, own in enumerate(table.units or [""] * table.width)]
    if table.time_unit in SECONDS and table.kind(column) == "number":
        with suppress(ValueError, TypeError), warnings.catch_warnings(action="ignore"):
            first = cftime.num2date(0, f"days since {origin}", calendar or "standard")
            table.time_origin = first.isoformat().removesuffix("T00:00:00"), first.calendar
