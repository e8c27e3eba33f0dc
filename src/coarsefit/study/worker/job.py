"""A job from its order to its exit status."""

import json
from importlib import import_module
from pathlib import Path
from typing import Any

from coarsefit.errors import exit_status, interrupt_on_signals, with_config_keys
from coarsefit.study.checksums import content
from coarsefit.study.logged import cost_record
from coarsefit.study.origin import Origin, write_receipt
from coarsefit.study.worker.changes import refuse_changed, required_seed


def carry_out(order_file: str, threads: int) -> int:
    """An expected failure is one message, with no traceback."""
    interrupt_on_signals()
    return exit_status(lambda: _carry_out(json.loads(Path(order_file).read_text()), threads), with_config_keys)


def _carry_out(order: dict[str, Any], threads: int) -> None:
    module = import_module(f"coarsefit.study.jobs.{order['stage']}")
    refuse_changed(Origin("", order["sources"]).changed())
    if "seeds" in order:
        from coarsefit.study.worker.batch import run_batch

        run_batch(order, module, threads)
        return
    with cost_record(order["stage"]) as record:
        seeds = [required_seed(path, digest) for path, digest in order["moments"].items()]
        origin = Origin(order["digest"], {path: content(path) for path in order["reads"]}).with_sources_of(seeds)
        getattr(module, order["function"])(**order["arguments"])
        refuse_changed(origin.changed())
        if order["receipt"]:
            write_receipt(order["receipt"], origin, order["outputs"])
    print("\n" + json.dumps(record))
