"""An angle's fit with splines beside its terms, brought back to the terms alone without changing its rates.

Fitted directly, terms that are not quite right follow the wells, where the data are, and miss the barriers.
"""

import numpy as np
from scipy.sparse import csr_array

from coarsefit.arrays import Array, running_integral, thinned
from coarsefit.estimation.core.block import Block
from coarsefit.estimation.core.solution import Noisy, Solution, Solved
from coarsefit.estimation.options import Options
from coarsefit.estimation.smooth.space import Space
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import Features, column_norms
from coarsefit.model.basis.naming import Component
from coarsefit.policy import ERRORS, TOLERANCE

POINTS = 720


def onto_terms(
    solution: Solution, features: Features, basis: Basis, points: Array, options: Options
) -> tuple[Solution, Features, dict[Component, float]]:
    """`basis` has no splines. Also returns its features, and the share of f or g that it clearly cannot describe."""
    (low, period), own = basis.circles[0], Features(features.centre, features.powers, features.others)
    x = low + period * (np.arange(POINTS) + 0.5) / POINTS
    table, seen = features.at(x[None]).T, own.at(thinned(points)).T
    named, result = table[:, : len(own)], Solution(solution.window, own.known_drift(basis))
    f, g = (Noisy(solution.function(c), solution.parts[c].function.influence).mapped(table) for c in ((0,), (0, 0)))

    def rise(values: Array) -> Array:
        return (np.roll(values, -1, -1) - np.roll(values, 1, -1)) / (2 * period / POINTS)

    def nearest(component: Component, target: Noisy, weights: Array, known: Array) -> Noisy:
        space = Space(basis, own, len(component), csr_array(seen))
        design = np.sqrt(weights)[:, None] * named @ space.free
        gain = np.linalg.pinv(design / column_norms(design), 1e-12) / column_norms(design)[:, None] * np.sqrt(weights)
        found = Noisy(target.values - named @ known, target.influence).mapped(gain)
        block, function = (
            Block(basis.terms[component], own, seen / np.sqrt(len(seen)), options),
            found.mapped(space.free),
        )
        coordinates = found.mapped(block.coordinates(space.free))
        result.parts[component] = Solved(block, *coordinates, function, found.mapped(space.to_coefficients(component)))
        return Noisy(function.values + known, function.influence).mapped(named)

    # The slope of the density's logarithm is kept. A rate is then set by g where the density is least.
    values = (2 * f.values - rise(g.values)) / g.values
    slope = Noisy(values, (2 * f.influence - rise(g.influence) - values * g.influence) / g.values)
    height = running_integral(slope.values.mean() - slope.values, x)
    new_g = nearest((0, 0), g, np.exp(height - height.max()) + 1e-9, np.zeros(len(own)))
    wanted = Noisy(
        (new_g.values * slope.values + rise(new_g.values)) / 2,
        (new_g.influence * slope.values + new_g.values * slope.influence + rise(new_g.influence)) / 2,
    )
    new_f = nearest((0,), wanted, 1 / np.maximum(new_g.values, 0.2 * np.abs(new_g.values).mean()), result.known[0])
    result.parts = {component: result.parts[component] for component in basis.terms}
    mass, shares = (
        np.histogram((points[0] - low) % period, POINTS, (0, period))[0] / points.shape[1],
        dict[Component, float](),
    )
    for component, old, new in (((0,), wanted, new_f), ((0, 0), g, new_g)):
        miss = (old.values - new.values) * mass
        size = miss @ (old.values - new.values)
        share = np.sqrt(size / (mass @ old.values**2))
        if share > len(component) * TOLERANCE and size > ERRORS * np.linalg.norm(
            (old.influence - new.influence) @ miss
        ):
            shares[component] = float(share)
    return result, own, shares
