"""The page and figure of a fit to a user's data."""

from dataclasses import fields

from matplotlib.figure import Figure

from coarsefit.files import write
from coarsefit.io.options import ReadOptions
from coarsefit.io.read import load
from coarsefit.io.stored.fit_file import load_estimate
from coarsefit.report.fit_page import write_page
from coarsefit.report.fit_plots import overview
from coarsefit.report.style import house_style, rendered
from coarsefit.study.job import Job


def run(job: Job) -> None:
    fit, files, (page, picture) = job.inputs[0], job.spec["files"], job.outputs
    estimate = load_estimate(fit)
    reading = ReadOptions(**{field.name: job.spec["options"][field.name] for field in fields(ReadOptions)})
    write_page(estimate, load(files, reading).source, page)
    with house_style():
        write(picture, rendered(overview(estimate, figure=Figure()), "png"))
