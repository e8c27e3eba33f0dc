"""HTML pages from templates. Every value is escaped, so users' text stays text."""

from pathlib import Path
from typing import Any

import jinja2

from coarsefit.files import PathLike, write

TEMPLATES = Path(__file__).parent / "templates"


def write_html(template: str, path: PathLike, **values: Any) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    write(path, environment.get_template(template).render(values))
