"""The page and figure of a fit to a user's data."""

from typing import Any

from coarsefit.estimation.options import Options
from coarsefit.estimation.problem import pose
from coarsefit.estimation.stored import load_estimate
from coarsefit.files import write
from coarsefit.report.fit_page import write_page


def draw_data(fit: str, data: dict[str, Any], page: str, picture: str) -> None:
    problem = pose(data["files"], Options(**data["options"]))
    write(picture, write_page(load_estimate(fit), problem, page))
