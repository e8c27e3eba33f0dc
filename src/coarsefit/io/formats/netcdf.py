"""netCDF files, classic and netCDF-4."""

import warnings
from collections import Counter
from collections.abc import Mapping
from typing import Any

from coarsefit.errors import CoarsefitError, InputError, suggestion
from coarsefit.io.formats.conventions import decoded
from coarsefit.io.formats.file import MAX_BYTES, File
from coarsefit.io.formats.labelled import read_labelled
from coarsefit.io.options import ReadOptions
from coarsefit.io.parts import Content
from coarsefit.io.tables.table import Table, some_of

# `decoded` needs the stored values and types, for default fills and valid ranges.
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
            with _joined(groups, options, file.name) as raw:
                if raw.nbytes > MAX_BYTES:
                    raise InputError(
                        f"{file.name} holds over {MAX_BYTES:,} bytes; select from it with xarray, and fit that"
                    )
                content = read_labelled(decoded(raw.load()), options, file.name)
        if isinstance(content, Table) and len(groups) > 1:
            filled = [path for path, own in groups.items() if own.data_vars]
            content.choices.append(f"group {options.sheet}" if options.sheet else f"the groups {some_of(filled)}")
        return content
    except CoarsefitError:
        raise
    except Exception as error:  # the libraries pass on whatever a damaged file causes
        raise InputError(f"{file.name} is a truncated or damaged netCDF file ({error})") from None


def _joined(groups: Mapping[str, Any], options: ReadOptions, name: str) -> Any:
    """The group that --sheet names, or else all as one. A group sees the coordinates of those above it."""
    import xarray

    filled = {path.strip("/"): own for path, own in groups.items() if own.data_vars}
    if options.sheet is not None and options.sheet.strip("/") not in filled:
        raise InputError(f"{name} has no group {options.sheet!r}{suggestion(options.sheet, filter(None, filled))}")
    filled = {path: own for path, own in filled.items() if options.sheet is None or path == options.sheet.strip("/")}
    counts = Counter(key for own in filled.values() for key in own.data_vars)
    parts = []
    for path, own in filled.items():
        for above in (groups[key] for key in groups if f"/{path}/".startswith(key.rstrip("/") + "/")):
            own = own.assign_coords({dim: above[dim] for dim in own.dims if dim in above.coords})
        parts.append(own.rename({key: f"{path}/{key}" for key in own.data_vars if counts[key] > 1 and path}))
    try:
        return xarray.merge(parts, join="exact", compat="no_conflicts")
    except ValueError:
        raise InputError(
            f"{name} has the groups {', '.join(filled)}, at different times; choose one with --sheet"
        ) from None
