"""Arrays too long to hold in memory, of which only what is indexed is read or computed."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from coarsefit.arrays import Array

# Samples that are handled at once.
PART = 2**20


class Long(NDArrayOperatorsMixin):
    """An array [sample] or [row, sample] whose samples are fetched when it is indexed.

    `part` gives the samples of a slice or of rising indices, which lie within PART of each other.
    Any use other than indexing works too, but holds the whole array from then on.
    """

    def __init__(self, shape: tuple[int, ...], part: Callable[[Any], Array]) -> None:
        self.shape = shape
        self.ndim = len(shape)
        self._part = part

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return (self[row] for row in range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        keys = key if isinstance(key, tuple) else (key,)
        if "whole" in vars(self) or len(keys) > 2 or any(index is None for index in keys):
            return self.whole[key]
        if self.ndim == 2 and len(keys) == 1:
            # A choice of rows is still long.
            rows = np.empty(len(self))[key].shape
            return Long((*rows, self.shape[1]), lambda at: self._part(at)[key])
        return self._samples(keys[-1])[keys[:-1]]

    def _samples(self, key: Any) -> Array:
        """The samples that a slice, a mask or indices select, read a part at a time."""
        if isinstance(key, slice):
            wanted = range(self.shape[-1])[key]
            count = max(PART // abs(wanted.step), 1)
            if wanted.step > 0 and wanted:
                spans = (wanted[first : first + count] for first in range(0, len(wanted), count))
                return _joined((self._part(slice(run[0], run[-1] + 1, run.step)) for run in spans), len(wanted))
            key = wanted
        key = np.flatnonzero(key) if np.asarray(key).dtype == bool else np.asarray(key, int)
        index, order = np.unique(np.where(key < 0, key + self.shape[-1], key), return_inverse=True)
        runs = np.split(index, np.flatnonzero(np.diff(index // PART)) + 1)
        return _joined(map(self._part, runs), len(index))[..., order.reshape(key.shape)]

    @cached_property
    def whole(self) -> Array:
        """All samples, which stay in memory from now on."""
        return self._samples(slice(None))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.whole, dtype, copy=copy)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        arrays = (operand.whole if isinstance(operand, Long) else operand for operand in inputs)
        return getattr(ufunc, method)(*arrays, **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.whole, name)

    def __reduce__(self) -> tuple[Any, ...]:
        return np.asarray, (self.whole,)


def _joined(parts: Iterator[Array], count: int) -> Array:
    """The parts end to end, `count` samples in all. Only one part is held beside the whole."""
    first = next(parts)
    if first.shape[-1] == count:
        return first
    whole = np.empty((*first.shape[:-1], count), first.dtype)
    filled = 0
    for part in chain([first], parts):
        whole[..., filled : filled + part.shape[-1]] = part
        filled += part.shape[-1]
    return whole


def listed(at: slice | Array) -> Array:
    """The indices that a slice stands for, or the indices themselves."""
    return np.arange(at.start, at.stop, at.step) if isinstance(at, slice) else at


def mapped(array: Array, function: Callable[[Array], Array]) -> Any:
    """function(array), for a function that takes each sample alone. It is long if the array is."""
    if not isinstance(array, Long):
        return function(array)
    rows = function(array[..., :1]).shape[:-1]
    return Long((*rows, array.shape[-1]), lambda at: function(array[..., at]))


def numbered(edges: Array) -> Any:
    """For each sample, the number of the run between `edges` that it is in."""
    return Long((int(edges[-1]),), lambda at: np.searchsorted(edges, listed(at), "right") - 1)


def among(array: Array, edges: Array, firsts: Array) -> Any:
    """A long array of only the runs of samples that begin at `firsts`. In it, they lie between `edges`."""
    shifts = firsts - edges[:-1]

    def part(at: slice | Array) -> Array:
        if isinstance(at, slice):
            first, last = np.searchsorted(edges, [at.start, at.stop - 1], "right") - 1
            if first == last:  # within one run, so a slice will do
                return array[..., at.start + shifts[first] : at.stop + shifts[first] : at.step]
        index = listed(at)
        return array[..., index + shifts[np.searchsorted(edges, index, "right") - 1]]

    return Long((*array.shape[:-1], int(edges[-1])), part)
