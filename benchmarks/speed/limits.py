"""A floor under each kernel's time: its operations at this core's best rate, plus its normals."""

import re
import time
from functools import cache

import numpy as np

from coarsefit.model.system import System, brownian_motions
from coarsefit.simulation.codegen import generate
from coarsefit.simulation.schemes import choose_scheme
from coarsefit.simulation.stepper import CompiledStepper, Lanes

# Multiplications and fused multiply-adds in kernel/elementary.h. Additions often have pipes of their own,
# and a root or a division has its own unit, so the floor counts neither.
MULTIPLICATIONS = {"v_sincos(": 20, "v_sin(": 14, "v_cos(": 15, "v_exp(": 18, "v_log(": 10, "v_tanh(": 17}
MULTIPLICATIONS |= {"v_fma(": 1, " * ": 1}
LANES, STEPS = 256, 20_000
CHAINS = System({"slow": {name: {"drift": "(" * 20 + name + f"*{name} + 0.5)" * 20} for name in "abc"}})


def multiplications(system: System, scheme: str | None = None) -> int:
    step = re.findall(r"^    EACH .*", generate(system, choose_scheme(system, scheme)).text, re.MULTILINE)
    return sum(weight * "".join(step).count(text) for text, weight in MULTIPLICATIONS.items())


def _nanoseconds(system: System) -> float:
    """Of a path's step, storing nothing."""
    stepper, times = CompiledStepper(system, "euler", 1e-9), []
    words = np.random.default_rng(0).integers(1, 2**64, (4, LANES), dtype=np.uint64)
    for _ in range(7):
        lanes, began = Lanes(np.full((len(system.variables), LANES), 0.1), words, np.ones(LANES)), time.perf_counter()
        stepper.advance(lanes, STEPS, np.empty((LANES, 1, len(system.variables))))
        times.append(time.perf_counter() - began)
    return min(times) / LANES / STEPS * 1e9


@cache
def rates() -> tuple[float, float]:
    """Nanoseconds for a multiplication, in independent chains, and for a normal."""
    wiener = System({"slow": {"x": {"drift": 0, "noise": {"W": 1}}}})
    count = generate(CHAINS, "euler").text.count("v_fma(")
    return _nanoseconds(CHAINS) / count, _nanoseconds(wiener)


def floor(system: System) -> float:
    multiplication, normal = rates()
    return multiplication * multiplications(system) + normal * brownian_motions(system)
