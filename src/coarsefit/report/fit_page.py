"""One fit as a self-contained page."""

import base64
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

import coarsefit
from coarsefit.data.series import Series, Track, make_series
from coarsefit.errors import InputError
from coarsefit.estimation.methods.classical import fit_classical
from coarsefit.estimation.result import Estimate
from coarsefit.files import PathLike
from coarsefit.io.ensemble import Ensemble
from coarsefit.model.basis.basis import make_basis
from coarsefit.report import summary
from coarsefit.report.comparison import compare
from coarsefit.report.fit_plots import comparison_figure, data_figure, overview
from coarsefit.report.pages import write_html
from coarsefit.report.style import house_style, rendered

MOST_PATHS = 400
MOST_VALUES = 20_000_000


def write_page(estimate: Estimate, source: object, path: PathLike) -> None:
    """Without the data, as for a loaded fit or a moments file, the page holds the estimate alone."""
    series = source if isinstance(source, Series) else _some_paths(source[0]) if isinstance(source, list) else None
    classical = _classical(estimate, series) if series and estimate.method != "classical" else None
    comparison = compare(estimate, series) if series else None
    rows = summary.coefficient_rows(estimate)
    beside = dict(zip(classical.terms, classical.values)) if classical else {}
    with house_style():
        canvas = Figure()
    write_html(
        "fit.html",
        path,
        version=coarsefit.__version__,
        equations=summary.equations(estimate),
        rows=[[*row, f"{beside[term]:.6g}" if term in beside else "-"] for row, term in zip(rows, estimate.terms)],
        facts=summary.data_lines(estimate) | summary.method_lines(estimate),
        warnings=estimate.warnings,
        several_variables=len(estimate.variables) > 1,
        sampled_paths=series.tracks if series and isinstance(source, list) else 0,
        overview=_inline(overview(estimate, classical, canvas)),
        data=_inline(data_figure(estimate, series)) if series else None,
        comparison=_inline(comparison_figure(estimate, comparison)) if comparison else None,
        escaped=comparison.escaped if comparison else 0,
    )


def _inline(figure: Figure) -> str:
    return "data:image/png;base64," + base64.b64encode(rendered(figure, "png")).decode()


def _some_paths(ensemble: Ensemble) -> Series | None:
    size = ensemble.shape[2] * ensemble.shape[3]
    paths = list(ensemble.some_paths(min(MOST_PATHS, MOST_VALUES // size + 1)))
    try:
        return make_series([Track(ensemble.t, path) for path in paths], ensemble.name)
    except InputError:
        return None


def _classical(estimate: Estimate, series: Series) -> Estimate | None:
    """The classical pair on the terms that the estimate kept."""
    texts = [list(dict.fromkeys(text for owner, text in estimate.terms if len(owner) == order)) for order in (1, 2)]
    basis = make_basis(len(series.x), texts[0], texts[1], aliases=estimate.data.get("columns", ()))
    kept = {owner: [t for t in terms if (owner, t.text) in estimate.terms] for owner, terms in basis.terms.items()}
    try:
        with np.errstate(all="ignore"):
            return fit_classical(series, replace(basis, terms=kept))
    except (InputError, np.linalg.LinAlgError):
        return None
