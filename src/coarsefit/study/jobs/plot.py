"""One figure: its points as a CSV file, and the pictures drawn from that."""

from typing import Any

from coarsefit.files import write
from coarsefit.report.study_plots import study_figure
from coarsefit.report.style import rendered
from coarsefit.study.figure_points import find_points
from coarsefit.study.rows import read_csv


def plot(
    experiments: list[str],
    curves: list[str],
    truths: list[str],
    name: str,
    labels: dict[str, str],
    layout: dict[str, Any],
    points: str,
    png: str,
    pdf: str,
) -> None:
    find_points(experiments, curves, truths, name, layout["panels"], labels, points)
    figure = study_figure(read_csv(points), **layout)
    write(png, rendered(figure, "png"))
    figure.set_layout_engine("none")  # it is laid out by now
    write(pdf, rendered(figure, "pdf"))
