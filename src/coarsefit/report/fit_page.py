"""One fit as a self-contained page."""

from dataclasses import replace

import coarsefit
from coarsefit.data.dataset import SeriesData
from coarsefit.data.motions import motions
from coarsefit.data.series import Series
from coarsefit.errors import InputError
from coarsefit.estimation.as_fitted import as_fitted
from coarsefit.estimation.comparison import compare
from coarsefit.estimation.estimate import estimate
from coarsefit.estimation.options import Options
from coarsefit.estimation.problem import Problem
from coarsefit.estimation.result import Estimate
from coarsefit.estimation.wells import passages_between_wells
from coarsefit.files import PathLike
from coarsefit.model.states import passage_name
from coarsefit.report import summary
from coarsefit.report.answers import passage_rows
from coarsefit.report.equations import form
from coarsefit.report.fit_plots import comparison_figure, data_figure, overview, plateau_figure
from coarsefit.report.input_plots import inputs_figure
from coarsefit.report.landscape_plots import landscape_figure
from coarsefit.report.pages import inline, write_html
from coarsefit.report.question_plots import branches_figure, fan_figure, skill_figure
from coarsefit.report.run_plots import lags_figure, runs_figure
from coarsefit.report.style import rendered
from coarsefit.report.time_plots import kernel_figure, time_scales_figure
from coarsefit.report.track_plots import tracks_figure
from coarsefit.report.verdict import title, verdict
from coarsefit.rounding import rounded


def write_page(estimate: Estimate, problem: Problem | None, path: PathLike) -> bytes:
    """Returns its leading figure, as PNG. Without the data, as for a loaded fit, the page holds the estimate alone."""
    assert not problem or problem.dataset.prepared
    paths = problem.dataset.sample_of_paths() if problem else None
    # Biased runs are not what the equation does.
    whole = None if estimate.is_biased else paths
    series = whole and as_fitted(whole, estimate)
    memory = estimate.sde.memory
    # Short paths from chosen starts show neither the stationary density nor whole passages.
    record = series if estimate.data["layout"] == "series" and estimate.is_uniform else None
    asked, drawn = estimate.asked(), len(estimate.sde.variables) <= 2
    has_scales = whole and record and len(whole.x) == 1 and not estimate.sde.periods and motions(whole)
    passages = [] if estimate.sde.no_dynamics else estimate.passages or passages_between_wells(asked, record)
    has_classical = estimate.order == 1 and not estimate.per_track and not estimate.sde.features.splines
    has_classical = (
        has_classical
        and not estimate.parameters
        and not memory
        and not estimate.is_biased
        and "blocks" not in estimate.settings
    )
    compared = estimate.method != "classical" and has_classical
    classical = _classical(estimate, problem, series) if problem and series and compared else None
    comparison = compare(estimate, series) if series else None
    shown = summary.sections(estimate) | {"passages": passage_rows(passages, estimate)}
    for index, row in enumerate(shown["rows"] if has_classical else ()):
        beside = rounded(estimate.values[index], estimate.stderr[index])
        row.append(beside.alike(classical.values[index]).in_ascii() if classical else "-")
    answer = rendered(landscape_figure(asked, record, passages), "png") if drawn else b""
    coefficients = (
        b"" if estimate.sde.features.splines or estimate.is_biased else rendered(overview(estimate, classical), "png")
    )
    thresholds = estimate.answers.get("thresholds")
    branches = rendered(branches_figure(estimate, thresholds), "png") if thresholds else b""
    write_html(
        "fit.html",
        path,
        version=coarsefit.__version__,
        title=title(estimate),
        verdict=verdict(estimate, passages),
        lacks_plateau=estimate.lacks_plateau,
        **shown,
        form=form(estimate, "√{}"),
        has_classical=has_classical,
        has_sites=bool(estimate.sites),
        inertial=estimate.order == 2,
        conditions="" if estimate.is_uniform else summary.conditions(estimate),
        inputs=inline(inputs_figure(asked)) if asked.sde.held else None,
        tracks=inline(tracks_figure(estimate)) if estimate.by_track or estimate.per_track else None,
        shares="gap" in estimate.settings and any(estimate.names.count(name) > 1 for name in estimate.names if name),
        several_variables=len(estimate.sde.variables) > 1,
        sampled_paths=series.tracks if series and estimate.data["layout"] == "ensemble" else 0,
        # For those that were asked for, a warning gives the reason.
        no_times=[] if estimate.passages else [(passage_name(p), p["note"]) for p in passages if p["value"] is None],
        answer=answer and inline(answer),
        fan=inline(fan_figure(estimate, estimate.answers["forecast"])) if "forecast" in estimate.answers else None,
        skill=inline(skill_figure(estimate)) if "hindcast" in estimate.answers else None,
        branches=branches and inline(branches),
        kernel=inline(kernel_figure(estimate)) if memory and memory.kinds else None,
        time_scales=inline(time_scales_figure(estimate, whole)) if whole and has_scales else None,
        plateau=inline(plateau_figure(estimate)) if len(estimate.plateau) > 1 and not estimate.is_biased else None,
        runs=inline(runs_figure(estimate, paths)) if estimate.is_biased else None,
        lags=inline(lags_figure(estimate)) if len(estimate.plateau) > 1 and estimate.is_biased else None,
        overview=coefficients and inline(coefficients),
        data=inline(data_figure(estimate, series)) if series else None,
        comparison=inline(comparison_figure(estimate, comparison)) if comparison else None,
        escaped=comparison.escaped if comparison else 0,
    )
    return branches or answer or coefficients


def _classical(fitted: Estimate, problem: Problem, series: Series) -> Estimate | None:
    """The classical pair on the terms that the fit kept."""
    rows = set(zip(fitted.terms, fitted.names))
    kept = {c: [t for t in terms if ((c, t.text), t.name) in rows] for c, terms in problem.basis.terms.items()}
    try:
        basis = replace(problem.basis, terms=kept)
        found = estimate(replace(SeriesData.of(series), prepared=True), basis, Options(method="classical"))
        return found.holding(fitted.at)
    except InputError:
        return None
