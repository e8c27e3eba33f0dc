"""The page and figure of a fit to a user's data."""

from coarsefit.estimation.options import Options
from coarsefit.estimation.problem import pose
from coarsefit.estimation.result import Estimate
from coarsefit.files import write
from coarsefit.io.stored.fit_file import load_fit
from coarsefit.report.fit_page import write_page
from coarsefit.study.job import Job


def run(job: Job) -> None:
    estimate, (page, picture) = load_fit(job.inputs[0], Estimate.from_dict), job.outputs
    write(picture, write_page(estimate, pose(job.spec["files"], Options(**job.spec["options"])), page))
