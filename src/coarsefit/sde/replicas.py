"""Paths of a fitted equation, side by side in NumPy. States are x[variable, replica, path].

A *replica* is the equation with one draw of its coefficients' error.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coarsefit.arrays import Array
from coarsefit.model.basis.basis import TIME
from coarsefit.sde.fitted import FittedSDE

# Of the time in which the drift relaxes, turns or is driven.
STEP_SHARE = 0.25
# The noise of one step is at most this share of the data's range.
KICK_SHARE = 0.1
# A path stays where it is once it is so many ranges past the data.
REACH = 10
TYPICAL_POINTS = 200


@dataclass(frozen=True, eq=False)
class Replicas:
    sde: FittedSDE
    draws: Array  # [replica, source of error]

    @classmethod
    def drawn(cls, sde: FittedSDE, sizes: Array, random: np.random.Generator) -> "Replicas":
        """Each with its error times its size. Those of the second half are the opposites of the first's."""
        half = random.standard_normal((len(sizes) // 2, len(sde.deviations[0,])))
        return cls(sde, np.vstack([half, -half]) * sizes[:, None])

    @cached_property
    def _entries(self) -> list[tuple[int, int]]:
        """Those of g that are not zero, and its diagonal."""
        axes = range(len(self.sde.variables))
        return [(a, b) for a in axes for b in axes[a:] if a == b or self.sde.functions[a, b].any()]

    @cached_property
    def _coefficients(self) -> Array:
        """[replica, function, feature]: the drift's, and then the entries'."""
        sde = self.sde
        components = [*((a,) for a in range(len(sde.variables))), *self._entries]
        return np.stack([sde.functions[c] + self.draws @ np.nan_to_num(sde.deviations[c]) for c in components], axis=1)

    @cached_property
    def longest_step(self) -> float:
        sde = self.sde
        x = typical_points(sde, TYPICAL_POINTS, np.random.default_rng(0))
        rates = [np.quantile(np.abs(np.linalg.eigvals(sde.jacobian(x))).max(axis=1), 0.9), drive_rate(sde)]
        variances = np.nanmedian(np.abs(sde.diffusion(x)), axis=0).diagonal() / np.ptp(sde.bounds, axis=0) ** 2
        return float(1 / max(max(rates) / STEP_SHARE, variances.max() / KICK_SHARE**2))

    def _values(self, x: Array, inputs: Array, functions: slice) -> Array:
        """As [function, replica, path]."""
        arguments = np.concatenate([x, np.broadcast_to(inputs, (len(inputs), *x.shape[1:]))]) if len(inputs) else x
        return (self._coefficients[:, functions] @ self.sde.features.at(arguments).swapaxes(0, 1)).swapaxes(0, 1)

    @np.errstate(all="ignore")
    def step(self, x: Array, inputs: Array, duration: float, normals: Array) -> tuple[Array, Array]:
        """By Heun's method: the next states, and what the noise alone would make of x.

        `inputs` [input, ...] are those in the middle of the step, and `normals` are shaped like x.
        """
        dimension = len(x)
        values = self._values(x, inputs, slice(None))
        kicked = x + np.sqrt(duration) * correlated(dict(zip(self._entries, values[dimension:])), normals)
        later = self._values(kicked + duration * values[:dimension], inputs, slice(dimension))
        moved = kicked + duration / 2 * (values[:dimension] + later)
        reach = REACH * np.ptp(self.sde.bounds, axis=0)
        reach[list(self.sde.periods)] = np.inf
        is_near = (np.abs(moved.T - self.sde.bounds.mean(axis=0)) < reach).T.all(axis=0)
        return np.where(is_near, moved, x), kicked


def correlated(g: dict[tuple[int, int], Array], normals: Array) -> Array:
    """Kicks [variable, ...] with the covariance g[a, b], by Cholesky's method.

    A negative variance counts as 0, and so does an entry that is left out.
    """
    kicks = np.zeros(normals.shape)
    rest = dict(g)
    for a, normal in enumerate(normals):
        root = np.sqrt(np.fmax(rest[a, a], 0))
        kicks[a] += root * normal
        loadings = {b: np.where(root > 0, rest[a, b] / root, 0) for b in range(a + 1, len(normals)) if (a, b) in rest}
        for b, loading in loadings.items():
            kicks[b] += loading * normal
            for c in (c for c in loadings if c >= b):
                rest[b, c] = rest.get((b, c), 0) - loading * loadings[c]
    return kicks


def typical_points(sde: FittedSDE, count: int, random: np.random.Generator) -> Array:
    """[variable, point]: over the data's range, and more of them towards its middle."""
    return (sde.bounds[0] + np.ptp(sde.bounds, axis=0) * random.beta(3, 3, (count, len(sde.variables)))).T


def drive_rate(sde: FittedSDE) -> float:
    """How quickly f and g change with time, over how much they do: for a cycle, its angular frequency."""
    if TIME not in sde.held:
        return 0.0
    random = np.random.default_rng(0)
    x = typical_points(sde, TYPICAL_POINTS, random)
    held = np.outer(sde.features.held[1:], np.ones(TYPICAL_POINTS))
    first, other = random.uniform(*sde.inputs[TIME], (2, TYPICAL_POINTS))
    nudge = 1e-8 * np.ptp(sde.inputs[TIME])
    functions = np.array(list(sde.functions.values()))
    now, soon, then = (sde.features.sums(functions, np.vstack([x, t, held])) for t in (first, first + nudge, other))
    slopes, changes = (np.sqrt(np.nanmean(each**2, axis=1)) for each in ((soon - now) / nudge, then - now))
    return float(np.sqrt(2) * (slopes[changes > 0] / changes[changes > 0]).max(initial=0))


def inputs_after(sde: FittedSDE, elapsed: float, first_times: Array | float) -> Array:
    """[input, ...]: time as it has run on from these first ones, and the covariates as they are held."""
    if TIME not in sde.inputs:
        return np.reshape(sde.features.held, (-1, 1, 1))
    t = np.atleast_2d(first_times + sde.time_direction * elapsed)
    return np.array(np.broadcast_arrays(t, *sde.features.held[1:]))
