"""coarsefit.fit"""

from dataclasses import fields
from inspect import Parameter, signature
from typing import Any

from coarsefit.errors import one_of
from coarsefit.estimation.estimate import estimate
from coarsefit.estimation.options import Options
from coarsefit.estimation.problem import pose
from coarsefit.files import write
from coarsefit.keywords import explained
from coarsefit.model.basis.terms import Terms
from coarsefit.outputs import CURVES, PLOT, TRACK_TABLE, check_outputs
from coarsefit.report.answers import curves_csv
from coarsefit.report.frames import write_tracks
from coarsefit.result import Fit


def fit(data: Any, drift: Terms | None = None, diffusion: Terms | None = None, **options: Any) -> Fit:
    """Fit f and g in dX = f(X) dt + √g(X) dW as sums of the terms `drift` and `diffusion`.

    Each keyword is the command's flag of the same name, with _ for -. What a flag repeats is a list here.
    """
    for name in options:
        one_of(name, [entry.name for entry in fields(Options)], "option")
    chosen = Options(drift=drift, diffusion=diffusion, **options)
    problem, outputs = pose(data, chosen), chosen.outputs()
    check_outputs(outputs, problem.dataset.facts.get("files", ()))
    found = estimate(*problem)
    if CURVES in outputs:
        write(outputs[CURVES], curves_csv(found))
    if TRACK_TABLE in outputs:
        from coarsefit.report.style import rendered
        from coarsefit.report.track_plots import tracks_figure

        write_tracks(found, outputs[TRACK_TABLE])
        write(outputs[PLOT], rendered(tracks_figure(found), "png"))
    return Fit(found, problem)


# So that help() and notebooks list the options.
_named = {name: p for name, p in signature(fit).parameters.items() if name != "options"}
_keywords = [Parameter(e.name, Parameter.KEYWORD_ONLY, default=e.default, annotation=e.type) for e in fields(Options)]
fit.__signature__ = signature(fit).replace(  # type: ignore[attr-defined]
    parameters=[*_named.values(), *(keyword for keyword in _keywords if keyword.name not in _named)]
)
_DATA = "a path, an array, a pandas or xarray object, the result of `simulate`, or a list of these"
explained({"data": _DATA} | {entry.name: entry.metadata["help"] for entry in fields(Options)})(fit)
