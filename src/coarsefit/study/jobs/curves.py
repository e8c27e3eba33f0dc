"""A fit's curves, as a CSV file."""

from coarsefit.estimation.result import Estimate
from coarsefit.files import write
from coarsefit.io.stored.fit_file import load_fit
from coarsefit.report.answers import curves_csv
from coarsefit.study.job import Job


def run(job: Job) -> None:
    write(job.outputs[0], curves_csv(load_fit(job.inputs[0], Estimate.from_dict)))
