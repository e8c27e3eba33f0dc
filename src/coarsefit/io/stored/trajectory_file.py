"""Reading trajectory files, ours and users' own."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from coarsefit.arrays import Array
from coarsefit.clock import activity
from coarsefit.errors import CoarsefitError, InputError, check_version
from coarsefit.files import existing
from coarsefit.io.ensemble import Ensemble
from coarsefit.io.stored.trajectory_writer import FORMAT, JSON_ATTRS


@contextmanager
def open_hdf5(path: Path) -> Iterator[h5py.File]:
    try:
        with _opened(existing(path)) as file:
            yield file
    except CoarsefitError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:  # as h5py maps the library's errors
        raise InputError(f"{path} is truncated, damaged or not HDF5; make it again ({error})") from None


def _opened(path: Path) -> h5py.File:
    try:
        # Outputs appear by rename and never change, so locks, which fail on many clusters, add nothing.
        return h5py.File(path, "r", locking=False)
    except OSError:
        # HDF5 shares a file that this process has open already, but only if asked to lock it in the same way.
        file = h5py.File(path, "r")
        file.flush()
        return file


class TrajectoryFile(Ensemble):
    """A file's paths, read chunk by chunk. A file without `t` takes its times from `dt`."""

    def __init__(self, path: Path, dt: float | None = None) -> None:
        self._path, self._identity = path, _identity(existing(path))
        with open_hdf5(path) as file:
            x = file["x"]
            attrs = {key: _plain(value) for key, value in file.attrs.items()}
            if attrs.get("kind") == "trajectories":
                check_version(attrs.get("format"), FORMAT, path)
                attrs |= {key: json.loads(attrs[key]) for key in JSON_ATTRS if key in attrs}
            else:
                attrs = {}
            if x.dtype.kind not in "fiu" or not x.size:
                raise InputError(f"{path}: x holds no real numbers")
            if "t" in file:
                t = np.array(file["t"], dtype=float)
            elif dt is None:
                raise InputError(f"{path} has no dataset t; give the time step with --dt")
            else:
                t = np.arange(x.shape[2]) * dt
            if t.shape != x.shape[2:3] or not (np.isfinite(t).all() and (np.diff(t) > 0).all()):
                raise InputError(f"{path}: t must rise strictly, with one entry for each of x's {x.shape[2]} times")
            # The offset of a linked x is in another file.
            self._offset = x.id.get_offset() if x.dtype == np.dtype(float) and x.file == file else None
            super().__init__((*x.shape, 1)[:4], t, attrs, str(path))

    def first_points(self) -> Array:
        with open_hdf5(self._path) as file:
            return np.array(file["x"][:, 0, 0], dtype=float).reshape(self.shape[0], -1)

    def read(self, first: int, last: int, out: Array) -> Array:
        if _identity(existing(self._path)) != self._identity:
            raise InputError(f"{self._path} has been replaced since it was opened; open it again")
        with activity("reading"):
            if self._offset is not None:
                with self._path.open("rb") as raw:
                    raw.seek(self._offset + first * out[0].nbytes)
                    if raw.readinto(out.data.cast("B")) != out.nbytes:
                        raise InputError(f"{self._path} is truncated; make it again")
                return out
            paths = self.shape[1]
            with open_hdf5(self._path) as file:
                for start in range(first // paths, (last - 1) // paths + 1):
                    low, high = max(first, start * paths), min(last, (start + 1) * paths)
                    piece = file["x"][start, low - start * paths : high - start * paths]
                    out[low - first : high - first] = piece.reshape(high - low, *self.shape[2:])
            return out


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _identity(path: Path) -> tuple[int, int, int]:
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns
