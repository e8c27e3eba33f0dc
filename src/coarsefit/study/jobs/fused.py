"""Reduce one seed as it is simulated."""

from coarsefit.study.job import Job
from coarsefit.study.jobs.reduce import reduce_into
from coarsefit.study.jobs.simulate import simulation


def run(job: Job) -> None:
    spec = job.spec["simulation"]
    reduce_into(simulation(spec, job.spec["seed"], job.threads), job.spec["reduction"], spec["repeats"], job.outputs[0])
