"""Fit a user's data files."""

from coarsefit.fitting import fit
from coarsefit.study.job import Job


def run(job: Job) -> None:
    fit(job.spec["files"], **job.spec["options"]).save(job.outputs[0])
