"""A user's simulator in a study: its settings, and the files that decide when it runs again."""

import os
import re
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

from coarsefit.errors import InputError, suggestion
from coarsefit.files import existing
from coarsefit.simulation.own.simulator import NEEDED, OFFERED, PLACEHOLDER, Simulator, own_simulator
from coarsefit.simulation.starts import are_stationary
from coarsefit.study.checksums import content
from coarsefit.study.config import Experiment, OwnSimulator
from coarsefit.study.source_code import keywords, user_code

SCRIPTS = (".py", ".sh", ".bash", ".jl", ".r", ".m", ".pl", ".rb", ".lua", ".tcl", ".js")
_FOR_THE_WORKFLOW = {"threads", "conda", "inputs", "resources", "seeds_per_job", "coarse"}


def stated_parameters(simulator: OwnSimulator) -> tuple[dict[str, Any], bool]:
    """Those that its function or command names, with any defaults, and whether it may take others."""
    if simulator.function:
        file, _, name = simulator.function.rpartition(":")
        return keywords(Path(file), name)
    return dict.fromkeys(Simulator(command=simulator.command).placeholders - {*NEEDED, *OFFERED}), True


def simulator_of(experiment: Experiment, parameters: dict[str, Any], dimension: int) -> Simulator:
    assert experiment.simulator
    for key in ("substeps", "scheme", "sampling", "device"):
        if getattr(experiment, key) not in (Experiment.model_fields[key].default, 1):
            raise InputError(f"`{key}` is for a `system`; pass your simulator a parameter instead")
    if experiment.spacing == "stationary" or are_stationary(experiment.starts):
        raise InputError("stationary spacing is for a `system`; list the starts instead")
    if (environment := experiment.simulator.conda or "").endswith((".yaml", ".yml")):
        existing(environment)
    found = own_simulator(experiment.simulator.model_dump(exclude=_FOR_THE_WORKFLOW), parameters)
    assert found
    code(experiment.simulator, parameters)
    named, takes_others = stated_parameters(experiment.simulator)
    for name in () if takes_others else sorted(parameters.keys() - named.keys()):
        raise InputError(f"{found.name} has no parameter {name!r}{suggestion(name, named)}")
    return found.for_starts(dimension)


def code(simulator: OwnSimulator, parameters: Mapping[str, Any]) -> dict[str, str]:
    """A digest of each file of its code that is not among its `inputs`, which a rule may have yet to make."""
    declared, found = input_files(simulator), dict[str, str]()
    if simulator.function:
        file, _, name = simulator.function.rpartition(":")
        if os.path.exists(file) or os.path.normpath(file) not in declared:
            found = user_code(existing(file), name)
    for file in filter(os.path.isfile, _programs(simulator.command or [], parameters)):
        found |= user_code(Path(file)) if file.endswith(".py") else {os.path.normpath(file): content(file)}
    return {file: digest for file, digest in found.items() if file not in declared}


def _programs(command: list[str], parameters: Mapping[str, Any]) -> Iterator[str]:
    """Other words of a command may name files that it writes."""
    words = [PLACEHOLDER.sub(lambda match: str(parameters.get(match[2], match[0])), word) for word in command]
    yield from (word for word in words[:1] if os.sep in word)
    for before, word in pairwise(words):
        yield from (part for part in re.split(r"[=\s]", word) + [word] if part.lower().endswith(SCRIPTS))
        yield from (word.replace(".", os.sep) + end for end in (".py", "/__main__.py") if before == "-m")


def input_files(simulator: OwnSimulator) -> list[str]:
    return list(map(os.path.normpath, simulator.inputs))
