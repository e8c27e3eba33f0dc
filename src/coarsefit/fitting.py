"""coarsefit.fit: read the data, check the options, and hand over to an estimator."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from coarsefit.data.angles import unwrap, wraps_in
from coarsefit.data.merging import merge
from coarsefit.data.moments import Moments
from coarsefit.data.reduce import kept_samples, reduce
from coarsefit.data.series import Series
from coarsefit.errors import InputError
from coarsefit.estimation.core.block import Regularisation
from coarsefit.estimation.methods.auto import fit_auto
from coarsefit.estimation.methods.classical import fit_classical
from coarsefit.estimation.methods.paper import fit_paper
from coarsefit.estimation.methods.series_fit import fit_series
from coarsefit.estimation.options import FitOptions
from coarsefit.estimation.result import Estimate
from coarsefit.estimation.sources.ensemble import EnsembleSource
from coarsefit.estimation.window.choice import AutoOptions
from coarsefit.io import sources
from coarsefit.io.options import Column, ReadOptions
from coarsefit.io.read import Loaded, load
from coarsefit.model.basis.basis import Basis, Terms, make_basis
from coarsefit.result import Fit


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
    group: Column | Sequence[Column] | None = None,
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
    Each option is the flag of the same name in `coarsefit fit --help`; `weights=False` is --no-weights.
    """
    options = FitOptions(
        drift, diffusion, method, t, gap, select, weights, subsample, known_drift, rule, truncate, tikhonov, layout
    )
    reading = ReadOptions(
        dt, time, columns, group, tracks_in_rows, tracks_in_columns, time_unit, time_runs, decimal, missing, sheet
    )
    loaded = load(data, reading)
    basis = make_basis(loaded.dimension, drift, diffusion, known_drift, loaded.columns)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        try:
            estimate = _estimate(loaded, basis, options)
        except np.linalg.LinAlgError:
            estimate = None
    if estimate is None or not np.isfinite(estimate.values).all():
        raise InputError("the equations overflow or are singular on these data; rescale them or use other terms")
    defaulted = ["drift"] * (drift is None and known_drift is None) + ["diffusion"] * (diffusion is None)
    estimate.settings |= {"default_basis": defaulted} if defaulted else {}
    estimate.settings |= {name: value for name, value in (("truncate", truncate), ("tikhonov", tikhonov)) if value}
    estimate.data |= {"files": loaded.files} if loaded.files else {}
    return Fit(estimate, loaded.source)


def _estimate(loaded: Loaded, basis: Basis, options: FitOptions) -> Estimate:
    source, method = loaded.source, options.method
    choices = AutoOptions(
        options.gap, options.t, options.weights, options.select, Regularisation(options.truncate, options.tikhonov)
    )
    if isinstance(source, Series):
        # The report then shows the data as they were fitted.
        loaded.source, estimate = _of_series(source, basis, options, choices)
        return estimate
    if isinstance(source, list):
        better_as_series = method == "auto" and not options.layout and not loaded.suits_ensemble(basis)
        if better_as_series or options.layout == "series":
            return _of_series(sources.series_of_ensembles(source), basis, options, choices)[1]
    if method == "classical":
        if isinstance(source, Moments):
            raise InputError("--method classical needs trajectories, and these files hold only their moments")
        estimate = fit_classical(source, basis, options.subsample, choices.regularisation)
        times_used = len(source[0].t)
    else:
        moments = _moments(loaded, basis, options)
        if method == "paper":
            estimate = fit_paper(moments, basis, options.t, choices.regularisation)
        else:
            estimate = fit_auto(EnsembleSource(moments), basis, choices)
        times_used = int(moments.samples[moments.time_index(estimate.settings["t"], "t")]) + 1
    estimate.data = loaded.describe(times_used) | estimate.data
    estimate.warnings[:0] = wraps_in(source[0], basis) if isinstance(source, list) else []
    return estimate


def _of_series(series: Series, basis: Basis, options: FitOptions, choices: AutoOptions) -> tuple[Series, Estimate]:
    if options.method == "paper" or options.layout == "ensemble":
        raise InputError(
            "this method needs an ensemble, with many paths from each of several starts, and these data "
            "are series; use --method auto"
        )
    series, periods, wraps = unwrap(series, basis)
    if options.method == "auto":
        estimate = fit_series(series, basis, choices)
    else:
        estimate = fit_classical(series, basis, options.subsample, choices.regularisation)
    estimate.data = series.describe() | estimate.data | ({"unwrapped": periods} if periods else {})
    estimate.warnings[:0] = wraps
    return series, estimate


def _moments(loaded: Loaded, basis: Basis, options: FitOptions) -> Moments:
    source = loaded.source
    assert not isinstance(source, Series)
    if isinstance(source, list):
        loaded.require_shared_starts()
        samples = kept_samples(source[0].t, extra=[time for time in (options.t, options.gap) if time])
        source = merge(reduce(ensemble, basis, samples, options.rule) for ensemble in source)
    elif options.layout == "series" or options.rule not in ("trapezoid", source.rule):
        raise InputError("--layout and --rule need trajectories, and these files hold only their moments")
    source.require_tracked(source.features.matrix(basis.part(1)))
    return source
