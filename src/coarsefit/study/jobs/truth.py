"""The true coefficients at each point of an experiment."""

import json

from coarsefit.files import write
from coarsefit.model.system import System
from coarsefit.study.job import Job
from coarsefit.theory.truth import true_values


def run(job: Job) -> None:
    write(
        job.outputs[0],
        json.dumps({point: true_values(System(system)) for point, system in job.spec["systems"].items()}),
    )
