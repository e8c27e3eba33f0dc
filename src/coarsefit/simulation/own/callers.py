"""The three ways to make a call: in this process, in a worker, or as a command. Each thread has a caller of its own."""

import inspect
import io
import math
import multiprocessing
import pickle
import shlex
import sys
import tempfile
import time
import traceback
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np

from coarsefit.errors import InputError
from coarsefit.files import existing
from coarsefit.simulation.own.output import read_output
from coarsefit.simulation.own.process import Process
from coarsefit.simulation.own.simulator import PLACEHOLDER, Call, Failure, Simulator

_NO_SHELL = " (a command meets no shell; to redirect, use sh -c '... > {output}')"


class Caller:
    """In this process, where the function's own state and a debugger work."""

    def __init__(self, simulator: Simulator) -> None:
        self.simulator, self._trace = simulator, ""

    def call(self, call: Call) -> Any:
        function = self.simulator.function
        assert callable(function)
        try:
            return function(call.start.copy(), call.paths, call.times.copy(), call.seed, **self.simulator.parameters)
        except (Exception, SystemExit) as error:
            assert error.__traceback__
            self._trace = "".join(traceback.format_exception(None, error, error.__traceback__.tb_next)).rstrip()
            raise Failure("failed") from error

    def output(self) -> str:
        return self._trace

    def restart(self) -> None:
        """Have the next call begin from nothing, if that can be done."""

    def close(self) -> None:
        pass


class _ProcessCaller(Caller):
    def __init__(self, simulator: Simulator) -> None:
        super().__init__(simulator)
        self._process = Process(simulator)

    def output(self) -> str:
        return self._process.output()

    def close(self) -> None:
        self._process.close()


class WorkerCaller(_ProcessCaller):
    """The worker lives from call to call, since imports and compiling can take longer than a call."""

    def __init__(self, simulator: Simulator, python: str) -> None:
        super().__init__(simulator)
        self._python, self._setup = python, _setup(simulator)
        self._connection: Connection | None = None

    def call(self, call: Call) -> Any:
        self._process.forget_output()
        try:
            connection = self._connection or self._start()
            connection.send_bytes(pickle.dumps((call.start.tolist(), call.paths, call.times.tolist(), call.seed), 4))
            deadline = time.monotonic() + (self.simulator.timeout or math.inf)
            # A child of the worker may hold the connection open after the worker's end.
            while not connection.poll(0.1):
                if self._process.has_ended():
                    raise EOFError
                if time.monotonic() > deadline:
                    raise self._process.overdue()
            reply = connection.recv_bytes()
        except (EOFError, ConnectionError):
            self._process.wait()
            raise Failure("ended without returning anything") from None
        return np.load(io.BytesIO(reply)) if reply else None

    def _start(self) -> Connection:
        ours, theirs = multiprocessing.Pipe()
        with theirs:
            worker = str(Path(__file__).with_name("worker.py"))
            self._process.start([self._python, "-u", worker, str(theirs.fileno())], [theirs.fileno()])
        ours.send_bytes(self._setup)
        self._connection = ours
        return ours

    def restart(self) -> None:
        self._process.kill()
        self._connection = None


def _setup(simulator: Simulator) -> bytes:
    import cloudpickle

    try:
        if isinstance(simulator.function, str):
            file, _, name = simulator.function.rpartition(":")
            source: Any = (str(existing(file)), name)
        else:
            source = _by_value(simulator.function)
        return cloudpickle.dumps((source, sys.path, dict(simulator.parameters)), 4)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"{simulator.name} cannot be sent to another process ({error}); leave out `threads` and `timeout`"
        ) from None


def _by_value(function: Any) -> bytes:
    """With what it uses of its own module, which may have been changed since its import, or have no importable name."""
    import cloudpickle

    if (module := inspect.getmodule(function)) is None or not inspect.isfunction(function):
        return cloudpickle.dumps(function)
    cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(function)
    finally:
        cloudpickle.unregister_pickle_by_value(module)


class CommandCaller(_ProcessCaller):
    def call(self, call: Call) -> Any:
        self._process.forget_output()
        with tempfile.TemporaryDirectory(prefix="coarsefit-") as folder:
            self._words = self._filled(call, Path(folder, "output"))
            self._process.start(self._words)
            self._process.wait()
            return read_output(self._written(Path(folder)), call, self.simulator.columns)

    def _filled(self, call: Call, output: Path) -> list[str]:
        # Fifteen digits spare the program 0.30000000000000004.
        start = [f"{value:.15g}" for value in call.start]
        values = {"start": ",".join(start), "seed": call.seed, "output": output, "paths": call.paths}
        values |= {"t": f"{call.times[-1]:.15g}", "dt": f"{call.times[1]:.15g}", "samples": len(call.times) - 1}
        values |= {f"start{a}": text for a, text in enumerate(start, 1)} | {"threads": self.simulator.threads_per_call}
        values |= {name: _word(value) for name, value in self.simulator.parameters.items()}
        return [PLACEHOLDER.sub(lambda m: m[1] or str(values[m[2]]), word) for word in self.simulator.command or ()]

    def _written(self, folder: Path) -> Path:
        """Programs add a suffix of their own, as numpy.save does, and may leave other files beside it."""
        files = sorted(path for path in folder.glob("output*") if path.is_file())
        if files[:1] == [folder / "output"] or len(files) == 1:
            return files[0]
        names = ", ".join(path.name.replace("output", "{output}", 1) for path in files)
        raise Failure(
            f"wrote {names}, and none is {{output}} itself"
            if files
            else "wrote nothing to {output}" + _NO_SHELL * (">" in self._words)
        )

    def output(self) -> str:
        return f"$ {shlex.join(self._words)}\n{super().output()}".rstrip()


def _word(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(_word, value))
    return str(value).lower() if isinstance(value, bool) else str(value)
