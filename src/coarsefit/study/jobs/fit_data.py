"""Fit a user's data files."""

from coarsefit.estimation.estimate import estimate
from coarsefit.estimation.options import Options
from coarsefit.estimation.problem import pose
from coarsefit.io.stored.fit_file import save_fit
from coarsefit.study.job import Job


def run(job: Job) -> None:
    save_fit(estimate(*pose(job.spec["files"], Options(**job.spec["options"]))).to_dict(), job.outputs[0])
