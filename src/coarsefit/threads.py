"""Work that is shared between threads, with its results in order."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import TypeVar

import numpy as np

from coarsefit.stopping import obey

Item = TypeVar("Item")
Result = TypeVar("Result")


def cores() -> int:
    """That this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def fitting_threads() -> int:
    """As for NumPy's own threads, which Snakemake and most clusters limit by this variable."""
    stated = os.environ.get("OMP_NUM_THREADS", "")
    return min(max(int(stated), 1), cores()) if stated.isdecimal() else cores()


@cache
def reuse_temporaries() -> None:
    """Once glibc has seen a block this large freed, it reuses the memory of smaller ones.

    Otherwise it returns each to the system, and the page faults can cost more than the arithmetic.
    """
    np.empty(32_000_000, np.uint8)


def in_order(run: Callable[[Item], Result], items: Sequence[Item], threads: int) -> Iterator[Result]:
    reuse_temporaries()
    if threads == 1 or len(items) == 1:
        yield from map(run, items)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    pool = ThreadPoolExecutor(threads, initializer=obey, initargs=(stop := threading.Event(),))
    waiting: deque[Future[Result]] = deque()
    # NumPy's handling of errors belongs to each thread.
    handling = np.geterr()
    try:
        for item in items:
            waiting.append(pool.submit(np.errstate(**handling)(run), item))
            if len(waiting) > 4 * threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
