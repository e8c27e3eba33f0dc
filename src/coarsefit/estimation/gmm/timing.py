"""The error of a drift that no noise hides: that of how the samples are timed."""

import numpy as np

from coarsefit.arrays import Array, thinned
from coarsefit.estimation.gmm.noisy import Noisy
from coarsefit.estimation.gmm.solution import FittedFunction, Solution
from coarsefit.model.basis.features import Features
from coarsefit.model.basis.naming import Component


def with_timing_error(solution: Solution, features: Features, step: float, x: Array) -> Solution:
    """The solution in which each noiseless variable's f is uncertain by as much as it changes in half a step.

    A velocity from a difference, a leapfrog or an Euler step belongs half a step before or after its position.
    x[argument, point] stands for the data.
    """
    if not solution.noiseless:
        return solution
    x = thinned(x)
    variables = range(len(solution.known))
    drift = np.array([solution.function((a,)) for a in variables])
    here = drift @ features.at(x)
    half_a_step_on = x + np.pad(here, [(0, len(x) - len(here)), (0, 0)]) * step / 2
    changes = np.sqrt(np.nanmean((drift @ features.at(half_a_step_on) - here) ** 2, axis=1))
    errors = []
    for a in variables:
        terms = solution.parts[a,].orthonormal
        size_of_one = terms.size(np.eye(len(features))[0])
        errors.append(np.full(terms.rank, changes[a] * size_of_one if a in solution.noiseless else 0.0))
    # Each coordinate is a source of error of its own.
    rows = np.split(np.diag(np.concatenate(errors)), np.cumsum(list(map(len, errors))), axis=1)
    parts: dict[Component, FittedFunction] = {}
    for a in variables:
        terms, (values, influence), *_ = solution.parts[a,]
        parts[(a,)] = FittedFunction.of(terms, Noisy(values, np.vstack([influence, rows[a]])))
    return solution.with_parts(parts)
