"""Draw one figure from its CSV file."""

from coarsefit.files import write
from coarsefit.report.study_plots import study_figure
from coarsefit.report.style import rendered
from coarsefit.study.job import Job
from coarsefit.study.rows import read_csv


def run(job: Job) -> None:
    figure = study_figure(read_csv(job.inputs[0]), job.spec["panels"], job.spec["columns"])
    for path in job.outputs:
        write(path, rendered(figure, path.suffix[1:]))
