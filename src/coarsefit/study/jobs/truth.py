"""The true coefficients at each point of an experiment."""

import json
from functools import cache
from typing import Any

from coarsefit.files import write
from coarsefit.model.basis.basis import Basis
from coarsefit.model.system import System
from coarsefit.simulation.starts import as_starts
from coarsefit.theory.homogenised import homogenised_at
from coarsefit.theory.truth import true_formulas, true_function, true_values


def find_truths(runs: dict[str, Any], truths: str) -> None:
    """By each point's label."""
    found = {}
    for run in runs.values():
        system = System(run["system"])
        probed = {name: true_function(system, tuple(component), x) for name, (component, x) in run["probes"].items()}
        computed = _by_theory(json.dumps(run["theory"])) if "theory" in run else {}
        found[run["sweep"]] = {"values": computed | true_values(system) | probed, "formulas": true_formulas(system)}
    write(truths, json.dumps(found))


@cache
def _by_theory(text: str) -> dict[str, tuple[float, float]]:
    """Points that differ only in their step or paths share one answer."""
    spec = json.loads(text)
    system = System(spec["system"])
    starts = as_starts(spec["starts"], system.variables, system.parameters)
    found = homogenised_at(system, Basis.from_dict(spec["basis"]), starts)
    return dict(zip(spec["names"], zip(found.values.tolist(), found.stderr.tolist())))
