"""The least change to a solution, measured in its own errors, that makes g positive definite."""

from itertools import product

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.estimation.gmm.noisy import Noisy, padded
from coarsefit.estimation.gmm.solution import FittedFunction, Solution
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import Features
from coarsefit.policy import ERRORS

GRID_POINTS = 4000
# Each round adds a linear constraint at so many of the places where g is lowest (a cutting-plane method).
ROUNDS = 200
CUTS_IN_ROUND = 20
# g is held this many of its errors above zero, within these shares of its typical size.
FLOOR_ERRORS = 0.25
FLOOR_SHARES = (1e-4, 0.02)


def made_positive(solution: Solution, basis: Basis, features: Features, bounds: Array, points: Array) -> Solution:
    """The nearest solution whose g is positive definite within the bounds and at the points; itself, if it is."""
    shift = _least_shift(solution, basis, _places(basis, features, bounds, points))
    if shift is None:
        raise InputError("no g made of these terms is positive over the data's range; add a constant to --diffusion")
    return _shifted(solution, shift)


def positive_within_errors(solution: Solution, basis: Basis, features: Features, points: Array) -> Solution:
    """The nearest solution whose g is positive definite at the points, if it is within chance; otherwise this one."""
    places = features.at(points).T
    shift = _least_shift(solution, basis, places[np.isfinite(places).all(axis=1)])
    return solution if shift is None or np.linalg.norm(shift) > ERRORS else _shifted(solution, shift)


def _shifted(solution: Solution, shift: Array) -> Solution:
    if not shift.any():
        return solution

    def moved(form: Noisy) -> Noisy:
        return Noisy(form.values + shift[: len(form.influence)] @ form.influence, form.influence)

    return solution.with_parts(
        {c: FittedFunction(part.orthonormal, *map(moved, part.forms)) for c, part in solution.parts.items()}
    )


def _places(basis: Basis, features: Features, bounds: Array, points: Array) -> Array:
    """Where g must be positive definite, as [place, feature]."""
    entries = [c for c in basis.terms if len(c) == 2 and basis.has(c)]
    splines, *others = {tuple(spline.variables for spline in basis.splines.get(c, ())) for c in entries} or {()}
    if len(splines) == 1 and not others and not basis.part(2):
        # B-splines are positive and add up to 1, so g is everywhere a mean of its coefficients.
        return np.eye(len(features))[features.of_spline(splines[0])]
    lines = np.linspace(bounds[0], bounds[1], max(round(GRID_POINTS ** (1 / len(points))), 2)).T
    grid = np.reshape(np.meshgrid(*lines), (len(points), -1))
    table = features.at(np.hstack([grid, points])).T
    return table[np.isfinite(table).all(axis=1)]


def _least_shift(solution: Solution, basis: Basis, places: Array) -> Array | None:
    """By how many standard deviations each source of error must move; None if no move will do."""
    noisy = [a for a in range(len(basis.variables)) if basis.has((a, a))]
    sources = solution.sources
    entries = [solution.parts[min(pair), max(pair)].function for pair in product(noisy, repeat=2)]
    values = np.array([entry.values for entry in entries])
    influence = np.array([padded(entry.influence, sources) for entry in entries])
    typical = np.sqrt(np.abs(places @ values[:: len(noisy) + 1].T).mean(axis=0))
    scales = np.outer(typical, typical).ravel()
    shift = np.zeros(sources)
    constraints: list[Array] = []
    needs: list[float] = []
    for _ in range(ROUNDS):
        g = (places @ (values + shift @ influence).T / scales).reshape(len(places), len(noisy), len(noisy))
        eigenvalues, directions = np.linalg.eigh(g)
        too_low = [k for k in np.argsort(eigenvalues[:, 0])[:CUTS_IN_ROUND] if eigenvalues[k, 0] < FLOOR_SHARES[0] / 2]
        if not too_low:
            return shift
        for k in too_low:
            along = np.outer(directions[k, :, 0], directions[k, :, 0]).ravel() / scales
            constraints.append(along @ (influence @ places[k]))
            floor = np.clip(FLOOR_ERRORS * np.linalg.norm(constraints[-1]), *FLOOR_SHARES)
            needs.append(floor - along @ values @ places[k])
        shortest = _shortest(np.array(constraints), np.array(needs))
        if shortest is None:
            break
        shift = shortest
    return None


def _shortest(constraints: Array, needs: Array) -> Array | None:
    """The shortest vector with constraints @ it ≥ needs, through its dual (Lawson and Hanson); None if none."""
    from scipy.optimize import nnls

    matrix = np.vstack([constraints.T, needs])
    target = np.append(np.zeros(constraints.shape[1]), 1)
    miss = matrix @ nnls(matrix, target, maxiter=50 * len(needs))[0] - target
    return miss[:-1] / -miss[-1] if -miss[-1] > 1e-14 else None
