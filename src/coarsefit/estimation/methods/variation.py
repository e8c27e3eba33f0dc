"""The classical estimates of the paper's Fig. 3a and Table 1, from sums over increments."""

import numpy as np

from coarsefit.arrays import Array

NORMAL_95 = 1.96


def fit_intervals(sums: Array) -> tuple[Array, Array]:
    """The QVP with several parameters: non-negative least squares over all paths' intervals."""
    from scipy.optimize import nnls

    rows = sums.reshape(-1, sums.shape[-1])
    design, variation = rows[:, :-1], rows[:, -1]
    values = nnls(design, variation)[0]
    influence = np.linalg.pinv(design).T * (variation - design @ values)[:, None]
    return values, np.linalg.norm(influence, axis=0)


def fit_increments(sums: Array, drift_terms: int) -> tuple[Array, Array]:
    """The MLE of f for a constant g, then the QVP, with standard errors from the blocks' scatter."""
    values, errors = [], []
    for terms, observed in ((slice(drift_terms), -2), (slice(drift_terms, sums.shape[1]), -1)):
        responses, targets = sums[:, terms, terms], sums[:, terms, observed]
        inverse = np.linalg.pinv(responses.sum(axis=0))
        values.append(inverse @ targets.sum(axis=0))
        errors.append(np.linalg.norm((targets - responses @ values[-1]) @ inverse.T, axis=0))
    return np.concatenate(values), np.concatenate(errors) * np.sqrt(len(sums) / (len(sums) - 1))
