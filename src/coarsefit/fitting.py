"""coarsefit.fit: read the data, check the options, and hand over to an estimator."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from coarsefit.data import sources
from coarsefit.data.options import DECIMALS, SECONDS, TIME_RUNS, Column, ReadOptions
from coarsefit.data.series import Series
from coarsefit.errors import InputError, positive_number, suggestion, whole_number
from coarsefit.estimation.auto import fit_auto
from coarsefit.estimation.block import Regularisation
from coarsefit.estimation.choice import AutoOptions
from coarsefit.estimation.classical import fit_classical
from coarsefit.estimation.ensemble_source import EnsembleSource
from coarsefit.estimation.estimate import Estimate
from coarsefit.estimation.moments import Moments, merge
from coarsefit.estimation.paper import fit_paper
from coarsefit.estimation.reduce import RULES, kept_samples, reduce
from coarsefit.estimation.series_fit import fit_series
from coarsefit.loading import Loaded, load
from coarsefit.model.basis import Basis, Terms, default_terms, make_basis
from coarsefit.result import Fit

METHODS = ("auto", "paper", "classical")
LAYOUTS = ("ensemble", "series")
# The methods that each option applies to. Elsewhere it is refused, not ignored.
_APPLIES_TO = {
    "t": ("auto", "paper"),
    "gap": ("auto",),
    "select": ("auto",),
    "no-weights": ("auto",),
    "subsample": ("classical",),
    "known-drift": ("auto", "paper"),
    "rule": ("paper",),
    "layout": ("auto", "classical"),
}


def fit(
    data: Any,
    drift: Terms | None = None,
    diffusion: Terms | None = None,
    *,
    method: str = "auto",
    t: float | None = None,
    gap: float | None = None,
    select: bool = False,
    weights: bool = True,
    subsample: int = 1,
    known_drift: Terms | None = None,
    rule: str = "trapezoid",
    truncate: float = 0.0,
    tikhonov: float = 0.0,
    layout: str | None = None,
    dt: float | None = None,
    time: Column | None = None,
    columns: str | Sequence[Column] | None = None,
    group: Column | None = None,
    tracks_in_rows: bool = False,
    tracks_in_columns: bool = False,
    time_unit: str | None = None,
    time_runs: str | None = None,
    decimal: str | None = None,
    missing: str | float | Sequence[str | float] = (),
    sheet: str | None = None,
) -> Fit:
    """Fit f and g in dX = f(X) dt + √g(X) dW as sums of the terms `drift` and `diffusion`.

    `data` is a path, an array, a pandas Series or DataFrame, the result of `simulate`, or a list of
    these. Terms are text such as "x, x^3"; without them a default is used and reported.
    Each option is the flag of the same name in `coarsefit fit --help`.
    """
    for name, value, known in (
        ("method", method, METHODS),
        ("rule", rule, RULES),
        ("layout", layout, LAYOUTS),
        ("time-unit", time_unit, SECONDS),
        ("time-runs", time_runs, TIME_RUNS),
        ("decimal", decimal, DECIMALS),
    ):
        if value not in known and (value is not None or name in ("method", "rule")):
            raise InputError(f"unknown --{name} {value!r}{suggestion(str(value), known)}")
    given = {"t": t is not None, "gap": gap is not None, "select": select, "no-weights": not weights}
    given |= {"subsample": subsample != 1, "known-drift": known_drift is not None}
    given |= {"rule": rule != "trapezoid", "layout": layout == "series"}
    for name, methods in _APPLIES_TO.items():
        if given[name] and method not in methods:
            raise InputError(f"--{name} applies to --method {' and '.join(methods)}, not to {method}")
    if tracks_in_rows and tracks_in_columns:
        raise InputError("give either --tracks-in-rows or --tracks-in-columns")
    if known_drift is not None and drift is not None:
        raise InputError("give either --drift or --known-drift")
    for name, number in (("t", t), ("dt", dt)):
        if number is not None:
            positive_number(number, f"--{name}")
    for name, number, top in (("gap", gap or 0, math.inf), ("truncate", truncate, 1), ("tikhonov", tikhonov, 1e6)):
        if not isinstance(number, numbers.Real) or not 0 <= float(number) < top:
            raise InputError(f"--{name} must be a number from 0 to below {top:g}, not {number!r}")
    subsample = whole_number(subsample, "--subsample", 1, 10**12)
    options = AutoOptions(gap, t, weights, select, Regularisation(truncate, tikhonov))
    reading = ReadOptions(
        dt, time, columns, group, tracks_in_rows, tracks_in_columns, time_unit, time_runs, decimal, missing, sheet
    )
    loaded = load(data, reading)
    defaults = default_terms(loaded.dimension)
    defaulted = ["drift"] * (drift is None and known_drift is None) + ["diffusion"] * (diffusion is None)
    drift = (defaults[0] if known_drift is None else "") if drift is None else drift
    basis = make_basis(
        loaded.dimension, drift, defaults[1] if diffusion is None else diffusion, known_drift, loaded.columns
    )
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        try:
            estimate = _estimate(loaded, basis, method, options, layout, rule, subsample)
        except np.linalg.LinAlgError:
            estimate = None
    if estimate is None or not np.isfinite(estimate.values).all():
        raise InputError("the equations overflow or are singular on these data; rescale them or use other terms")
    estimate.settings |= {"default_basis": defaulted} if defaulted else {}
    estimate.settings |= {name: value for name, value in (("truncate", truncate), ("tikhonov", tikhonov)) if value}
    estimate.data |= {"files": loaded.files} if loaded.files else {}
    return Fit(estimate, loaded.source)


def _estimate(
    loaded: Loaded, basis: Basis, method: str, options: AutoOptions, layout: str | None, rule: str, subsample: int
) -> Estimate:
    source = loaded.source
    if isinstance(source, list) and (
        layout == "series" or method == "auto" and not layout and not loaded.suits_ensemble(basis)
    ):
        source = sources.series_of_ensembles(source)
    if isinstance(source, Series):
        if method == "paper" or layout == "ensemble":
            raise InputError(
                "this method needs an ensemble, with many paths from each of several starts, and these data "
                "are series; use --method auto"
            )
        described = source.describe()
        if method == "auto":
            estimate = fit_series(source, basis, options)
        else:
            estimate = fit_classical(source, basis, subsample, options.regularisation)
    elif method == "classical":
        if isinstance(source, Moments):
            raise InputError("--method classical needs trajectories, and these files hold only their moments")
        estimate = fit_classical(source, basis, subsample, options.regularisation)
        described = loaded.describe(len(source[0].t))
    else:
        if isinstance(source, list):
            loaded.require_shared_starts()
            samples = kept_samples(source[0].t, extra=[time for time in (options.t, options.gap) if time])
            source = merge(reduce(ensemble, basis, samples, rule) for ensemble in source)
        elif layout == "series" or rule not in ("trapezoid", source.rule):
            raise InputError("--layout and --rule need trajectories, and these files hold only their moments")
        source.require_tracked(source.features.matrix(basis.part(1)))
        if method == "paper":
            estimate = fit_paper(source, basis, options.t, options.regularisation)
        else:
            estimate = fit_auto(EnsembleSource(source), basis, options)
        described = loaded.describe(int(source.samples[source.time_index(estimate.settings["t"], "t")]) + 1)
    estimate.data = described | estimate.data
    return estimate
