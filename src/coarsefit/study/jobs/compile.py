"""Build a system's simulator into the cache."""

import json

from coarsefit.files import write
from coarsefit.model.system import System
from coarsefit.simulation.build import build, buildable_instruction_sets, instruction_set
from coarsefit.simulation.codegen import generate
from coarsefit.study.job import Job


def run(job: Job) -> None:
    source = generate(System(job.spec["system"]), job.spec["scheme"]).text
    # A cluster's nodes may have other CPUs than this one, and no compiler.
    wanted = buildable_instruction_sets() if job.spec["cluster"] else [instruction_set()]
    write(job.outputs[0], json.dumps({"modules": [build(source, isa).name for isa in wanted]}) + "\n")
