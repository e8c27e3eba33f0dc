"""The pass that stands in for `auto`'s once a revision has found jitter."""

from dataclasses import replace

import numpy as np

from coarsefit.arrays import thinned
from coarsefit.data.separation import block_means
from coarsefit.data.variogram import SAMPLE_POINTS, knots_of
from coarsefit.estimation.gmm.selection import Selection, selected_terms
from coarsefit.estimation.jitter.scoring import JitterEstimator
from coarsefit.estimation.outcome import Outcome, Specification
from coarsefit.model.basis.features import Features


def behind_jitter(specification: Specification) -> Outcome:
    jitter = specification.jitter
    assert jitter
    series = block_means(specification.dataset.series(), jitter.blocks)
    basis = specification.basis
    if basis.splines:
        basis = replace(basis, axes=knots_of(series, len(series.t), {}))
    features = Features.of(basis, *series.bounds)
    points = thinned(series.x, SAMPLE_POINTS)
    estimator = JitterEstimator(series, basis, features, specification.options)
    hidden = full = estimator.fitted()
    if specification.options.select:
        kept = selected_terms(full.solution, basis, features, full.dof, points)
        if kept.terms != basis.terms:
            basis = kept
            hidden = replace(estimator, basis=basis).fitted()
    return Outcome(
        specification,
        basis,
        features,
        hidden.solution,
        hidden.dof,
        series.bounds,
        points,
        selection=None if hidden is full else Selection(hidden.solution, full.solution),
        settings={"blocks": list(jitter.blocks), "jitter": jitter.size},
        averaged=series,
        noise=np.array([hidden.noise]),
    )
