"""The least change to a solution, measured in its own errors, that makes g positive definite."""

from itertools import product

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.estimation.core.solution import Noisy, Solution, Solved, padded
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import Features

GRID_POINTS = 4000
ROUNDS, CUTS = 200, 20
# g is held this many of its errors above zero, within these shares of its typical size.
FLOOR_ERRORS, FLOOR_SHARES = 0.25, (1e-4, 0.02)


def places(basis: Basis, features: Features, bounds: Array, points: Array) -> Array:
    """Where g must be positive definite, as [place, feature]."""
    entries = [c for c in basis.terms if len(c) == 2 and basis.has(c)]
    splines = {tuple(spline.variables for spline in basis.splines.get(c, ())) for c in entries}
    if len(splines) == 1 and len(own := splines.pop()) == 1 and not basis.part(2):
        # B-splines are positive and add up to 1, so g is everywhere a mean of its coefficients.
        return np.eye(len(features))[features.of_spline(own[0])]
    lines = np.linspace(bounds[0], bounds[1], max(round(GRID_POINTS ** (1 / len(points))), 2)).T
    table = features.at(np.hstack([np.reshape(np.meshgrid(*lines), (len(points), -1)), points])).T
    return table[np.isfinite(table).all(axis=1)]


def make_positive(solution: Solution, basis: Basis, table: Array) -> bool:
    """At the places of `table`. Returns whether anything had to change."""
    from scipy.optimize import nnls

    noisy = [a for a in range(len(basis.variables)) if basis.has((a, a))]
    sources = max(len(part.influence) for part in solution.parts.values())
    entries = [solution.parts[min(pair), max(pair)].function for pair in product(noisy, repeat=2)]
    values = np.array([entry.values for entry in entries])
    influence = np.array([padded(entry.influence, sources) for entry in entries])
    sizes = np.sqrt(np.abs(table @ values[:: len(noisy) + 1].T).mean(axis=0))
    scales = np.outer(sizes, sizes).ravel()
    shift, rows, needs = np.zeros(sources), list[Array](), list[float]()
    for _ in range(ROUNDS):
        g = (table @ (values + shift @ influence).T / scales).reshape(len(table), len(noisy), len(noisy))
        least, directions = np.linalg.eigh(g)
        low = [k for k in np.argsort(least[:, 0])[:CUTS] if least[k, 0] < FLOOR_SHARES[0] / 2]
        if not low:
            break
        for k in low:
            along = np.outer(*[directions[k, :, 0]] * 2).ravel() / scales
            rows.append(along @ (influence @ table[k]))
            needs.append(np.clip(FLOOR_ERRORS * np.linalg.norm(rows[-1]), *FLOOR_SHARES) - along @ values @ table[k])
        # The shortest shift with rows @ shift >= needs, through its dual (Lawson and Hanson).
        matrix, target = np.vstack([np.transpose(rows), needs]), np.eye(sources + 1)[-1]
        miss = matrix @ nnls(matrix, target, maxiter=50 * len(rows))[0] - target
        if not -miss[-1] > 1e-14:
            break
        shift = miss[:-1] / -miss[-1]
    if low:
        raise InputError("no g made of these terms is positive over the data's range; add a constant to --diffusion")

    def moved(one: Noisy) -> Noisy:
        return Noisy(one.values + shift[: len(one.influence)] @ one.influence, one.influence)

    for c, (block, own, errors, function, coefficients) in solution.parts.items():
        solution.parts[c] = Solved(block, *moved(Noisy(own, errors)), moved(function), moved(coefficients))
    return bool(rows)
