"""Which estimator suits which data and terms.

| terms | data | estimator |
|---|---|---|
| with splines | an ensemble, or series that have one density | `ItoEstimator` |
| named, of an angle that goes all the way round | series | `AngleEstimator` |
| any others | any | `WindowEstimator` |
"""

from dataclasses import replace

import numpy as np

from coarsefit.data.moments import Moments
from coarsefit.data.series import Series
from coarsefit.data.variogram import knots_of
from coarsefit.errors import InputError
from coarsefit.estimation.estimators.angles import AngleEstimator
from coarsefit.estimation.estimators.estimator import Estimator
from coarsefit.estimation.estimators.ito import ItoEstimator
from coarsefit.estimation.estimators.window_splines import knots_for
from coarsefit.estimation.estimators.windows import WindowEstimator
from coarsefit.estimation.gmm.noisy import side_by_side
from coarsefit.estimation.options import Options
from coarsefit.estimation.sources.anchored_ensemble import AnchoredEnsemble
from coarsefit.estimation.sources.anchored_series import AnchoredSeries
from coarsefit.estimation.sources.ensemble import EnsembleWindows
from coarsefit.estimation.sources.ensemble_record import EnsembleRecord
from coarsefit.estimation.sources.series import SeriesWindows, clusters_for, require_finite_terms
from coarsefit.estimation.sources.series_record import SeriesRecord
from coarsefit.estimation.sources.tracks import TrackWindows
from coarsefit.model.basis.basis import Basis, Circle
from coarsefit.model.basis.spline import Spline

# In two variables the gaps are compared with this many intervals between knots. The cost goes as its sixth power.
SCANNED_INTERVALS = 6


def estimator_for_series(series: Series, basis: Basis, options: Options, in_equilibrium: bool = False) -> Estimator:
    """`in_equilibrium` is for tracks with levels of their own."""
    if basis.is_plain and basis.splines:
        return _of_density(series, basis, options)
    goes_round = len(series.x) == len(basis.circles) == 1 and np.ptp(series.bounds[:, 0]) >= basis.circles[0].period
    if basis.is_plain and goes_round and options.weights:
        # Angles have steep wells, in which only the density's conditions keep the rates right.
        with_splines = replace(basis, splines={component: [Spline("spline", (0,))] for component in basis.terms})
        unregularised = replace(options, truncate=0.0, tikhonov=0.0)
        return AngleEstimator(_of_density(series, with_splines, unregularised), basis, options)
    if basis.splines:
        basis = replace(basis, axes=knots_for(series, basis))
    record = SeriesRecord.of(series, basis)
    require_finite_terms(record)
    slowest = replace(record, focus=record.time_scales[-1])
    longest = max(slowest.gap_lags[-1], (options.gap or 0) / record.step, (options.t or 0) / record.step / 2)
    clusters = clusters_for(record, longest)
    source = TrackWindows(record, clusters) if basis.per_track else SeriesWindows(record, clusters)
    estimator = WindowEstimator(source, basis, options, clusters.dof)
    if options.weights:
        estimator = estimator.weighted_by(next(estimator.quick_solutions([record.window(0, None)])))
    return (
        replace(estimator, source=TrackWindows(record, clusters, in_equilibrium=True)) if in_equilibrium else estimator
    )


def estimator_for_ensemble(moments: Moments, basis: Basis, options: Options) -> Estimator:
    if basis.splines:
        return _of_anchored_ensemble(moments, basis, options)
    source = EnsembleWindows(EnsembleRecord(moments))
    if not options.weights:
        return WindowEstimator(source, basis, options, moments.dof)
    estimator = WindowEstimator(source, basis, options, moments.dof, source.first_weights())
    window = source.first_window()
    for _ in range(2):
        pilot = next(estimator.quick_solutions([window]))
        estimator = estimator.weighted_by(pilot)
    assert estimator.weights
    excess = source.excess_variance(estimator.weights, window, pilot.residual())
    influences = [part.coordinates.influence for part in pilot.deciding_parts().values()]
    dof = source.record.clusters.effective_dof(side_by_side([np.zeros((len(source.clusters), 0)), *influences]))
    return replace(estimator, weights=estimator.weights._replace(excess=excess), dof=dof)


def _of_density(series: Series, basis: Basis, options: Options) -> ItoEstimator:
    basis = replace(basis, axes=knots_of(series, len(series.t), basis.circles))
    record = SeriesRecord.of(series, basis, fits_density=True)
    scanner = None
    if len(basis.axes) == 2:
        coarse = replace(basis, axes=tuple(axis.coarsened(SCANNED_INTERVALS) for axis in basis.axes))
        features = replace(record.features, axes=coarse.axes)
        scanner = ItoEstimator(AnchoredSeries(replace(record, basis=coarse, features=features)), coarse, options)
    return ItoEstimator(AnchoredSeries(record), basis, options, scanner)


def _of_anchored_ensemble(moments: Moments, basis: Basis, options: Options) -> ItoEstimator:
    if not moments.levered:
        raise InputError("these moments were reduced without splines; fit the trajectories, or reduce them again")
    axes = moments.features.axes
    circles = {a: Circle(axis.knots[0], axis.knots[-1] - axis.knots[0]) for a, axis in enumerate(axes) if axis.periodic}
    basis = replace(basis, axes=axes, circles=circles | basis.circles)
    return ItoEstimator(AnchoredEnsemble(EnsembleRecord(moments), basis), basis, options)
