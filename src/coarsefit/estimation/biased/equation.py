"""From F and the friction to the user's terms: g = 2 γ⁻¹, and f = −g ∇F / 2 + ∇·g / 2."""

from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.estimators.biased_friction import matrices
from coarsefit.estimation.gmm.conditions import MomentConditions, stacked
from coarsefit.estimation.gmm.noisy import Noisy
from coarsefit.estimation.gmm.solution import FittedFunction, Solution, Window
from coarsefit.estimation.gmm.solve import solve
from coarsefit.estimation.gmm.splines import SplineSpaces, spaces_over
from coarsefit.estimation.options import Options
from coarsefit.estimation.sources.cells import Cells
from coarsefit.estimation.sources.runs import Runs
from coarsefit.model.basis import spline
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import Features
from coarsefit.model.basis.naming import Component
from coarsefit.policy import ERRORS, MINOR, TOLERANCE

# The terms are matched at so many points in each interval between knots, by the number of variables.
POINTS = {1: 8, 2: 3}
# A spline may miss by about this share of its function; and a place without data has this much of a say.
EXACTNESS = 1e-2
LEAST_WEIGHT = 1e-2


class Landscape(NamedTuple):
    """The coefficients of the two splines. Their influences have the same sources."""

    energy: Noisy
    friction: Noisy
    friction_axes: list[spline.Axis]


def in_terms(
    landscape: Landscape, runs: Runs, basis: Basis, features: Features, options: Options, window: Window
) -> Solution:
    """The nearest f and g that the terms allow. g comes first, so that f can keep F whatever g has become."""
    grid = Cells(runs.cells.axes, POINTS[len(basis.variables)])
    x = grid.centres
    counts = np.bincount(grid.of(runs.cells.centres), np.bincount(runs.cell, minlength=len(runs.cells)))
    weights = np.sqrt(counts / (counts + MINOR * np.median(counts[counts > 0])) + LEAST_WEIGHT**2)
    table = features.table(x).toarray()
    features.require_finite(table.T[: features.named], basis.variables, "the range of the data")
    for_drift, for_diffusion = spaces_over(x[:, counts > 0], basis, features, options)
    known = features.known_drift(basis)

    g = _diffusion(landscape, x)
    sizes: dict[Component, Array] = {(a, b): np.sqrt(g[a, a].values * g[b, b].values) for a, b in g}
    parts, unexplained = _matched(g, sizes, weights, table, for_diffusion)

    axes = range(len(x))
    slopes = [landscape.energy.mapped(grid.splines((b,)).toarray()) for b in axes]
    nudges = 1e-5 * np.diag([np.ptp(axis.knots) for axis in grid.axes])[..., None]
    along = [(features.table(x + each) - features.table(x - each)).toarray() / (2 * each.sum()) for each in nudges]
    f: dict[Component, Noisy] = {}
    for a in axes:
        total = Noisy(np.zeros(x.shape[1]), np.zeros(slopes[0].influence.shape))
        for b in axes:
            entry = parts[min(a, b), max(a, b)].function
            total = total.plus(entry.mapped(along[b] / 2)).minus(entry.mapped(table / 2).times(slopes[b]))
        f[a,] = total
    steepness = [
        np.sqrt(np.average(each.values**2, weights=weights**2) + np.ptp(row) ** -2) for each, row in zip(slopes, x)
    ]
    drift, missed = _matched(f, {(a,): sizes[a, a] / 2 * steepness[a] for a in axes}, weights, table, for_drift)
    return Solution(window, known, drift | parts, unexplained=missed | unexplained)


def _diffusion(landscape: Landscape, x: Array) -> dict[Component, Noisy]:
    """Each entry of g at the points."""
    table = spline.design(landscape.friction_axes, range(len(x)), x).toarray()
    values, influence = landscape.friction
    friction, derivatives = matrices(values.reshape(-1, table.shape[1]) @ table.T)
    mobility = np.linalg.inv(friction.T).T
    changes = -np.einsum("ack,ecdk,dbk->abek", mobility, derivatives, mobility)
    of_splines = influence.reshape(len(influence), len(derivatives), -1) @ table.T
    return {
        (a, b): Noisy(2 * mobility[a, b], 2 * np.einsum("sek,ek->sk", of_splines, changes[a, b]))
        for a in range(len(x))
        for b in range(a, len(x))
    }


def _matched(
    targets: dict[Component, Noisy], sizes: dict[Component, Array], weights: Array, table: Array, spaces: SplineSpaces
) -> tuple[dict[Component, FittedFunction], dict[Component, float]]:
    """The functions by least squares at the points, and the share of each that is clearly missed."""
    roots = {c: np.linalg.qr(table * (weights / sizes[c] / EXACTNESS)[:, None]) for c in targets}
    reduced = [targets[c].mapped(roots[c].Q.T * weights / sizes[c] / EXACTNESS) for c in targets]
    conditions = stacked([MomentConditions.of_estimate({c: roots[c].R}, each) for c, each in zip(targets, reduced)])
    fit = solve(conditions, spaces.rough(lambda c, x: np.full(x.shape[1], 10 * np.median(sizes[c]))))
    parts = spaces.fitted_functions(fit.space, fit.sampled)
    unexplained = {}
    for component, target in targets.items():
        misses = target.values - table @ fit.functions[component]
        errors = np.linalg.norm(target.influence - parts[component].function.influence @ table.T, axis=0)
        share, chance = (
            np.sqrt(np.average((each / sizes[component]) ** 2, weights=weights**2)) for each in (misses, errors)
        )
        if share > max(TOLERANCE, ERRORS / 2 * chance):
            unexplained[component] = float(share)
    return parts, unexplained
