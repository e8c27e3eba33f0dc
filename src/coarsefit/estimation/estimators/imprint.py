"""What fast variables that last a time τ leave on g: a change of ±τ f′ g, which no gap removes.

The equation that has the data's own density and rates includes it. The limit τ → 0 does not. So it is fitted as one
more term. While it is small it is taken off, which moves rates by a few per cent at most; once it is large it stays.
"""

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.gmm.concentration import JointEstimate
from coarsefit.estimation.gmm.conditions import Functions
from coarsefit.estimation.gmm.noisy import Noisy
from coarsefit.estimation.gmm.space import ParameterSpace
from coarsefit.estimation.gmm.splines import SplineSpaces
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import Features, column_norms
from coarsefit.model.basis.spline import everywhere
from coarsefit.sde.fitted import FittedSDE

# As a share of g. At this size half of it is taken off.
LARGE = 0.09
# First order holds no further than this, in τ f′.
FURTHEST = 0.5
# The truth may be the limit or the record, so this share of the imprint is one more source of error.
DOUBT = 0.5


def imprint_column(functions: Functions, basis: Basis, features: Features, points: Array, fast_time: float) -> Array:
    """τ f′ g as a column of the diffusion's space. Coloured noise leaves it once, and inertia minus once."""
    bounds = np.array([(axis.knots[0], axis.knots[-1]) for axis in basis.axes]).T
    sde = FittedSDE(basis.variables, features, dict(functions), {}, bounds)
    x = everywhere(basis.axes) if features.splines else points
    change = FURTHEST * np.tanh(fast_time * sde.jacobian(x) / FURTHEST) @ sde.diffusion(x)
    symmetric = (change + change.mT) / 2
    values = [symmetric[:, *c] if basis.has(c) else np.zeros(len(change)) for c in basis.terms if len(c) == 2]
    table = features.at(x).T
    usable = np.isfinite(table).all(axis=1)
    return np.linalg.lstsq(table[usable], np.transpose(values)[usable], 1e-8)[0].T.reshape(-1, 1)


def without_small_imprint(
    fit: JointEstimate, spaces: SplineSpaces, basis: Basis, features: Features, points: Array, typical_g: Array
) -> JointEstimate:
    """The fit, whose last coordinate of g is the imprint's, with as much of that taken off as its size calls for."""
    space = fit.diffusion_space
    coordinates = fit.diffusion
    imprint = space.columns[:, -1]
    last = np.eye(len(coordinates.values))[-1]
    amount = coordinates.mapped(last[None])
    table = features.table(points)
    noisy = [a for a in range(len(points)) if a not in basis.noiseless]
    shares = [amount.values * (table @ imprint[space.rows_of((a, a))]) / typical_g[a] for a in noisy]
    removed = 1 / (1 + (np.mean(np.square(shares), axis=1).max() / LARGE**2) ** 2)
    change = Noisy(-removed * amount.values, np.vstack([-removed * amount.influence, [[DOUBT]]]))
    # What stays must be something that the basis can express.
    of_terms, of_splines = _nearest_allowed(imprint, space, spaces, basis, features, points)
    expressed = space.free[:, : len(of_terms)] @ of_terms + of_splines
    # Where f follows g the density stays, as it does under inertia. Under coloured noise f is already the limit's.
    following = fit.following
    drift = fit.drift.plus(amount.mapped((1 - removed) * following @ (expressed - imprint)[:, None]))
    if amount.values[0] < 0:
        drift = drift.plus(change.mapped(following @ imprint[:, None]))
    handing_over = np.eye(len(last))
    handing_over[: len(of_terms), -1] = of_terms
    diffusion = coordinates.plus(change.mapped(last[:, None])).mapped(handing_over)
    space = space.with_prior([*space.prior_roots[:-1], of_splines[:, None]])
    return fit._replace(drift=drift, diffusion_space=space, diffusion=diffusion)


def _nearest_allowed(
    column: Array, space: ParameterSpace, spaces: SplineSpaces, basis: Basis, features: Features, points: Array
) -> tuple[Array, Array]:
    """The nearest g that the basis allows: the coordinates of its named terms, and the column of its splines."""
    x = points
    weights = np.ones(points.shape[1])
    if basis.circles and len(points) == 1:
        # An angle's rates are set where it seldom is.
        x = everywhere(basis.axes)
        counts, edges = np.histogram(points[0], basis.axes[0].knots[::2])
        weights = 1 / (0.1 + np.interp(x[0], edges[:-1] + np.diff(edges) / 2, counts))
    elif spaces.splines:
        x = everywhere(basis.axes)
        weights = np.ones(x.shape[1])
    named = len(space.damping)
    b_splines = (spaces.embedded(spline, np.eye(spline.rows.stop - spline.rows.start)) for spline in spaces.splines)
    allowed = np.hstack([space.free[:, :named], *b_splines, column[:, None]])
    table = np.sqrt(weights)[:, None] * np.nan_to_num(features.at(x).T, posinf=0, neginf=0)
    root = np.linalg.qr(table, mode="r")
    values = np.vstack([root @ allowed[space.rows_of(component)] for component in space.components])
    norms = column_norms(values[:, :-1])
    nearest = np.linalg.lstsq(values[:, :-1] / norms, values[:, -1], 1e-8)[0] / norms
    return nearest[:named], allowed[:, named:-1] @ nearest[named:]
