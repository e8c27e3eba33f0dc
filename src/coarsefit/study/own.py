"""A user's simulator in a study: its settings, and the files that decide when it runs again."""

import hashlib
import os
from functools import cache
from pathlib import Path
from typing import Any

from coarsefit.errors import InputError
from coarsefit.files import existing
from coarsefit.simulation.own.simulator import Simulator, own_simulator
from coarsefit.study.config import Experiment, OwnSimulator
from coarsefit.study.source_code import user_code

SCRIPTS = (".py", ".sh", ".bash", ".jl", ".r", ".m", ".pl", ".rb", ".lua", ".tcl", ".js")
_FOR_THE_WORKFLOW = {"threads", "conda", "inputs", "resources", "coarse"}


def simulator_of(experiment: Experiment, parameters: dict[str, Any], dimension: int) -> Simulator:
    assert experiment.simulator
    for key in ("substeps", "scheme", "sampling"):
        if getattr(experiment, key) != Experiment.model_fields[key].default:
            raise InputError(f"`{key}` is for a `system`; pass your simulator a parameter instead")
    if experiment.spacing == "stationary":
        raise InputError("stationary spacing is for a `system`; list the starts instead")
    if (environment := experiment.simulator.conda or "").endswith((".yaml", ".yml")):
        existing(environment)
    found = own_simulator(experiment.simulator.model_dump(exclude=_FOR_THE_WORKFLOW), parameters)
    assert found
    code(experiment.simulator)
    return found.for_starts(dimension)


def code(simulator: OwnSimulator) -> dict[str, str]:
    """A digest of each file of its code. Other words of a command may name files that it writes."""
    if simulator.function:
        file, _, name = simulator.function.rpartition(":")
        return {} if file in simulator.inputs else user_code(existing(file), name)
    program, *arguments = simulator.command or [""]
    found: dict[str, str] = {}
    for word in [program] * (os.sep in program) + [word for word in arguments if word.lower().endswith(SCRIPTS)]:
        if os.path.isfile(word) and os.path.normpath(word) not in map(os.path.normpath, simulator.inputs):
            found |= user_code(Path(word)) if word.endswith(".py") else {os.path.normpath(word): content(word)}
    return found


def content(file: str) -> str:
    """Snakemake sees only a newer file, and one moved into place may be older. A rule may have yet to make it."""
    return _digest(file, (status := os.stat(file)).st_size, status.st_ctime_ns) if os.path.isfile(file) else ""


@cache
def _digest(file: str, size: int, changed: int) -> str:
    with open(file, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()[:16]
