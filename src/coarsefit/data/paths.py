"""Many paths from each of several starts, wherever they are held."""

import hashlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.chunks import map_chunks
from coarsefit.model.basis.features import Features

# The attributes in which all seeds of one experiment agree.
_EXPERIMENT = (
    "system",
    "definition",
    "simulator",
    "scheme",
    "dt",
    "substeps",
    "sampling",
    "stream",
    "stream_version",
    "long_step",
)
# Paths without a seed are known by a digest of this many. One would not do: a start may be a fixed point.
DIGESTED_PATHS = 9

# Of neighbouring cells, or parts of them: the first one's number, their sizes, means and scatters, and their bounds.
Summary = tuple[int, Array, Array, Array, Array]


class Reduction(NamedTuple):
    """What is wanted of each cell, which is one batch of one start's paths."""

    summarise: Callable[[int, Array], Summary]  # makes it of a chunk, given the number of its first path
    firsts: Array  # the first path of each cell
    features: Features
    samples: Array  # the kept ones
    rule: str  # of integration
    tracked: Array  # the entries of v whose scatter is kept
    plain: bool  # each column is a variable, and each feature a formula


class Paths:
    """An ensemble of `shape` (start, path, time, column), at times `t`. A subclass says how its paths are read.

    The columns are the variables, and then any covariates. `attrs` says how coarsefit made the paths, if it did.
    """

    kind = "ensemble"

    def __init__(self, shape: tuple[int, ...], t: Array, attrs: dict[str, Any], name: str, threads: int = 1) -> None:
        self.shape = shape
        self.t = t
        self.attrs = attrs
        self.name = name
        self.threads = threads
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
        """The paths `first` to `last` - 1, counted across starts, as [path, time, column]. They may be put in `out`."""
        raise NotImplementedError

    def summaries(self, wanted: Reduction) -> Iterator[Summary]:
        """The summaries of all paths, chunk by chunk and in order."""
        return map_chunks(self, wanted.summarise, "reducing")

    def start_points(self) -> Array:
        """[start, column]: the starts that `attrs` states, which paths may only begin near, or else `first_points`."""
        return np.array(self.attrs["starts"], float) if "starts" in self.attrs else self.first_points()

    def first_points(self) -> Array:
        """Where each start's first path begins, as [start, column]."""
        raise NotImplementedError

    def some_paths(self, most: int) -> Iterator[Array]:
        """Up to `most` paths from all over the ensemble, each as [time, column]."""
        for path in np.unique(np.linspace(0, self.shape[0] * self.shape[1] - 1, most).astype(int)).tolist():
            yield self.read(path, path + 1, np.empty((1, *self.shape[2:])))[0]

    def identity(self) -> str:
        """A text that tells this seed of an experiment from any other."""
        if "seed" in self.attrs:
            return f"seed {self.attrs['seed']}"
        content = b"".join(path.tobytes() for path in self.some_paths(DIGESTED_PATHS))
        return f"paths {hashlib.sha256(content).hexdigest()[:12]}"
