"""`auto` for splines and angles."""

from dataclasses import replace

import numpy as np

from coarsefit.data.moments import Moments
from coarsefit.data.series import Series
from coarsefit.data.variogram import knots_of
from coarsefit.errors import InputError
from coarsefit.estimation.core.positive import make_positive, places
from coarsefit.estimation.core.solution import Solution
from coarsefit.estimation.methods.outcome import Outcome
from coarsefit.estimation.options import Options
from coarsefit.estimation.smooth.ensemble import AnchoredEnsemble
from coarsefit.estimation.smooth.fitter import Anchored, Fitter
from coarsefit.estimation.smooth.onto import onto_terms
from coarsefit.estimation.smooth.series import AnchoredSeries
from coarsefit.estimation.smooth.sets import Pilot
from coarsefit.estimation.window.choice import searched
from coarsefit.model.basis.basis import Basis, Circle
from coarsefit.model.basis.spline import Spline
from coarsefit.policy import ERRORS, FAR


def smooth_series(series: Series, basis: Basis, options: Options) -> Outcome:
    basis = replace(basis, axes=knots_of(series, len(series.t), basis.circles))
    return _search(AnchoredSeries(series, basis), basis, options)


def angle_series(series: Series, basis: Basis, options: Options) -> Outcome:
    """Named terms of one variable that goes all the way round its circle."""
    wider = smooth_series(series, replace(basis, splines={c: [Spline("spline", (0,))] for c in basis.terms}), options)
    make_positive(wider.solution, wider.basis, places(wider.basis, wider.features, wider.bounds, wider.points))
    solution, features, unexplained = onto_terms(wider.solution, wider.features, basis, wider.points, options)
    return replace(wider, basis=basis, features=features, solution=solution, unexplained=unexplained)


def smooth_ensemble(moments: Moments, basis: Basis, options: Options) -> Outcome:
    if not moments.levered:
        raise InputError("these moments were reduced without splines; fit the trajectories, or reduce them again")
    axes = moments.features.axes
    circles = {a: Circle(axis.knots[0], axis.knots[-1] - axis.knots[0]) for a, axis in enumerate(axes) if axis.periodic}
    basis = replace(basis, axes=axes, circles=circles | basis.circles)
    return replace(_search(AnchoredEnsemble(moments, basis), basis, options), moments=moments)


def _search(source: Anchored, basis: Basis, options: Options) -> Outcome:
    fitter, ladder, pilots = Fitter(source, basis, options), list[Solution](), list[Pilot]()
    for window in source.ladder(options.t):
        solution, pilot = fitter.outline(window, pilots)
        ladder.append(solution)
        pilots.append(pilot)
        # In steep wells the plateau begins where the equations weaken, so the ladder goes on for two rungs.
        if len(ladder) > 2 and not any(rung.strength >= ERRORS for rung in ladder[-2:]):
            break
    search, windows = searched(source, ladder, fitter.spread, basis), [rung.window for rung in ladder]
    window = windows[search.chosen] if options.gap is None else source.window(options.gap, options.t)
    reached = 1 + int(np.abs([gap - window.gap for gap, _ in windows]).argmin())
    fast_time = source.fast_time(windows[:reached], pilots[:reached])
    solution, unexplained = fitter.fit(window, pilots[:reached], fast_time)
    # Hops between wells make a record slow to relax, however quick the wells are beside the fast variables.
    if (
        fast_time * fitter.well_rate(pilots[reached - 1]) > 1 / FAR
        or not ladder[search.onset].strength >= ERRORS
        and search.onset > 1
    ):
        search = search._replace(separated=False)
    settings = window._asdict() | {"chosen": [name for name in ("gap", "t") if getattr(options, name) is None]}
    found = (basis, source.features, solution, source.dof, source.bounds, source.points())
    return Outcome(*found, settings | {"weights": True, "fast_time": fast_time}, search=search, unexplained=unexplained)
