"""The estimator of Krumscheid, Pavliotis and Kalliadasis: least squares over the starts, at one time."""

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.moments import Moments
from coarsefit.estimation.checks.diagnostics import basic_warnings
from coarsefit.estimation.core.block import Block, Regularisation
from coarsefit.estimation.core.solution import Solution, Solved, Window, centre_within_starts, known_drift
from coarsefit.estimation.result import Estimate, assemble
from coarsefit.model.basis.basis import Basis


def fit_paper(
    moments: Moments,
    basis: Basis,
    t: float | None = None,
    regularisation: Regularisation = Regularisation(),  # noqa: B008
    ladder: bool = True,
) -> Estimate:
    """The estimate at time t (by default the last) and, with `ladder`, those at all kept times."""
    chosen = len(moments.t) - 1 if t is None else moments.time_index(t, "t")
    times = range(len(moments.t)) if ladder else [chosen]
    solutions = {index: solve_paper(moments, basis, index, regularisation) for index in times}
    dof = len(moments.starts) * (len(moments.counts) - 1)
    estimate = assemble(
        "paper", basis, moments.features, solutions[chosen], list(solutions.values()), dof, moments.bounds
    )
    estimate.settings = {"t": float(moments.t[chosen]), "rule": moments.rule} | estimate.settings
    estimate.warnings = basic_warnings(estimate, solutions[chosen], moments.starts.T)
    return estimate


def solve_paper(
    moments: Moments,
    basis: Basis,
    index: int,
    regularisation: Regularisation = Regularisation(),  # noqa: B008
) -> Solution:
    moments.require_tracked(moments.features.matrix(basis.part(1)))
    dimension, share = moments.dimension, moments.counts / moments.counts.sum()
    integrals = moments.mean[:, :, index, dimension:]
    design = share @ integrals
    solution = Solution(Window(0.0, float(moments.t[index])))

    def least_squares(block: Block, targets: Array, carried: Array | None = None) -> Solved:
        batch_rows, rows = integrals @ block.to_features, design @ block.to_features
        values = rows.T @ (targets @ share) / (1 + block.penalty)
        misses = targets - batch_rows @ values
        # Noise enters through each row's miss, and through the row itself where the model does not fit.
        scores = rows[:, None] * misses[..., None] + batch_rows * (misses @ share)[:, None, None]
        scores = centre_within_starts(
            (scores * share[:, None]).reshape(targets.size, -1 if block.rank else 0), moments.counts
        )
        return Solved(block, values, (scores if carried is None else scores + carried) / (1 + block.penalty))

    blocks = {
        component: Block(terms, moments.features, design, regularisation, minimum_norm=True)
        for component, terms in basis.terms.items()
    }
    for a in range(dimension):
        solution.parts[a,] = least_squares(blocks.pop((a,)), moments.mean[:, :, index, a])
    residual = solution.residual(known_drift(basis, moments.features))
    products = moments.residual_products(residual, [index])[:, :, 0]
    pooled = np.tensordot(share, products, (0, 1))[..., dimension:]
    for (a, b), block in blocks.items():
        carried = solution.carried((a, b), np.tensordot(design @ block.to_features, pooled, (0, 0)))
        solution.parts[a, b] = least_squares(block, products[:, :, a] @ residual[b], carried)
    return solution
