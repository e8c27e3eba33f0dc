"""How finely the samples resolve the fitted motion, and whether the variables were sampled at the same instants."""

from dataclasses import replace

import numpy as np

from coarsefit.arrays import thinned
from coarsefit.data.sampling import prevailing_step
from coarsefit.estimation.estimators.windows import WindowEstimator
from coarsefit.estimation.gmm.noisy import joined
from coarsefit.estimation.outcome import Outcome
from coarsefit.model.basis.terms import CONSTANT
from coarsefit.policy import ERRORS

# A motion that relaxes or turns within fewer samples than this is not resolved.
FEWEST_SAMPLES = 2
# The trapezoid rule follows a straight drift much further than a curved one. This share of its slope's range counts.
CURVED_SHARE = 0.7


def samples_in_relaxation(outcome: Outcome) -> float:
    """How many there are in the time in which the motion relaxes or turns.

    The fitted drift's slope shows a quick relaxation within one well, which slow hops between wells hide.
    """
    record = outcome.scanned.estimator.record
    jacobian = outcome.sde.jacobian(thinned(outcome.arguments))
    slopes = np.diagonal(jacobian, axis1=1, axis2=2)
    curved = CURVED_SHARE * np.ptp(np.quantile(slopes, [0.1, 0.9], axis=0), axis=0)
    turning = np.abs(np.linalg.eigvals(jacobian[:: max(len(jacobian) // 100, 1)])).max(axis=1)
    rate = max(*np.median(np.abs(slopes), axis=0), *curved, np.median(turning), 1e-300)
    step = prevailing_step(outcome.dataset.series()) if outcome.dataset.kind == "series" else record.step
    return float(min(record.relaxation_time, 1 / rate) / step)


def timing_offsets(outcome: Outcome) -> dict[int, float]:
    """The time by which each noiseless variable leads the others, where that is past chance.

    An offset τ leaves τ times the change of its drift in its residual. So its noise seems related to the others'.
    """
    basis = outcome.basis
    estimator = outcome.scanned.estimator
    if not isinstance(estimator, WindowEstimator) or basis.order == 2 or not basis.noiseless:
        return {}
    noisy = [b for b in range(len(basis.variables)) if b not in basis.noiseless]
    entries = {a: [(min(a, b), max(a, b)) for b in noisy] for a in basis.noiseless}
    constants = {entry: [CONSTANT] for of_variable in entries.values() for entry in of_variable}
    with_covariances = estimator.with_terms(replace(basis, terms=basis.terms | constants))
    (solution,) = with_covariances.quick_solutions([outcome.solution.window])
    x = thinned(outcome.arguments)
    g = outcome.sde.diffusion(x)[:, noisy][..., noisy]
    per_unit_offset = np.nanmean(outcome.sde.jacobian(x)[..., noisy] @ g, axis=0)
    offsets = {}
    for a, of_variable in entries.items():
        weights = per_unit_offset[a] / np.nanmean(g, axis=0).diagonal()
        covariances = joined(solution.parts[entry].coefficients for entry in of_variable)
        offset = covariances.mapped(weights[None] / (weights @ per_unit_offset[a]))
        if abs(offset.values[0]) > ERRORS * offset.stderr[0]:
            offsets[a] = float(offset.values[0])
    return offsets
