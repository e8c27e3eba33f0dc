"""Many paths from each of several starts, wherever they are held, and a way to pass over them."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from coarsefit.arrays import Array
from coarsefit.files import PathLike
from coarsefit.progress import progress_bar

# A block stays in cache where paths are short, and fills the SIMD lanes where they are long.
BLOCK_BYTES = 8_000_000
MAX_BLOCK_BYTES = 300_000_000
MAX_BLOCK_PATHS = 4096
LANES = 32

Result = TypeVar("Result")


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

    def in_memory(self) -> "Ensemble":
        x = np.empty(self.shape)
        flat = x.reshape(-1, *self.shape[2:])
        for _ in map_blocks(self, lambda first, block: None, "simulating", into=flat):
            pass
        return ArrayEnsemble(x, self.t, self.attrs, self.name, self.threads)

    def save(self, path: PathLike) -> None:
        """Write a trajectory file."""
        from coarsefit.data.trajectory_file import write_trajectories

        write_trajectories(self, path)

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


def block_paths(shape: tuple[int, ...]) -> int:
    path_bytes = 8 * shape[2] * shape[3]
    paths = min(max(BLOCK_BYTES // path_bytes // LANES, 1) * LANES, MAX_BLOCK_PATHS)
    return max(1, min(paths, MAX_BLOCK_BYTES // path_bytes, shape[0] * shape[1]))


def map_blocks(
    ensemble: Ensemble, work: Callable[[int, Array], Result], label: str, into: Array | None = None
) -> Iterator[Result]:
    """Yield work(first path, block) for every block, in order, computed on the ensemble's threads.

    Blocks land in `into`, or else in a buffer that is reused once `work` returns.
    """
    total, size = ensemble.shape[0] * ensemble.shape[1], block_paths(ensemble.shape)
    local = threading.local()
    # Once glibc has seen a chunk this large freed, it reuses the memory of smaller temporaries. Otherwise it returns
    # each to the system, and the page faults can cost more than the arithmetic.
    np.empty(30_000_000, np.uint8)

    def run(first: int) -> Result:
        last = min(first + size, total)
        if into is not None:
            return work(first, ensemble.read(first, last, into[first:last]))
        if not hasattr(local, "buffer"):
            local.buffer = np.empty((size, *ensemble.shape[2:]))
        return work(first, ensemble.read(first, last, local.buffer[: last - first]))

    firsts = range(0, total, size)
    with progress_bar(total, label) as advance:
        for first, result in zip(firsts, _in_order(run, firsts, ensemble.threads)):
            advance(min(size, total - first))
            yield result


def _in_order(run: Callable[[int], Result], items: range, threads: int) -> Iterator[Result]:
    if threads == 1:
        yield from map(run, items)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    pool = ThreadPoolExecutor(threads)
    waiting: deque[Future[Result]] = deque()
    try:
        for item in items:
            waiting.append(pool.submit(run, item))
            if len(waiting) > 4 * threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
