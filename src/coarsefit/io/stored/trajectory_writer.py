"""Writing the HDF5 trajectory format: datasets x[start, path, time, variable] and t[time]."""

import json
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py

from coarsefit.arrays import Array
from coarsefit.clock import activity
from coarsefit.data.chunks import map_chunks
from coarsefit.data.paths import Paths
from coarsefit.errors import RunError
from coarsefit.files import PathLike, atomic

# Version 2 adds the attributes `simulator` and `starts`. A file without them is written as version 1.
FORMAT = 2
JSON_ATTRS = ("definition", "variables", "simulator", "starts")
_HEADER_ROOM = 1_000_000


def write_trajectories(ensemble: Paths, path: PathLike, spare: Path | None = None) -> None:
    with writing(ensemble.shape, ensemble.t, ensemble.attrs, path, spare) as write_chunk:
        for _ in map_chunks(ensemble, write_chunk, "simulating"):
            pass


@contextmanager
def writing(
    shape: tuple[int, ...], t: Array, attrs: dict[str, Any], path: PathLike, spare: Path | None = None
) -> Iterator[Callable[[int, Array], None]]:
    """Yield a function that stores paths [path, time, variable], given the number of the first.

    `spare` is a file to use up. Writing over pages that the system already holds takes a fifth of the time.
    """
    path_bytes = 8 * shape[2] * shape[3]
    needed = path_bytes * shape[0] * shape[1] + t.nbytes
    with atomic(path) as partial:
        free = shutil.disk_usage(partial.parent).free + (spare.stat().st_size if spare else 0)
        if needed + _HEADER_ROOM > free:
            raise RunError(
                f"cannot write {path}: no space on the disk; it needs {needed / 1e6:,.0f} MB "
                f"and {free / 1e6:,.0f} MB are free"
            )
        offset = _write_header(shape, t, attrs, partial)
        if spare:
            _move_into(spare, partial, range(offset, offset + needed - t.nbytes))
        # HDF5 has laid out x as one run of bytes. Writing there directly lets threads work side by
        # side, and turns a full disk into a plain OSError.
        with partial.open("r+b", buffering=0) as file:

            def write_chunk(first: int, chunk: Array) -> None:
                with activity("writing"):
                    left, position = chunk.astype("<f8", copy=False).data.cast("B"), offset + first * path_bytes
                    while left:
                        written = os.pwrite(file.fileno(), left, position)
                        left, position = left[written:], position + written

            yield write_chunk


def _move_into(spare: Path, path: Path, unwritten: range) -> None:
    """`spare` takes the place of `path`, with all of its bytes that lie outside `unwritten`."""
    with path.open("rb") as source, spare.open("r+b") as target:
        target.write(source.read(unwritten.start))
        source.seek(unwritten.stop)
        target.seek(unwritten.stop)
        target.write(source.read())
        target.truncate()
    path.unlink()  # ext4 flushes a file that is renamed over another
    spare.rename(path)


def _write_header(shape: tuple[int, ...], t: Array, attrs: dict[str, Any], path: Path) -> int:
    try:
        with h5py.File(path, "w", locking=False) as file:
            for key, value in (attrs | {"kind": "trajectories", "format": FORMAT if "starts" in attrs else 1}).items():
                file.attrs[key] = json.dumps(value) if key in JSON_ATTRS else value
            file.create_dataset("t", data=t, track_times=False)
            creation = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            creation.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            x = file.create_dataset("x", shape, "<f8", dcpl=creation, fill_time="never", track_times=False)
            return int(x.id.get_offset())
    except RuntimeError as error:
        raise OSError(str(error)) from None
