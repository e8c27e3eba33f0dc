"""netCDF, with the CF conventions for packed values, missing ones and time."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import CoarsefitError, InputError
from coarsefit.io.formats.file import MAX_BYTES, File
from coarsefit.io.formats.labelled import read_labelled
from coarsefit.io.options import ReadOptions
from coarsefit.io.parts import Content

_PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value", "valid_range", "valid_min", "valid_max")
# What the library writes where nothing was. The conventions assume none for bytes.
_DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295, "f4": 9.969209968386869e36}
_DEFAULT_FILLS["f8"] = _DEFAULT_FILLS["f4"]
# xarray's own unpacking knows no default fills and no valid ranges.
_AS_STORED: dict[str, Any] = dict.fromkeys(
    ("mask_and_scale", "decode_times", "decode_timedelta", "decode_coords"), False
)


def read(file: File, options: ReadOptions, engine: str = "scipy") -> Content:
    import xarray

    if file.head.startswith(b"CDF\x05"):
        raise InputError(f"{file.name} is in netCDF's format CDF-5; convert it, as with nccopy -k netCDF-4")
    try:
        # As a stream, which takes no lock.
        with warnings.catch_warnings(action="ignore"), file.path.open("rb") as stream:
            if engine == "scipy":
                groups = {"/": xarray.open_dataset(stream, engine=engine, **_AS_STORED)}
            else:
                groups = xarray.open_groups(stream, engine=engine, phony_dims="sort", **_AS_STORED)
            with max(groups.values(), key=lambda own: sum(one.size for one in own.data_vars.values())) as raw:
                if raw.nbytes > MAX_BYTES:
                    raise InputError(
                        f"{file.name} holds over {MAX_BYTES:,} bytes; select from it with xarray, and fit that"
                    )
                return read_labelled(_decoded(raw.load()), options, file.name)
    except CoarsefitError:
        raise
    except Exception as error:  # the libraries pass on whatever a damaged file causes
        raise InputError(f"{file.name} is a truncated or damaged netCDF file ({error})") from None


def _decoded(raw: Any) -> Any:
    import xarray

    for key, variable in list(raw.variables.items()):
        if variable.dtype.kind in "fiu":
            kept = {name: value for name, value in variable.attrs.items() if name not in (*_PACKING, "_Unsigned")}
            raw[key] = variable.dims, unpacked(variable.values, variable.attrs), kept
    dataset = xarray.decode_cf(raw, decode_times=False, decode_timedelta=False, decode_coords="all")
    coder = xarray.coders.CFDatetimeCoder(use_cftime=False, time_unit="us")
    for key, variable in list(dataset.variables.items()):
        # A model's calendar has no dates in ours, nor have "months since". These stay numbers, in their unit.
        with suppress(ValueError, OverflowError):
            dataset[key] = coder.decode(variable).load()
    return dataset


def is_packed(attrs: Mapping[str, Any]) -> bool:
    return any(key in attrs and str(np.ravel(attrs[key]).tolist()) != "[nan]" for key in _PACKING)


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
    # Limits are in the stored units, unless only they are fractions.
    limits = [attrs[key] for key in _PACKING[4:] if key in attrs]
    late = stored.dtype.kind != "f" and any(np.asarray(limit).dtype.kind == "f" for limit in limits)
    found = values * numbers("scale_factor", 1)[0] + numbers("add_offset", 0)[0]
    ends = numbers("valid_range", [numbers("valid_min", -np.inf)[0], numbers("valid_max", np.inf)[0]])
    judged = found if late else values
    return np.where(missing | (judged < ends[0]) | (judged > ends[-1]), np.nan, found)
