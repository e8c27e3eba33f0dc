"""One long series with even steps, left in its file or array and read in parts.

Its first rows go through the usual reader, which says what the columns are. Whatever is not that plain is read whole.
"""

import os
import tempfile
import weakref
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, NamedTuple

import h5py
import numpy as np

from coarsefit.arrays import Array
from coarsefit.data import long
from coarsefit.data.cutting import check_values, long_without, make_series
from coarsefit.data.long import Long
from coarsefit.data.series import Series
from coarsefit.data.stretches import merged, runs_of
from coarsefit.declared import given
from coarsefit.errors import InputError
from coarsefit.io.formats import arrays, hdf5
from coarsefit.io.formats.conventions import is_packed
from coarsefit.io.formats.file import File
from coarsefit.io.formats.named import read_named
from coarsefit.io.options import ReadOptions
from coarsefit.io.stored.trajectory_file import open_hdf5
from coarsefit.io.tables import cells
from coarsefit.io.tables.reading import without_codes
from coarsefit.io.tables.roles import assign_roles
from coarsefit.io.tables.table import Table, table_of_array
from coarsefit.io.tables.tracks import read_tracks

# In samples. A series with fewer values than MOST_HELD is then held in memory all the same.
SHORTEST, HEAD, MOST_HELD = 400_000, 50_000, 20_000_000
# Of a step: times further than this from an even grid are not merely rounded.
OFF_GRID = 1e-3


class _Source(NamedTuple):
    head: Table
    rows: int
    columns: Callable[[list[int]], Any]  # as a Long of floats, [column, sample]


def read_long(item: Any, options: ReadOptions) -> Series | None:
    if not set(given(options, ReadOptions)) <= {"dt", "time", "columns", "missing", "units", "time_unit"}:
        return None
    if options.time_unit and not options.dt:  # the times may need converting
        return None
    if isinstance(item, str | os.PathLike):
        file = File(Path(item))
        if file.head.startswith(b"\x89HDF"):
            with open_hdf5(file.path) as content:
                return _series(_of_hdf5(content, options, file.name), options)
        return _series(_of_npy(file, options), options) if file.head.startswith(arrays.NPY) else None
    plain = type(item) in (np.ndarray, np.memmap) and _is_long(item)
    return _series(_of_array(lambda: item, "the data"), options) if plain else None


def _is_long(array: Any) -> bool:
    return array.ndim in (1, 2) and array.dtype.kind in "fiu" and array.shape[0] >= max(SHORTEST, *array.shape)


def _of_array(array: Callable[[], Array], name: str) -> _Source:
    def columns(chosen: list[int]) -> Long:
        def part(at: slice | Array) -> Array:
            rows = (whole := array()).reshape(len(whole), -1)[at]
            return np.array([rows[:, column] for column in chosen], float)

        return Long((len(chosen), len(array())), part)

    return _Source(table_of_array(np.array(array()[:HEAD]), name), len(array()), columns)


def _mapped(stream: IO[bytes], like: dict[str, Any]) -> Callable[[], Array]:
    """The file is mapped anew for each part, since pages count as this process's memory for as long as a map lasts."""

    def array() -> Array:
        return np.asarray(np.memmap(stream, mode="r", **like))

    weakref.finalize(array, stream.close)
    return array


def _of_npy(file: File, options: ReadOptions) -> _Source | None:
    found = arrays.load(file)
    if not _is_long(found):
        return None
    offset, order = found.offset, "C" if found.flags.c_contiguous else "F"
    like = {"dtype": found.dtype, "shape": found.shape, "offset": offset, "order": order}
    return _of_array(_mapped(file.path.open("rb"), like), file.name)


