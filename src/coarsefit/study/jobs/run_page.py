"""The whole fit of one run with splines: its file, page, figure and curves."""

from coarsefit.data.dataset import MomentsData
from coarsefit.data.merging import merge
from coarsefit.estimation.estimate import estimate
from coarsefit.estimation.options import Options
from coarsefit.files import write
from coarsefit.io.stored.fit_file import save_fit
from coarsefit.io.stored.moments_file import load_moments
from coarsefit.model.basis.basis import Basis
from coarsefit.report.answers import curves_csv
from coarsefit.report.fit_page import write_page
from coarsefit.study.job import Job
from coarsefit.study.rows import seed_file


def run(job: Job) -> None:
    folder, (saved, page, picture, table) = job.inputs[0], job.outputs
    moments = merge(load_moments(seed_file(folder.parent, folder.name, seed + 1)) for seed in range(job.spec["seeds"]))
    found = estimate(MomentsData.of(moments), Basis.from_dict(job.spec["basis"]), Options(**job.spec["options"]))
    save_fit(found.to_dict(), saved)
    write(picture, write_page(found, None, page))
    write(table, curves_csv(found))
