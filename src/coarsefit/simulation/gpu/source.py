"""The device's source: the CPU's step, and the features whose integrals it is to keep."""

from ctypes import sizeof
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from coarsefit.arrays import Array
from coarsefit.model.basis.features import Features
from coarsefit.model.basis.naming import numbered
from coarsefit.model.calculus import plus, times
from coarsefit.model.expressions import Node, evaluate, number, symbol
from coarsefit.model.system import System
from coarsefit.simulation.c_text import Text
from coarsefit.simulation.codegen import Source, generate
from coarsefit.simulation.equations import clocks
from coarsefit.simulation.gpu.job import Job
from coarsefit.simulation.loops import schedule
from coarsefit.simulation.lowering import Bound, Program
from coarsefit.simulation.stability import BLOWN_UP
from coarsefit.simulation.values import STATE, Value

WARP = 32
_HERE = Path(__file__).parent
HEADERS = [
    _HERE / "vector.h",
    _HERE.parent / "kernel/elementary.h",
    _HERE.parent / "kernel/random.h",
    _HERE / "driver.h",
]


@dataclass(frozen=True)
class DeviceSource:
    text: str
    step: Source
    warp_rows: int
    feature_constants: Array


def device_source(system: System, scheme: str, features: Features | None = None) -> DeviceSource:
    """Without `features`, it keeps the paths themselves."""
    step, nodes = generate(system, scheme, WARP), _varying(features) if features else []
    known, program = step.sizes, Program(())
    state = {name: Bound(Value(STATE, row), ()) for row, name in enumerate(numbered(known["SLOW"]))}
    values = {Value(STATE, row): program.value(node, state) for row, node in enumerate(nodes, known["SLOW"])}
    noise = known["LOOPED"] * (1 + known["DRAWS"] % 2) * known["DRAWS"]
    sizes = {
        "REDUCED": int(features is not None),
        "FEATURES": len(nodes),
        "FEATURE_CONSTANTS": len(program.constants),
        "CLOCKS": len(clocks(system)),
        "WARP_ROWS": known["VARIABLES"] + 4 + known["SLOW"] + (len(nodes) + 1) + (noise + 1) + (known["KEPT"] + 1),
        "JOB_BYTES": sizeof(Job),
    }
    lines = [
        *(f"#define {name} {value}" for name, value in (sizes | {"BLOWN_UP": BLOWN_UP}).items()),
        "INLINE void features(vd x[][1], const vd *c, vu *angles, int huge = 0, int b = 0) {",
        *Text(schedule(program, values)).lines,
        "}",
    ]
    constants = np.array([*(evaluate(node, {}) for node in program.constants), 0.0])
    return DeviceSource(step.with_lines(lines), step, sizes["WARP_ROWS"], constants)


def _varying(features: Features) -> list[Node]:
    """What `Features.varying` computes."""
    shifted = [plus(symbol(name), number(-c)) for name, c in zip(numbered(len(features.centre)), features.centre)]
    monomials = (
        times(*(Node("^", (one, number(power))) for one, power in zip(shifted, powers) if power))
        for powers in features.powers[1:]
    )
    return [*monomials, *features.others]
