"""The whole fit of one run with splines: its file, page, figure and curves."""

from pathlib import Path
from typing import Any

from coarsefit.data.dataset import MomentsData
from coarsefit.data.merging import merge
from coarsefit.estimation.estimate import estimate
from coarsefit.estimation.options import Options
from coarsefit.estimation.stored import save_estimate
from coarsefit.files import write
from coarsefit.io.stored.moments_file import load_moments
from coarsefit.model.basis.basis import Basis
from coarsefit.report.answers import curves_csv
from coarsefit.report.fit_page import write_page


def draw_run(
    moments: list[str], basis: dict[str, Any], options: dict[str, Any], fit: str, page: str, picture: str, curves: str
) -> None:
    dataset = MomentsData.of(merge(load_moments(Path(file)) for file in moments))
    found = estimate(dataset, Basis.from_dict(basis), Options(**options))
    save_estimate(found, fit)
    write(picture, write_page(found, None, page))
    write(curves, curves_csv(found))
