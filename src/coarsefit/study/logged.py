"""A job's log. It ends in a line of JSON that says what the job cost and what it ran on."""

import json
import os
import platform
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from coarsefit import clock
from coarsefit.errors import exit_status, interrupt_on_signals, with_config_keys
from coarsefit.study import pins

_PACKAGES = ("numpy", "scipy", "h5py", "Cython", "pandas", "matplotlib")


def logged(stage: str, work: Callable[..., None], *arguments: Any) -> None:
    """Do the work and exit. An expected failure is one message, with no traceback."""
    began, starting = time.perf_counter(), time.process_time()
    interrupt_on_signals()
    pinned = _is_pinned()
    if status := exit_status(lambda: work(*arguments), with_config_keys):
        sys.exit(status)
    own, children = (resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    record = {
        "stage": stage,
        "wall": time.perf_counter() - began,
        "cpu": time.process_time() + children.ru_utime + children.ru_stime,
        "activities": {"start-up": starting, **clock.seconds},
        "memory_mb": own.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3),
        "versions": {"python": platform.python_version()}
        | {name: sys.modules[name].__version__ for name in _PACKAGES if name in sys.modules},
        "processor": processor(),
        "pinned": pinned,
    }
    print("\n" + json.dumps(record))


def _is_pinned() -> bool | None:
    """The Snakefile names the folder of pins when conda is in use."""
    if not os.environ.get("COARSEFIT_PINS") or not pins.pins_apply():
        return None
    files = map(pins.pin_file, Path(os.environ["COARSEFIT_PINS"]).glob("*.yaml"))
    if found := min((pins.differences(Path(sys.prefix), file) for file in files), key=len):
        print(f"warning: this environment is not the pinned one: {', '.join(found)}", flush=True)
    return not found


def processor() -> str:
    if (info := Path("/proc/cpuinfo")).exists():
        with info.open() as lines:
            return next((line.partition(":")[2].strip() for line in lines if "model name" in line), platform.machine())
    return platform.machine()
