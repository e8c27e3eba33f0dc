"""The ensemble that users hold."""

from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.paths import Paths
from coarsefit.files import PathLike
from coarsefit.outputs import TRAJECTORIES, replaceable


class Ensemble(Paths):
    """`x[start, path, time, variable]` at times `t`. `attrs` says how it was made.

    These three, `shape` and `save` are public; the rest is for the library.
    """

    def in_memory(self) -> "Ensemble":
        """The same paths, as one array."""
        return ArrayEnsemble(self.x, self.t, self.attrs, self.name, self.threads)

    def save(self, path: PathLike) -> None:
        """Write a trajectory file."""
        from coarsefit.io.stored.trajectory_writer import write_trajectories

        write_trajectories(self, replaceable(path, TRAJECTORIES))

    def __repr__(self) -> str:
        return "<{}: {} starts, {} paths each, {} times, {} variable(s)>".format(self.name, *self.shape)


class ArrayEnsemble(Ensemble):
    def __init__(self, x: Array, t: Array, attrs: dict[str, Any], name: str, threads: int = 1) -> None:
        super().__init__(x.shape, t, attrs, name, threads)
        self._x = x

    @property
    def x(self) -> Array:
        return self._x

    def read(self, first: int, last: int, out: Array) -> Array:
        if self._x.flags.c_contiguous and self._x.dtype == float:
            return np.asarray(self._x).reshape(-1, *self.shape[2:])[first:last]
        out[:] = self._x[np.divmod(np.arange(first, last), self.shape[1])]
        return out

    def first_points(self) -> Array:
        return np.array(self._x[:, 0, 0], dtype=float)
