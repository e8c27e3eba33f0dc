"""Detail of g that the conditions cannot see. Each kind is one more source of error, as a column of the diffusion."""

from collections.abc import Callable

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.edges import hard_edges
from coarsefit.data.series import Series
from coarsefit.estimation.gmm.solution import is_variance
from coarsefit.estimation.gmm.splines import SplineSpaces
from coarsefit.estimation.sources.pilot import Pilot
from coarsefit.model.basis.features import Features
from coarsefit.model.basis.spline import everywhere

# A window sees the detail if it lasts no more than this share of a well's relaxation time.
SHORT_WINDOW = 0.5
# A wall distorts g within so many standard deviations of a step.
WALL_REACH = 4


def hidden_by_window(short: Pilot, fitted: Pilot, spaces: SplineSpaces, features: Features) -> Array:
    """How the shape of g at a short window differs from the fitted one.

    Within a window that lasts as long as a well takes to relax, a path leaves the barrier from which it began, and
    the prior flattens g there. A shorter window may give g the wrong size, but it sees the shape.
    """

    def difference(a: int, x: Array) -> Array:
        scale = fitted.typical_g[a] / short.typical_g[a]
        return features.sums((scale * short.functions[a, a] - fitted.functions[a, a])[None], x)[0]

    return _column(difference, spaces, features)


def hidden_by_walls(fitted: Pilot, series: Series, spaces: SplineSpaces, features: Features) -> Array:
    """The error of the trapezoid rule near a wall, where the drift bends within a few steps."""

    def error(a: int, x: Array) -> Array:
        if features.axes[a].periodic or not any(hard_edges(series, a)):
            return np.zeros(x.shape[1])
        g = np.abs(features.sums(fitted.functions[a, a][None], x)[0])
        spread = np.sqrt(np.maximum(g, fitted.typical_g[a]) * series.dt)
        bends = []
        for reach in (WALL_REACH / 2 * spread, WALL_REACH * spread):
            shift = np.eye(len(x))[a, :, None] * reach
            below, here, above = (features.sums(fitted.functions[a,][None], x + k * shift)[0] for k in (-1, 0, 1))
            bends.append((below - 2 * here + above) * series.dt / reach)
        return g * np.minimum(np.square(bends).sum(axis=0), 1)

    return _column(error, spaces, features)


def _column(values: Callable[[int, Array], Array], spaces: SplineSpaces, features: Features) -> Array:
    """The splines of each variable's g that are nearest to values(variable, x). Named terms have no detail to miss."""
    x = everywhere(features.axes)
    table = features.table(x)
    column = np.zeros((len(spaces.without_prior.free), 1))
    for spline in spaces.splines:
        if is_variance(spline.component):
            design = table[:, features.of_spline(spline.variables)]
            target = np.nan_to_num(values(spline.component[0], x), posinf=0, neginf=0)
            column[spline.rows, 0] = np.linalg.lstsq((design.T @ design).toarray(), design.T @ target, 1e-12)[0]
    return column
