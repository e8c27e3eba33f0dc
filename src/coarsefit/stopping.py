"""Ending long work on other threads when the first is interrupted."""

import threading
from concurrent.futures import CancelledError

_own = threading.local()


def obey(stop: threading.Event) -> None:
    """From now on, this thread's checkpoints heed `stop`."""
    _own.stop = stop


def checkpoint() -> None:
    """Compiled code calls this often. On the main thread, running any Python at all lets a signal's handler raise."""
    if getattr(_own, "stop", None) and _own.stop.is_set():
        raise CancelledError
