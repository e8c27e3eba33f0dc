"""The true coefficients at each point of an experiment."""

import json

from coarsefit.files import write
from coarsefit.model.system import System
from coarsefit.study.job import Job
from coarsefit.theory.truth import true_function, true_values


def run(job: Job) -> None:
    found = {}
    for point, definition in job.spec["systems"].items():
        system, probes = System(definition), job.spec["probes"][point].items()
        found[point] = true_values(system) | {name: true_function(system, tuple(c), x) for name, (c, x) in probes}
    write(job.outputs[0], json.dumps(found))
