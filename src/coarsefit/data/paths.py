"""Many paths from each of several starts, wherever they are held."""

import hashlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.chunks import map_chunks
from coarsefit.model.basis.features import Features

_EXPERIMENT = (
    *("system", "definition", "simulator", "scheme", "dt", "substeps", "sampling", "stream", "stream_version"),
    "long_step",
)

# Of neighbouring cells, or parts of them: the first one's number, their sizes, means and scatters, and their bounds.
Summary = tuple[int, Array, Array, Array, Array]


class Reduction(NamedTuple):
    """What is wanted of each cell of paths. `summarise` makes it from a chunk, given its first path."""

    summarise: Callable[[int, Array], Summary]
    firsts: Array
    features: Features
    samples: Array
    rule: str
    tracked: Array
    plain: bool  # each column is a variable, and each feature a formula


class Paths:
    """`shape` is (start, path, time, variable), at times `t`. `attrs` says how coarsefit made them, if it did."""

    kind = "ensemble"

    def __init__(self, shape: tuple[int, ...], t: Array, attrs: dict[str, Any], name: str, threads: int = 1) -> None:
        self.shape, self.t, self.attrs, self.name, self.threads = shape, t, attrs, name, threads
        self.simulated = "definition" in attrs
        self.experiment = {key: attrs[key] for key in _EXPERIMENT if key in attrs}
        # This many neighbouring paths depend on each other, as antithetic pairs do.
        self.group = int(attrs.get("group", 1))

    @property
    def covariates(self) -> list[str]:
        """The names of the last columns, which terms may use and which have no equation."""
        return list(self.attrs.get("covariates", ()))

    @property
    def dimension(self) -> int:
        """The number of columns that are variables."""
        return self.shape[3] - len(self.covariates)

    @property
    def x(self) -> Array:
        """All paths as one array. Unless they are in memory already, each use reads or simulates them."""
        x = np.empty(self.shape)
        for _ in map_chunks(self, lambda first, chunk: None, "simulating", into=x.reshape(-1, *self.shape[2:])):
            pass
        return x

    def read(self, first: int, last: int, out: Array) -> Array:
        """Paths first to last - 1, counted across starts, as [path, time, variable]; `out` has room."""
        raise NotImplementedError

    def summaries(self, wanted: Reduction) -> Iterator[Summary]:
        """Of all paths, in order."""
        return map_chunks(self, wanted.summarise, "reducing")

    def start_points(self) -> Array:
        """[start, variable]. Paths may begin only near the starts that `attrs` states."""
        return np.array(self.attrs["starts"], float) if "starts" in self.attrs else self.first_points()

    def first_points(self) -> Array:
        """Where each start's first path begins."""
        raise NotImplementedError

    def some_paths(self, most: int) -> Iterator[Array]:
        """Paths from all over the ensemble, each as [time, variable]."""
        for path in np.unique(np.linspace(0, self.shape[0] * self.shape[1] - 1, most).astype(int)).tolist():
            yield self.read(path, path + 1, np.empty((1, *self.shape[2:])))[0]

    def identity(self) -> str:
        """What tells one seed of an experiment from another."""
        if "seed" in self.attrs:
            return f"seed {self.attrs['seed']}"
        # One path would not do: a start may be a fixed point.
        return "paths " + hashlib.sha256(b"".join(path.tobytes() for path in self.some_paths(9))).hexdigest()[:12]
