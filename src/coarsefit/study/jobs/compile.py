"""Build a system's simulator."""

from pathlib import Path
from typing import Any

from coarsefit.files import write
from coarsefit.model.system import System
from coarsefit.simulation.build import build, buildable_instruction_sets, instruction_set
from coarsefit.simulation.codegen import generate


def compile_kernels(equations: dict[str, Any], scheme: str, for_any_cpu: bool, kernels: str) -> None:
    source = generate(System(equations), scheme).text
    for isa in buildable_instruction_sets() if for_any_cpu else [instruction_set()]:
        module = build(source, isa)
        write(Path(kernels, module.name), module.read_bytes())