def _of_hdf5(content: h5py.File, options: ReadOptions, name: str) -> _Source | None:
    every = dict(hdf5.datasets(content, name))
    found = {key: item for key, item in every.items() if item.size > 1}
    plain = all(_is_long(item) and not is_packed(item.attrs) for item in found.values())
    if not plain or len(set(map(len, found.values()))) != 1 or hdf5.is_foreign(content, every):
        return None
    head = read_named({key: item[:HEAD] for key, item in found.items()}, options, name)
    table = head if isinstance(head, Table) else table_of_array(np.asarray(head), name)
    rows = len(next(iter(found.values())))
    if table.width != sum(item.size // rows for item in found.values()):
        return None

    def columns(chosen: list[int]) -> Long:
        # The datasets may be compressed, and a fit reads them many times.
        copy = tempfile.TemporaryFile()  # noqa: SIM115
        for first in range(0, rows, long.PART):
            part = np.column_stack([item[first : first + long.PART] for item in found.values()])
            try:
                copy.write(part[:, chosen].astype(float).tobytes())
                copy.flush()
            except OSError as error:
                raise InputError(f"{name}: no room for a working copy ({error.strerror}); set TMPDIR") from None
        source = _of_array(_mapped(copy, {"dtype": float, "shape": (rows, len(chosen))}), name)
        return source.columns(list(range(len(chosen))))

    return _Source(table, rows, columns)


def _series(source: _Source | None, options: ReadOptions) -> Series | None:
    if source is None:
        return None
    head, rows = source.head, source.rows
    try:
        reading, roles = read_tracks(head, options), assign_roles(head, options)
        first = make_series(reading.tracks, head.name, reading.columns, reading.notes)
    except InputError:
        return None  # the whole may be in order, or else will say what is not
    # Further on, an unfitted column of whole numbers may mark tracks or lost rows, and an empty one may have values.
    marks = any(not (head.legible_numbers(column) % 1 > 0).any() for column in roles.ignored)
    if marks or roles.group or len(reading.tracks) > 1 or len(reading.tracks[0].t) < HEAD:
        return None
    dt = options.dt
    if roles.time is not None:
        if not (step := _even_step(source.columns([roles.time])[0])):
            return None
        dt = dt or step
    assert dt
    origin, x = float(reading.tracks[0].t[0]), source.columns(roles.variables)
    notes: dict[str, Any] = {key: note for key, note in first.notes.items() if key != "missing_codes"}
    notes["skipped"] = {}
    t: Any = Long((rows,), lambda at: long.listed(at) * dt + origin)
    ends = np.array([0, rows])
    series = replace(first, t=t, x=x, edges=ends, short_holes=np.zeros(0, bool), dt=dt, track_edges=ends, notes=notes)
    series = series if rows * len(x) > MOST_HELD else series.in_memory()
    check_values(series := _without_missing(series, options, head.name), head.name)
    return series if rows * len(x) > MOST_HELD else series.in_memory()


def _even_step(t: Any) -> float | None:
    first, last = t[[0, -1]]
    step = float(f"{(last - first) / (len(t) - 1):.12g}")
    for begin in range(0, len(t), long.PART) if step > 0 else ():
        part = t[begin : begin + long.PART]
        if not np.abs(part - first - step * np.arange(begin, begin + len(part))).max() <= OFF_GRID * step:
            return None
    return step if step > 0 else None


def _without_missing(series: Series, options: ReadOptions, name: str) -> Series:
    digests = series.by_parts(lambda part, _, own: list(map(cells.digest, part.x[:, own])), "reading")
    in_columns = [values[cells.sentinels(values, counts)] for values, counts in map(np.hstack, zip(*digests))]

    def of_part(part: Series, first: int, own: slice) -> tuple[Array, list[float]]:
        notes: dict[str, Any] = {}
        present = np.all([np.isfinite(without_codes(x, options, notes, c)) for x, c in zip(part.x, in_columns)], axis=0)
        return runs_of(~present[own]) + first + own.start, notes.get("missing_codes", [])

    found, codes = zip(*series.by_parts(of_part, "reading"))
    if not len(missing := merged(np.vstack(found))):
        return series
    notes = series.notes | {"skipped": {"missing value": int(np.diff(missing).sum())}}
    notes |= {"missing_codes": sorted(set().union(*codes))} if any(codes) else {}
    return replace(long_without(series, missing, name), notes=notes)
