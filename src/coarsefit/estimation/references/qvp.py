"""The paper's Table 1: g alone, by non-negative least squares on the quadratic variation over intervals."""

import numpy as np

from coarsefit.estimation.gmm.noisy import Noisy
from coarsefit.estimation.gmm.orthonormal import OrthonormalTerms
from coarsefit.estimation.gmm.solution import FittedFunction, Solution, Window
from coarsefit.estimation.outcome import Outcome, Specification


def qvp(specification: Specification) -> Outcome:
    from scipy.optimize import nnls

    basis = specification.basis
    features, table, step = specification.dataset.sums()
    rows = table.reshape(-1, table.shape[-1])
    to_features = features.matrix(basis.terms[0, 0])
    design = rows[:, :-1] @ to_features
    variation = rows[:, -1]
    values = nnls(design, variation)[0]
    coefficients = Noisy(values, np.linalg.pinv(design).T * (variation - design @ values)[:, None])
    function = coefficients.mapped(to_features)
    no_terms, terms = (
        OrthonormalTerms(listed, features, rows[:, :-1], specification.options) for listed in ([], basis.terms[0, 0])
    )
    parts = {
        (0,): FittedFunction.of(no_terms, coefficients.mapped(to_features[:0])),
        (0, 0): FittedFunction(terms, function.mapped(terms.projection), function, coefficients),
    }
    solution = Solution(Window(0.0, step), features.known_drift(basis), parts)
    nowhere = np.full((2, 1), np.nan)
    return Outcome(specification, basis, features, solution, len(rows) - 1, nowhere, nowhere.T)
