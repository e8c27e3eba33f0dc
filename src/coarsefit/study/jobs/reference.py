"""Copy the results to results/reference/, and bring the README's table up to date."""

import shutil
from pathlib import Path

from coarsefit.errors import InputError
from coarsefit.files import write
from coarsefit.study import headline
from coarsefit.study.job import Job
from coarsefit.study.passages import rewrite


def run(job: Job) -> None:
    if not job.spec["whole"]:
        raise InputError("the reference holds the whole study at the paper's size; leave out `size` and `only`")
    results = job.inputs[0].parents[1]
    staging, target = results / ".reference.partial", results / "reference"
    shutil.rmtree(staging, ignore_errors=True)
    for name in [*job.spec["published"], "report/index.html", "report/timings.csv"]:
        write(staging / name, (results / name).read_bytes())
    shutil.rmtree(target, ignore_errors=True)
    staging.rename(target)
    rewrite(Path("README.md"), "headline", headline.markdown(target, job.spec["headline"]))
