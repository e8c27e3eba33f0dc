"""What a job, or one seed of a batch, cost and ran on. Its log ends in this record, as a line of JSON."""

import os
import platform
import resource
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from coarsefit import clock
from coarsefit.study import pins

_PACKAGES = ("numpy", "scipy", "h5py", "Cython", "pandas", "matplotlib")
_charged = 0.0  # CPU seconds that earlier records of this process hold


@contextmanager
def cost_record(stage: str) -> Iterator[dict[str, Any]]:
    """The record is filled at the end. A process's first one takes in its start."""
    global _charged
    record: dict[str, Any] = {"stage": stage, "pinned": _is_pinned()}
    began, starting = time.perf_counter(), _cpu_seconds() - _charged
    clock.seconds.clear()
    yield record
    record |= {
        "wall": time.perf_counter() - began,
        "cpu": _cpu_seconds() - _charged,
        "activities": {"start-up": starting, **clock.seconds},
        "memory_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3),
        "versions": {"python": platform.python_version()}
        | {name: sys.modules[name].__version__ for name in _PACKAGES if name in sys.modules},
        "processor": processor(),
    }
    _charged += record["cpu"]


def _cpu_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


@cache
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
