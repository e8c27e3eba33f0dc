"""Draw one figure from its CSV file."""

from typing import Any

from coarsefit.files import write
from coarsefit.report.study_plots import study_figure
from coarsefit.report.style import rendered
from coarsefit.study.rows import read_csv


def plot(points: str, layout: dict[str, Any], pictures: list[str]) -> None:
    figure = study_figure(read_csv(points), **layout)
    for path in pictures:
        write(path, rendered(figure, path.rpartition(".")[2]))
