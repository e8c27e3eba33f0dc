"""The true coefficients at each point of an experiment."""

import json
from typing import Any

from coarsefit.files import write
from coarsefit.model.system import System
from coarsefit.theory.truth import true_formulas, true_function, true_values


def find_truths(runs: dict[str, Any], out: str) -> None:
    """By each point's label."""
    found = {}
    for run in runs.values():
        system = System(run["system"])
        probed = {name: true_function(system, tuple(component), x) for name, (component, x) in run["probes"].items()}
        found[run["sweep"]] = {"values": true_values(system) | probed, "formulas": true_formulas(system)}
    write(out, json.dumps(found))
