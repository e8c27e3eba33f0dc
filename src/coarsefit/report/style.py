"""One look for every figure."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from coarsefit.model.symbols import latex
from coarsefit.report.mathematics import pieces

WIDTH = 7.0  # inches: a journal's full page
BAND = {"alpha": 0.2, "linewidth": 0}
MARKERS = "os^Dv<>"


@contextmanager
def house_style() -> Iterator[None]:
    with matplotlib.rc_context(fname=Path(__file__).with_name("coarsefit.mplstyle")):
        yield


def plain(text: object) -> str:
    """Users' text, shortened, and never read as mathematics."""
    words = "".join(c if c.isprintable() else " " for c in str(text))
    return (words if len(words) <= 80 else words[:77] + "...").replace("$", r"\$")


def with_mathematics(label: str) -> str:
    """A label that the user wrote for this figure."""
    found = pieces(label)
    return "".join(text if is_math else plain(text) for is_math, text in found)


def symbol(name: str, hat: bool = False) -> str:
    return latex(name, hat) or plain(name)


def grid(figure: Figure, panels: int, columns: int, height: float = 2.3) -> list[Axes]:
    columns = min(columns, panels)
    rows = -(-panels // columns)
    figure.set_size_inches(WIDTH if columns > 1 else 0.7 * WIDTH, height * rows)
    return [figure.add_subplot(rows, columns, index + 1) for index in range(panels)]


def rendered(figure: Figure, kind: str) -> bytes:
    """A PNG or PDF, without a date, so that equal figures are equal files."""
    content = io.BytesIO()
    with house_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        metadata = {"CreationDate": None} if kind == "pdf" else {"Software": "coarsefit"}
        figure.savefig(content, format=kind, dpi=200, metadata=metadata)
    return content.getvalue()
