"""The quadratic-variation estimator over time intervals, as in the paper's Table 1."""

import numpy as np

from coarsefit.arrays import Array
from coarsefit.clock import activity
from coarsefit.data.ensemble import Ensemble, map_blocks
from coarsefit.errors import InputError
from coarsefit.model.basis import Basis
from coarsefit.model.features import Features


def interval_sums(ensemble: Ensemble, basis: Basis, intervals: int) -> Array:
    """[path, interval, column]: the integral of each of g's terms, and last Σ(Δx)²."""
    samples = ensemble.shape[2] - 1
    if ensemble.shape[3] != 1 or intervals > samples:
        raise InputError(f"the QVP table needs one slow variable and at most {samples} intervals")
    features = Features.of(basis, np.zeros(1), np.zeros(1))
    to_terms = features.matrix(basis.terms[0, 0])
    cuts, steps = np.arange(intervals) * samples // intervals, np.diff(ensemble.t)
    durations = np.add.reduceat(steps, cuts)
    needed = [row.any() for row in to_terms[1:]]

    def of_path(x: Array) -> Array:
        integrals = [
            np.add.reduceat(values * steps, cuts) if used else 0 * durations
            for used, values in zip(needed, features.varying([x[:-1]]))
        ]
        return np.column_stack(
            [np.column_stack([durations, *integrals]) @ to_terms, np.add.reduceat(np.diff(x) ** 2, cuts)]
        )

    def of_block(first: int, block: Array) -> Array:
        with activity("reducing"):
            return np.array([of_path(path[:, 0]) for path in block])

    return np.concatenate(list(map_blocks(ensemble, of_block, "reducing")))


def fit_intervals(sums: Array) -> tuple[Array, Array]:
    """Non-negative least squares over all paths' intervals, with standard errors."""
    from scipy.optimize import nnls

    rows = sums.reshape(-1, sums.shape[-1])
    design, variation = rows[:, :-1], rows[:, -1]
    values = nnls(design, variation)[0]
    influence = np.linalg.pinv(design).T * (variation - design @ values)[:, None]
    return values, np.linalg.norm(influence, axis=0)
