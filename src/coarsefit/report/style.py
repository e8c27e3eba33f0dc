"""One look for every figure."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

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


def at_least_a_decade(axis: Axis) -> None:
    """Widen a logarithmic axis, so that close values look close, and label a short one with plain numbers."""
    low, high = axis.get_view_interval()
    limits = np.sqrt(low * high) * max(high / low, 10) ** np.array([-0.5, 0.5])
    axis.axes.set(**{"xlim" if axis is axis.axes.xaxis else "ylim": limits})
    if high / low < 100:
        axis.set_major_locator(LogLocator(subs=(1, 3)))
        axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def legend_within(owner: Axes | Figure, entries: dict[str, Any], inches: float, **style: Any) -> None:
    """In as many columns as fit in that width, and with the labels broken into lines if one column does not."""
    for columns, letters in [*((count, 1000) for count in (4, 3, 2, 1)), (1, 40), (1, 25), (1, 15)]:
        labels = [_wrapped(label, letters) for label in entries]
        legend = owner.legend(list(entries.values()), labels, ncols=columns, **style)
        if legend.get_window_extent().width <= inches * legend.figure.dpi or letters == 15:
            return
        legend.remove()


def _wrapped(label: str, letters: int) -> str:
    """Mathematics is never broken."""
    lines = [""]
    for word in re.findall(r"(?:\\\$|\$[^$]*\$|\S)+", label):
        if lines[-1] and len(lines[-1]) + len(word) >= letters:
            lines.append("")
        lines[-1] = f"{lines[-1]} {word}".lstrip()
    return "\n".join(lines)


def rendered(figure: Figure, kind: str) -> bytes:
    """A PNG or PDF, without a date, so that equal figures are equal files."""
    content = io.BytesIO()
    with house_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        metadata = {"CreationDate": None} if kind == "pdf" else {"Software": "coarsefit"}
        figure.savefig(content, format=kind, dpi=200, metadata=metadata)
    return content.getvalue()
