"""A job from its order to its exit status."""

import json
import os
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import ModuleType

from coarsefit.errors import exit_status, interrupt_on_signals, with_config_keys
from coarsefit.study.checksums import changed, content
from coarsefit.study.logged import cost_record
from coarsefit.study.order import Order, StepOrder
from coarsefit.study.origin import Origin, write_receipt
from coarsefit.study.worker.changes import refuse_changed, required_seed


def carry_out(order_file: str, threads: int) -> int:
    """An expected failure is one message, with no traceback."""
    interrupt_on_signals()
    return exit_status(lambda: _carry_out(json.loads(Path(order_file).read_text()), threads), with_config_keys)


def _carry_out(order: Order, threads: int) -> None:
    module = import_module(f"coarsefit.study.jobs.{order['stage']}")
    refuse_changed(changed(order["sources"]))
    if "batch" in order:
        from coarsefit.study.worker.batch import run_batch

        run_batch(order["stage"], order["batch"], module, threads)
        return
    with cost_record(order["stage"]) as record:
        _run_step(order["step"], module)
    print("\n" + json.dumps(record))


def _run_step(step: StepOrder, module: ModuleType) -> None:
    seeds = [required_seed(path, digest) for path, digest in step["moments"].items()]
    origin = Origin(step["digest"], {path: content(path) for path in step["reads"]}).with_sources_of(seeds)
    # A job returns any files that it read and that could not be known beforehand, such as those of a list.
    further = getattr(module, step["function"])(**step["arguments"]) or ()
    origin = replace(origin, files={path: content(path) for path in map(os.path.normpath, further)} | origin.files)
    refuse_changed(origin.changed())
    if step["receipt"]:
        write_receipt(step["receipt"], origin, step["outputs"])
