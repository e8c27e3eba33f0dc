"""dX = f(X) dt + √g(X) dW, with the uncertainty of f and g. Points are x[variable, ...]."""

from dataclasses import dataclass

import numpy as np

from coarsefit.arrays import Array
from coarsefit.model.basis.features import Features
from coarsefit.model.basis.naming import Component

SUBSTEPS = 4


@dataclass(frozen=True)
class FittedSDE:
    variables: list[str]
    features: Features
    # f's components and g's entries as coefficients of the features. Far from the origin, summing the user's own
    # terms would cancel all digits.
    functions: dict[Component, Array]
    # Their joint error, as [source, feature]: each source is independent, of variance 1, and acts on all functions.
    deviations: dict[Component, Array]
    bounds: Array  # [low or high, variable], of the data

    def evaluate(self, component: Component, x: Array) -> tuple[Array, Array]:
        """One component of f or entry of g at x[variable, ...], with its standard error."""
        values = np.moveaxis(self.features.at(x), 0, -1)
        root = np.asarray(np.linalg.qr(self.deviations[component], mode="r"))
        return values @ self.functions[component], np.linalg.norm(values @ root.T, axis=-1)

    def drift(self, x: Array) -> Array:
        return np.tensordot([self.functions[a,] for a in range(len(x))], self.features.at(x), 1)

    def diffusion(self, x: Array) -> Array:
        """As [..., a, b]."""
        axes = range(len(x))
        coefficients = np.array([[self.functions[min(a, b), max(a, b)] for b in axes] for a in axes])
        return np.tensordot(self.features.at(x), coefficients, (0, 2))

    def jacobian(self, x: Array) -> Array:
        """The drift's, at x[variable, point], as [point, component, variable]."""
        nudges = 1e-4 * np.ptp(self.bounds, axis=0)
        rises = [self.drift(x + nudge[:, None]) - self.drift(x - nudge[:, None]) for nudge in np.diag(nudges)]
        return np.nan_to_num(np.transpose(rises) / (2 * nudges), posinf=0, neginf=0)

    @np.errstate(all="ignore")
    def simulate(self, x: Array, step: float, count: int, generator: np.random.Generator) -> Array:
        """[variable, path, sample], in NumPy, without the paths that leave the data's range far behind."""
        low, high = (self.bounds + [[-1], [1]] * np.ptp(self.bounds, axis=0))[..., None]
        h, escaped, samples = step / SUBSTEPS, np.zeros(x.shape[1], bool), [x]
        for substep in range(1, count * SUBSTEPS + 1):
            sizes, axes = np.linalg.eigh(np.nan_to_num(self.diffusion(x)))
            kicks = np.sqrt(np.maximum(sizes, 0) * h) * generator.standard_normal(sizes.shape)
            moved = x + h * self.drift(x) + np.einsum("pab,pb->ap", axes, kicks)
            escaped |= ~((low < moved) & (moved < high)).all(axis=0)
            x = np.where(escaped, x, moved)
            samples += [x] * (substep % SUBSTEPS == 0)
        return np.stack(samples, axis=-1)[:, ~escaped]
