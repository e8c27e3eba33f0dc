"""One pass over an ensemble, a chunk of paths at a time, on several threads."""

import threading
from collections.abc import Callable, Iterator
from typing import Protocol, TypeVar

import numpy as np

from coarsefit.arrays import Array
from coarsefit.progress import progress_bar
from coarsefit.threads import in_order

# A chunk stays in cache where paths are short, and fills the SIMD lanes where they are long.
CHUNK_BYTES = 8_000_000
MAX_CHUNK_BYTES = 300_000_000
MAX_CHUNK_PATHS = 4096
LANES = 32

Result = TypeVar("Result")


class Readable(Protocol):
    """The part of `Paths` that a pass needs."""

    shape: tuple[int, ...]
    threads: int

    def read(self, first: int, last: int, out: Array) -> Array: ...


def chunk_paths(shape: tuple[int, ...]) -> int:
    """The number of paths in a chunk of an ensemble of this shape."""
    path_bytes = 8 * shape[2] * shape[3]
    in_cache = max(CHUNK_BYTES // path_bytes // LANES, 1) * LANES
    return max(1, min(in_cache, MAX_CHUNK_PATHS, MAX_CHUNK_BYTES // path_bytes, shape[0] * shape[1]))


def map_chunks(
    ensemble: Readable, work: Callable[[int, Array], Result], label: str, into: Array | None = None
) -> Iterator[Result]:
    """Yield work(first path, chunk) for every chunk, in order, computed on the ensemble's threads.

    Chunks land in `into`, or else in a buffer that is reused once `work` returns.
    """
    total = ensemble.shape[0] * ensemble.shape[1]
    size = chunk_paths(ensemble.shape)
    per_thread = threading.local()

    def run(first: int) -> Result:
        last = min(first + size, total)
        if into is not None:
            return work(first, ensemble.read(first, last, into[first:last]))
        if not hasattr(per_thread, "buffer"):
            per_thread.buffer = np.empty((size, *ensemble.shape[2:]))
        return work(first, ensemble.read(first, last, per_thread.buffer[: last - first]))

    firsts = range(0, total, size)
    with progress_bar(total, label) as advance:
        for first, result in zip(firsts, in_order(run, firsts, ensemble.threads)):
            advance(min(size, total - first))
            yield result
