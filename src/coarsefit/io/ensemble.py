"""Many paths from each of several starts, wherever they are held."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.chunks import map_chunks
from coarsefit.files import PathLike


class Ensemble:
    """`x[start, path, time, variable]` at times `t`. `attrs` says how it was made.

    These three, `shape` and `save` are public; the rest is for the library.
    """

    def __init__(self, shape: tuple[int, ...], t: Array, attrs: dict[str, Any], name: str, threads: int = 1) -> None:
        self.shape, self.t, self.attrs, self.name, self.threads = shape, t, attrs, name, threads

    @property
    def x(self) -> Array:
        """All paths as one array. Unless they are in memory already, each use reads or simulates them."""
        return self.in_memory().x

    @property
    def group(self) -> int:
        """This many neighbouring paths depend on each other, as antithetic pairs do."""
        return int(self.attrs.get("group", 1))

    def read(self, first: int, last: int, out: Array) -> Array:
        """Paths first to last - 1, counted across starts, as [path, time, variable]; `out` has room."""
        raise NotImplementedError

    def start_points(self) -> Array:
        """[start, variable], from each start's first path."""
        raise NotImplementedError

    def some_paths(self, most: int) -> Iterator[Array]:
        """Paths from all over the ensemble, each as [time, variable]."""
        for path in np.unique(np.linspace(0, self.shape[0] * self.shape[1] - 1, most).astype(int)).tolist():
            yield self.read(path, path + 1, np.empty((1, *self.shape[2:])))[0]

    def in_memory(self) -> "Ensemble":
        x = np.empty(self.shape)
        flat = x.reshape(-1, *self.shape[2:])
        for _ in map_chunks(self, lambda first, chunk: None, "simulating", into=flat):
            pass
        return ArrayEnsemble(x, self.t, self.attrs, self.name, self.threads)

    def save(self, path: PathLike) -> None:
        """Write a trajectory file."""
        from coarsefit.io.stored.trajectory_writer import write_trajectories

        write_trajectories(self, self.t, self.attrs, path)

    def __repr__(self) -> str:
        return "<{}: {} starts, {} paths each, {} times, {} variable(s)>".format(self.name, *self.shape)


class ArrayEnsemble(Ensemble):
    def __init__(self, x: Array, t: Array, attrs: dict[str, Any], name: str, threads: int = 1) -> None:
        super().__init__(x.shape, t, attrs, name, threads)
        self._x = x

    @property
    def x(self) -> Array:
        return self._x

    def in_memory(self) -> Ensemble:
        return self

    def read(self, first: int, last: int, out: Array) -> Array:
        if self._x.flags.c_contiguous and self._x.dtype == float:
            return np.asarray(self._x).reshape(-1, *self.shape[2:])[first:last]
        out[:] = self._x[np.divmod(np.arange(first, last), self.shape[1])]
        return out

    def start_points(self) -> Array:
        return np.array(self._x[:, 0, 0], dtype=float)
