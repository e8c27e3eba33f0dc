"""Algorithm 1 of Krumscheid, Pavliotis and Kalliadasis: least squares over the starts ξ, at one final time t.

E[x_t − ξ] = Σ ϑⱼ E∫φⱼ        E[R(t)²] = Σ θⱼ E∫γⱼ
"""

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.moments import Moments
from coarsefit.estimation.gmm.clusters import BatchClusters
from coarsefit.estimation.gmm.noisy import Noisy, added
from coarsefit.estimation.gmm.orthonormal import OrthonormalTerms
from coarsefit.estimation.gmm.sharing import with_shared
from coarsefit.estimation.gmm.solution import FittedFunction, Solution, Window
from coarsefit.estimation.gmm.timing import with_timing_error
from coarsefit.estimation.options import Options
from coarsefit.estimation.outcome import Outcome, Specification
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.naming import Component


def paper(specification: Specification) -> Outcome:
    basis = specification.basis
    options = specification.options
    moments = specification.dataset.moments(basis, options.rule, [options.t] if options.t else [])
    solution = _at_time(moments, basis, -1 if options.t is None else moments.time_index(options.t, "t"), options)
    return Outcome(
        specification,
        basis,
        moments.features,
        solution,
        moments.dof,
        moments.bounds,
        moments.start_arguments,
        ladder=(_at_time(moments, basis, index, options) for index in range(len(moments.t))),
        counts={"samples": moments.samples_until(solution.window.t)},
        share_of_time=solution.window.t / float(moments.t[-1]),
        settings={"rule": moments.rule},
    )


def _at_time(moments: Moments, basis: Basis, index: int, options: Options) -> Solution:
    """The solution at the kept time of this number. Arrays begin with [start, batch]."""
    dimension = moments.dimension
    features = moments.features
    batch_shares = moments.counts / moments.counts.sum()
    clusters = BatchClusters(len(moments.mean), moments.counts, moments.site_count, moments.dof)
    integrals = moments.mean[:, :, index, dimension:]
    design = batch_shares @ integrals
    terms = {
        c: OrthonormalTerms(listed, features, design, options, minimum_norm=True) for c, listed in basis.terms.items()
    }

    def least_squares(terms: OrthonormalTerms, targets: Array, drift_error: Array) -> FittedFunction:
        batch_rows = integrals @ terms.to_features
        rows = design @ terms.to_features
        values = rows.T @ (targets @ batch_shares) / (1 + terms.damping)
        misses = targets - batch_rows @ values
        # Noise enters through each row's miss, and through the row itself where the model does not fit.
        scores = rows[:, None] * misses[..., None] + batch_rows * (misses @ batch_shares)[:, None, None]
        scores = clusters.centred((scores * batch_shares[:, None]).reshape(len(clusters), terms.rank))
        return FittedFunction.of(terms, Noisy(values, added(scores, drift_error) / (1 + terms.damping)))

    known = features.known_drift(basis)
    drift: dict[Component, FittedFunction] = {
        (a,): least_squares(terms[a,], moments.mean[:, :, index, a] - integrals @ known[a], np.zeros((1, 1)))
        for a in range(dimension)
    }
    solution = Solution(Window(0.0, float(moments.t[index])), known, drift, basis.noiseless)
    solution = with_timing_error(solution, features, moments.step, moments.start_arguments)
    solution = with_shared(solution, basis.groups(1), features, moments.dof, len(clusters))
    residual = solution.residual()
    products = moments.residual_products(residual, [index])[..., 0].transpose(2, 3, 0, 1)
    with_integrals = np.tensordot(batch_shares, products, (0, 1))[..., dimension:]
    diffusion: dict[Component, FittedFunction] = {}
    for a, b in (component for component in basis.terms if len(component) == 2):
        summed = np.tensordot(design @ terms[a, b].to_features, with_integrals, (0, 0))
        diffusion[a, b] = least_squares(
            terms[a, b], products[:, :, a] @ residual[b], solution.drift_error_in((a, b), summed)
        )
    return with_shared(solution.with_parts(diffusion), basis.groups(2), features, moments.dof, len(clusters))
