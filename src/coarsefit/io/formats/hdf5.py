"""HDF5: trajectories, moments, or datasets of a user's own. netCDF-4 and MATLAB 7.3 files are HDF5 too."""

from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from coarsefit.errors import InputError
from coarsefit.io.ensemble import ArrayEnsemble
from coarsefit.io.formats import netcdf
from coarsefit.io.formats.conventions import is_packed, state_time, text_of, unpacked
from coarsefit.io.formats.file import File
from coarsefit.io.formats.named import read_named
from coarsefit.io.options import ReadOptions
from coarsefit.io.parts import Content
from coarsefit.io.stored.moments_file import load_moments
from coarsefit.io.stored.trajectory_file import TrajectoryFile, open_hdf5
from coarsefit.io.tables.table import Table


def read(file: File, options: ReadOptions) -> Content:
    with open_hdf5(file.path) as content:
        if str(content.attrs.get("kind")) == "moments":
            return load_moments(file.path)
        if isinstance(x := content.get("x"), h5py.Dataset) and x.ndim in (3, 4):
            paths = TrajectoryFile(file.path, options.dt)
            if not is_packed(x.attrs):
                return paths
            return ArrayEnsemble(unpacked(x[...], x.attrs).reshape(paths.shape), paths.t, {}, file.name)
        found = dict(datasets(content, file.name))
        if _is_netcdf(content, found):
            return netcdf.read(file, options, "h5netcdf")
        if _is_pandas(content):
            raise InputError(f"{file.name} is a pandas store; save the frame as Parquet, or pass it to coarsefit.fit")
        clocks = {key.rsplit("/")[-1]: item.attrs for key, item in found.items() if _counts_from_a_date(item)}
        for key, item in found.items():
            if is_packed(item.attrs) and item.dtype.kind in "fiu":
                found[key] = unpacked(item[...], item.attrs)
        table = read_named(found, options, file.name)
        if isinstance(table, Table) and (dated := [title for title in table.header or () if title in clocks]):
            stated = (text_of(clocks[dated[0]].get(key, "")) for key in ("units", "calendar"))
            state_time(table, table.find(dated[0], "the time"), *stated)
        return table


def _counts_from_a_date(item: h5py.Dataset) -> bool:
    return " since " in text_of(item.attrs.get("units", ""))


def _is_netcdf(content: h5py.File, found: dict[str, Any]) -> bool:
    """Files from before netCDF 4.4.1 do not say so. They show it by a dimension scale on every axis of their data."""
    data = [item for item in found.values() if not item.is_scale]
    scaled = bool(data) and all(len(axis) for item in data for axis in item.dims) and len(data) < len(found)
    return scaled or "_NCProperties" in content.attrs or any("_Netcdf4Dimid" in item.attrs for item in found.values())


def _is_pandas(content: h5py.File) -> bool:
    return any("pandas_type" in item.attrs for item in content.values() if item is not None)


def is_foreign(content: h5py.File, found: dict[str, Any]) -> bool:
    """Whether the datasets mean more than their numbers."""
    dated = any(map(_counts_from_a_date, found.values()))
    return "kind" in content.attrs or dated or _is_netcdf(content, found) or _is_pandas(content)


def datasets(group: h5py.Group, name: str, seen: set[Any] | None = None) -> Iterator[tuple[str, Any]]:
    """Each once, by its path. Unlike h5py's own visit, this follows links."""
    seen = {group["/"].id} if seen is None else seen
    # What a soft link points to is listed under its own name.
    for key in sorted(group, key=lambda key: isinstance(group.get(key, getlink=True), h5py.SoftLink)):
        if isinstance(link := group.get(key, getlink=True), h5py.ExternalLink) and group.get(key) is None:
            raise InputError(f"{name}: {key} is a link to {link.path} in {link.filename}, which cannot be opened")
        item = group.get(key) if isinstance(link, h5py.SoftLink) else group[key]
        if item is not None and item.id not in seen:
            seen.add(item.id)
            if isinstance(item, h5py.Group):
                yield from ((f"{key}/{inner}", dataset) for inner, dataset in datasets(item, name, seen))
            elif np.prod(getattr(item, "shape", None) or 0):
                yield key, item
