"""What `compare` has found, as text and as a page."""

from matplotlib.figure import Figure
from pandas import DataFrame

from coarsefit.files import PathLike
from coarsefit.report.pages import inline, write_html
from coarsefit.report.style import grid, house_style, plain
from coarsefit.report.units import in_unit
from coarsefit.rounding import rounded
from coarsefit.text import aligned

HEAD = ["model", "score", "behind the best by", ""]


def _rows(frame: DataFrame) -> list[list[str]]:
    rows = [[str(frame["model"][0]), f"{frame['score'][0]:.5g}", "-", "best"]]
    for model, score, difference, stderr, is_level in frame.values[1:].tolist():
        verdict = "level, within chance" if is_level else "clearly behind"
        rows.append([model, f"{score:.5g}", rounded(difference, stderr).in_ascii(), verdict])
    return rows


def _method(frame: DataFrame) -> str:
    lead = in_unit(f"{frame.attrs['lead']:.3g}", frame.attrs["time_unit"])
    return f"Energy scores of forecasts {lead} ahead, on data that were held out. Lower is better."


def _verdict(frame: DataFrame) -> str:
    best, *level = frame["model"][frame["within_chance"]]
    return f"{best} is best" + (f", but only within chance of {', '.join(level)}." if level else ", and clearly so.")


def ranking_text(frame: DataFrame) -> str:
    return "\n".join([*aligned(HEAD, _rows(frame)), "", _method(frame)])


@house_style()
def write_ranking_page(frame: DataFrame, path: PathLike) -> None:
    figure = Figure()
    (axes,) = grid(figure, 1, 1, 0.9 + 0.3 * len(frame))
    axes.axvline(0, color="0.8", linewidth=0.6)
    axes.errorbar(frame["difference"], range(len(frame)), xerr=2 * frame["stderr"], fmt="o")
    axes.set_yticks(range(len(frame)), map(plain, frame["model"]))
    axes.set(xlabel="score, behind the best", ylim=(len(frame) - 0.5, -0.5))
    write_html(
        "ranking.html",
        path,
        verdict=_verdict(frame),
        head=HEAD,
        rows=_rows(frame),
        method=_method(frame),
        figure=inline(figure),
    )
