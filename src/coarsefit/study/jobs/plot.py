"""Draw one figure from its CSV file."""

from typing import Any

from coarsefit.files import write
from coarsefit.report.study_plots import study_figure
from coarsefit.report.style import rendered
from coarsefit.study.rows import read_csv


def plot(points: str, layout: dict[str, Any], png: str, pdf: str) -> None:
    figure = study_figure(read_csv(points), **layout)
    write(png, rendered(figure, "png"))
    figure.set_layout_engine("none")  # it is laid out by now
    write(pdf, rendered(figure, "pdf"))
