"""The classical pair: quadratic variation for g, then the Euler scheme's likelihood for f, with g's diagonal."""

from dataclasses import replace

import numpy as np

from coarsefit.estimation.estimators.windows import WindowEstimator
from coarsefit.estimation.gmm.solution import Window
from coarsefit.estimation.outcome import Outcome, Specification
from coarsefit.estimation.sources.increments import SingleSteps, SummedSteps


def classical(specification: Specification) -> Outcome:
    dataset = specification.dataset
    basis = specification.basis
    options = specification.options
    assert not (dataset.kind == "sums" and options.weights), "weights need the single steps"
    source = SummedSteps(dataset.sums()) if dataset.kind == "sums" else SingleSteps(dataset, basis, options.subsample)
    estimator = WindowEstimator(source, basis, options, source.clusters.dof)
    dimension = len(basis.variables)
    plain_steps = np.eye(dimension, dimension + len(source.features))
    (solution,) = estimator.with_diffusion([estimator.unsolved(Window(0.0, source.step))], [plain_steps], full=True)
    if options.weights:
        estimator = estimator.weighted_by(solution)
    (solution,) = estimator.with_drift([solution], full=True)
    solution = replace(solution, parts={component: solution.parts[component] for component in basis.terms})
    points = source.sample.positions[:, 0]
    return Outcome(
        specification,
        basis,
        source.features,
        solution,
        estimator.dof,
        source.bounds,
        points,
        [solution],
        counts=source.counts,
        settings={"subsample": options.subsample, "weights": options.weights},
    )
