"""A user's program as a process: what it prints, how it ends, and ending it with all that it started."""

import os
import signal
import subprocess
import tempfile
import threading
from collections.abc import Sequence
from contextlib import suppress

from coarsefit.errors import require_unix
from coarsefit.simulation.own.simulator import Failure, Simulator

SHOWN_BYTES, SHOWN_LINES = 4000, 30
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Process:
    """One program at a time. `close` may come from another thread."""

    def __init__(self, simulator: Simulator) -> None:
        require_unix("running a simulator of your own")
        self._timeout, self._lock, self._closed = simulator.timeout, threading.Lock(), False
        self._environment = os.environ | dict.fromkeys(_THREAD_COUNTS, str(simulator.threads_per_call))
        self._output = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115
        self._running: subprocess.Popen[bytes] | None = None

    def start(self, words: Sequence[str], descriptors: Sequence[int] = ()) -> None:
        with self._lock:
            if self._closed:
                raise Failure("was stopped")
            try:
                self._running = subprocess.Popen(
                    words,
                    stdin=subprocess.DEVNULL,
                    stdout=self._output,
                    stderr=self._output,
                    env=self._environment,
                    pass_fds=descriptors,
                    start_new_session=True,
                )
            except OSError as error:
                here = os.sep not in words[0] and os.path.isfile(words[0])
                hint = f"; write ./{words[0]} for a program in this folder" * here
                raise Failure(f"could not be started ({words[0]}: {error.strerror}{hint})") from None

    def wait(self) -> None:
        if not (running := self._running):
            raise Failure("was stopped")
        try:
            status = running.wait(self._timeout)
        except subprocess.TimeoutExpired:
            raise self.overdue() from None
        finally:
            self.kill()
        if status:
            raise Failure(f"failed with status {status}" if status > 0 else f"was killed ({signal.strsignal(-status)})")

    def has_ended(self) -> bool:
        return not (running := self._running) or running.poll() is not None

    def overdue(self) -> Failure:
        self.kill()
        return Failure(f"was stopped at the timeout of {self._timeout:g} s")

    def kill(self) -> None:
        with self._lock:
            if self._running:
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(self._running.pid, signal.SIGKILL)
                self._running.wait()
                self._running = None

    def close(self) -> None:
        self._closed = True
        self.kill()

    def forget_output(self) -> None:
        self._output.truncate(0)

    def output(self) -> str:
        """The end of it."""
        size = os.fstat(self._output.fileno()).st_size
        text = os.pread(self._output.fileno(), SHOWN_BYTES, max(size - SHOWN_BYTES, 0)).decode(errors="replace")
        return "\n".join(text.rstrip().splitlines()[-SHOWN_LINES:])
