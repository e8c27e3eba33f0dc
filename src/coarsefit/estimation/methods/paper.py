"""The estimator of Krumscheid, Pavliotis and Kalliadasis: least squares over the starts, at one time."""

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.dataset import Dataset
from coarsefit.data.moments import Moments
from coarsefit.estimation.core.block import Block
from coarsefit.estimation.core.solution import (
    Noisy,
    Solution,
    Solved,
    Window,
    centre_within_starts,
    padded,
    solved,
)
from coarsefit.estimation.core.structure import impose
from coarsefit.estimation.methods.outcome import Outcome
from coarsefit.estimation.options import Options
from coarsefit.model.basis.basis import Basis


def paper(dataset: Dataset, basis: Basis, options: Options) -> Outcome:
    moments = dataset.moments(basis, options.rule, [options.t] if options.t else [])
    solution = _solve(moments, basis, -1 if options.t is None else moments.time_index(options.t, "t"), options)
    t = solution.window.t
    ladder = (_solve(moments, basis, index, options) for index in range(len(moments.t)))
    found = (basis, moments.features, solution, moments.dof, moments.bounds, moments.start_arguments)
    return Outcome(
        *found, {"t": t, "rule": moments.rule}, ladder, {"samples": moments.samples_until(t)}, t / float(moments.t[-1])
    )


def _solve(moments: Moments, basis: Basis, index: int, options: Options) -> Solution:
    dimension, share = moments.dimension, moments.counts / moments.counts.sum()
    integrals = moments.mean[:, :, index, dimension:]
    design = share @ integrals
    solution = Solution(Window(0.0, float(moments.t[index])), moments.features.known_drift(basis), basis.noiseless)
    structure = (moments.features, moments.dof, moments.step, moments.start_arguments)

    def least_squares(block: Block, targets: Array, carried: Array) -> Solved:
        batch_rows, rows = integrals @ block.to_features, design @ block.to_features
        values = rows.T @ (targets @ share) / (1 + block.penalty)
        misses = targets - batch_rows @ values
        # Noise enters through each row's miss, and through the row itself where the model does not fit.
        scores = rows[:, None] * misses[..., None] + batch_rows * (misses @ share)[:, None, None]
        scores = centre_within_starts(
            (scores * share[:, None]).reshape(targets.size, -1 if block.rank else 0), moments.counts, moments.site_count
        )
        return solved(block, Noisy(values, (padded(scores, len(carried)) + carried) / (1 + block.penalty)))

    blocks = {
        component: Block(terms, moments.features, design, options, minimum_norm=True)
        for component, terms in basis.terms.items()
    }
    for a in range(dimension):
        solution.parts[a,] = least_squares(
            blocks.pop((a,)), moments.mean[:, :, index, a] - integrals @ solution.known[a], np.zeros((1, 1))
        )
    impose(solution, 1, basis.groups(1), *structure)
    residual = solution.residual()
    products = moments.residual_products(residual, [index])[..., 0].transpose(2, 3, 0, 1)
    pooled = np.tensordot(share, products, (0, 1))[..., dimension:]
    for (a, b), block in blocks.items():
        carried = solution.carried((a, b), np.tensordot(design @ block.to_features, pooled, (0, 0)))
        solution.parts[a, b] = least_squares(block, products[:, :, a] @ residual[b], carried)
    impose(solution, 2, basis.groups(2), *structure)
    return solution
