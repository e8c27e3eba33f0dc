"""Run one stage as a process. Its log ends in a line of JSON that says what it cost and what it ran on."""

import argparse
import json
import platform
import resource
import signal
import sys
import time
from importlib import import_module
from pathlib import Path

from coarsefit import clock
from coarsefit.errors import exit_status, with_config_keys
from coarsefit.study import pins
from coarsefit.study.job import Job

_PACKAGES = ("numpy", "scipy", "h5py", "Cython", "pandas", "matplotlib")


def main() -> int:
    """The stage's settings come as JSON on standard input."""
    parser = argparse.ArgumentParser()
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--environment", type=Path, help="the conda environment's file, if one is in use")
    parser.add_argument("--inputs", type=Path, nargs="*", default=[])
    parser.add_argument("--outputs", type=Path, nargs="*", default=[])
    arguments, spec, began = parser.parse_args(), json.load(sys.stdin), time.perf_counter()
    # Ending by an exception lets a half-written output be removed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    pinned = None
    if arguments.environment and pins.pins_apply():
        found = pins.differences(Path(sys.prefix), pins.pin_file(arguments.environment))
        pinned = not found
        if found:
            print(f"warning: this environment is not the pinned one: {', '.join(found)}", flush=True)
    stage = import_module(f"coarsefit.study.jobs.{spec['stage']}")
    starting = time.process_time()
    job = Job(spec, arguments.inputs, arguments.outputs, arguments.threads)
    status = exit_status(lambda: stage.run(job), with_config_keys)
    if not status:
        own, children = (resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
        record = {
            "stage": spec["stage"],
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
    return status


def processor() -> str:
    if (info := Path("/proc/cpuinfo")).exists():
        with info.open() as lines:
            return next((line.partition(":")[2].strip() for line in lines if "model name" in line), platform.machine())
    return platform.machine()
