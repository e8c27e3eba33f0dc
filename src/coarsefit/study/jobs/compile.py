"""Build a system's simulator into the cache."""

import json

from coarsefit.files import write
from coarsefit.model.system import System
from coarsefit.simulation.build import build, instruction_set
from coarsefit.simulation.codegen import generate
from coarsefit.study.job import Job


def run(job: Job) -> None:
    source = generate(System(job.spec["system"]), job.spec["scheme"]).text
    write(job.outputs[0], json.dumps({"module": build(source, instruction_set()).name}) + "\n")
