"""HTML pages from templates. Every value is escaped, so users' text stays text."""

import base64
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from coarsefit.files import PathLike, write
from coarsefit.report.answers import PASSAGE_HEAD
from coarsefit.report.style import rendered
from coarsefit.report.summary import COEFFICIENT_HEAD

TEMPLATES = Path(__file__).parent / "templates"


def html(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        # The tables are written for a terminal too.
        finalize=lambda value: value.replace(" +- ", " ± ") if type(value) is str else value,
    )
    environment.globals.update(COEFFICIENT_HEAD=COEFFICIENT_HEAD, PASSAGE_HEAD=PASSAGE_HEAD)
    return environment.get_template(template).render(values)


def write_html(template: str, path: PathLike, **values: Any) -> None:
    write(path, html(template, **values))


def inline(figure: Figure | bytes) -> str:
    """A figure, or its PNG, as the address of an image that holds it."""
    png = figure if isinstance(figure, bytes) else rendered(figure, "png")
    return "data:image/png;base64," + base64.b64encode(png).decode()
