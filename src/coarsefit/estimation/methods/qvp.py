"""The paper's Table 1: g alone, by non-negative least squares on the quadratic variation over intervals."""

import numpy as np

from coarsefit.data.dataset import Dataset
from coarsefit.estimation.core.block import Block
from coarsefit.estimation.core.solution import Noisy, Solution, Solved, Window, solved
from coarsefit.estimation.methods.outcome import Outcome
from coarsefit.estimation.options import Options
from coarsefit.model.basis.basis import Basis


def qvp(dataset: Dataset, basis: Basis, options: Options) -> Outcome:
    from scipy.optimize import nnls

    features, table, step = dataset.sums()
    rows, terms = table.reshape(-1, table.shape[-1]), features.matrix(basis.terms[0, 0])
    design, variation = rows[:, :-1] @ terms, rows[:, -1]
    values = nnls(design, variation)[0]
    coefficients = Noisy(values, np.linalg.pinv(design).T * (variation - design @ values)[:, None])
    none, block = (Block(listed, features, rows[:, :-1], options) for listed in ([], basis.terms[0, 0]))
    g = Solved(block, *coefficients.mapped(block.coordinates(terms)), coefficients.mapped(terms), coefficients)
    solution = Solution(Window(0.0, step), features.known_drift(basis))
    solution.parts = {(0,): solved(none, coefficients.mapped(terms[:0])), (0, 0): g}
    nowhere = np.full((2, 1), np.nan)
    return Outcome(basis, features, solution, len(rows) - 1, nowhere, nowhere.T, {"t": step})
