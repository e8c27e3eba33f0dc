"""CPU time by activity, for the workflow's logs."""

import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

seconds: dict[str, float] = defaultdict(float)
_lock = threading.Lock()
_thread = threading.local()


@contextmanager
def activity(name: str) -> Iterator[None]:
    """Charge this thread's CPU time to `name`, less that of activities nested inside."""
    outer = getattr(_thread, "name", None)
    _thread.name = name
    began = time.thread_time()
    try:
        yield
    finally:
        spent = time.thread_time() - began
        _thread.name = outer
        with _lock:
            seconds[name] += spent
            if outer:
                seconds[outer] -= spent
