"""What fast variables that last a time τ leave on g: a change of ±τ f′ g, which no gap removes.

The equation that has the data's own density and rates includes it. The limit τ → 0 does not. So it is fitted as one
more term. While it is small it is taken off, which moves rates by a few per cent at most; once it is large it stays.
"""

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.core.solution import Noisy, padded
from coarsefit.estimation.smooth.sets import Pilot
from coarsefit.estimation.smooth.space import Space
from coarsefit.model.basis.basis import Basis
from coarsefit.sde.fitted import FittedSDE

# As a share of g. At this size half of it is taken off.
LARGE = 0.09
# First order holds no further than this, in τ f′.
FURTHEST = 0.5
GRID_POINTS = 2500


def _everywhere(basis: Basis) -> Array:
    count = round(GRID_POINTS ** (1 / len(basis.axes)))
    lines = [
        np.interp(np.linspace(0, axis.intervals, count + 2)[1:-1], range(len(axis.knots)), axis.knots)
        for axis in basis.axes
    ]
    return np.reshape(np.meshgrid(*lines, indexing="ij"), (len(lines), -1))


def shape(sde: FittedSDE, basis: Basis, points: Array, fast_time: float) -> Array:
    """As a vector of the diffusion's space. Coloured noise leaves it once, and inertia minus once."""
    x = _everywhere(basis) if sde.features.splines else points
    change = FURTHEST * np.tanh(fast_time * sde.jacobian(x) / FURTHEST) @ sde.diffusion(x)
    values = [(change[:, c[0], c[1]] + change[:, c[1], c[0]]) / 2 * basis.has(c) for c in basis.terms if len(c) == 2]
    table = sde.features.at(x).T
    usable = np.isfinite(table).all(axis=1)
    return np.linalg.lstsq(table[usable], np.transpose(values)[usable], 1e-8)[0].T.ravel()


def settled(
    found: list[Noisy], following: Array, space: Space, basis: Basis, points: Array, pilot: Pilot
) -> list[Noisy]:
    """The coordinates of f and g, whose last is the imprint's. `space` then holds what stays of it."""
    diffusion, vector = found[1], space.roots[-1][:, 0]
    table, amount = space.features.table(points), diffusion.values[-1]
    noisy = [a for a in range(len(points)) if a not in basis.noiseless]
    shares = [table @ vector[space.places[a, a]] / pilot.typical[a] for a in noisy]
    removed = 1 / (1 + (amount**2 * np.mean(np.square(shares), axis=1).max() / LARGE**2) ** 2)
    # Named terms cannot follow it everywhere. An angle's rates are set where it seldom is.
    x, weights = points, np.ones(points.shape[1])
    if basis.circles and len(points) == 1:
        counts, edges = np.histogram(points[0], basis.axes[0].knots[::2])
        x = _everywhere(basis)
        weights = 1 / (0.1 + np.interp(x[0], edges[:-1] + np.diff(edges) / 2, counts))
    elif space.splines:
        x = _everywhere(basis)
        weights = np.ones(x.shape[1])
    space.restrict_last(x, weights)
    # The truth may be the limit or the record, so one more source of error reaches both.
    change = Noisy(np.array([-removed * amount]), np.vstack([-removed * diffusion.influence[:, -1:], [[0.5]]]))
    # Where f follows g the density stays, as it does under inertia. Under coloured noise f is already the limit's.
    drift, kept = following @ vector * (amount < 0), following @ (space.roots[-1][:, 0] - vector) * (1 - removed)
    drifts = Noisy(found[0].values + amount * kept, found[0].influence + diffusion.influence[:, -1:] * kept)
    return [
        Noisy(values + change.values * along, padded(influence, len(change.influence)) + change.influence * along)
        for (values, influence), along in ((drifts, drift), (diffusion, np.eye(len(diffusion.values))[-1]))
    ]
