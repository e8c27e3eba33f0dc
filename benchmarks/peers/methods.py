"""Each package as a function from a series to the coefficients of the given powers in f and in g."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

import coarsefit
from coarsefit.arrays import Array

Powers = Sequence[int]
Method = Callable[[Array, float, Powers, Powers], Array]


def ours(x: Array, dt: float, drift: Powers, diffusion: Powers, **options: Any) -> Array:
    return coarsefit.fit(x, [f"x^{p}" for p in drift], [f"x^{p}" for p in diffusion], dt=dt, **options).values


@cache
def _sfi_basis(powers: Powers, rank: str) -> Any:
    """One object for all series, so that JAX compiles once."""
    from SFI.bases import monomials_degree

    basis = monomials_degree(powers[0], dim=1, rank=rank)
    for power in powers[1:]:
        basis = basis & monomials_degree(power, dim=1, rank=rank)
    return basis


def sfi(x: Array, dt: float, drift: Powers, diffusion: Powers, preset: str) -> Array:
    from SFI import OverdampedLangevinInference, TrajectoryCollection

    inference = OverdampedLangevinInference(TrajectoryCollection.from_arrays(X=x[:, None], dt=dt))
    force, matrix = _sfi_basis(drift, "vector"), _sfi_basis(diffusion, "symmetric_matrix")
    if preset == "parametric":
        inference.infer_force(force)
        if diffusion == (0,):
            return np.append(inference.force_coefficients, 2 * np.asarray(inference.diffusion_average))
        inference.infer_diffusion(matrix)
    else:
        method = "noisy" if preset == "robust" else "auto"
        inference.compute_diffusion_constant(method)
        inference.infer_force_linear(force, preset=preset)
        inference.infer_diffusion_linear(matrix, M_mode=method)
    # SFI reports D = g/2.
    return np.append(inference.force_coefficients, 2 * np.asarray(inference.diffusion_coefficients))


def pydaddy(x: Array, dt: float, drift: Powers, diffusion: Powers) -> Array:
    from pydaddy import Characterize

    found = Characterize([x], t=dt, bins=20, show_summary=False)
    parts = [
        found.fit(name, library=[partial(lambda p, x: x**p, power) for power in powers], threshold=0)
        for name, powers in (("F", drift), ("G", diffusion))
    ]
    return np.concatenate([part[0] if isinstance(part, tuple) else part for part in parts])


def kramersmoyal(x: Array, dt: float, drift: Powers, diffusion: Powers) -> Array:
    """Its kernel estimates, fitted by least squares with the density as weight. Its second one is g/2."""
    from kramersmoyal import km

    (density, first, second), (centres,) = km(x, powers=2)
    weights = np.sqrt(np.maximum(density, 0))
    fits = [
        np.linalg.lstsq(weights[:, None] * centres[:, None] ** np.array(powers), weights * values / dt)[0]
        for powers, values in ((drift, first), (diffusion, 2 * second))
    ]
    return np.concatenate(fits)


def pymle(x: Array, dt: float, drift: Powers, diffusion: Powers) -> Array:
    """The Euler likelihood, with a tighter tolerance than its default."""
    from pymle.core.Model import Model1D
    from pymle.core.TransitionDensity import EulerDensity
    from pymle.fit.AnalyticalMLE import AnalyticalMLE
    from pymle.fit.Minimizer import ScipyMinimizer

    powers = [x[:-1] ** power for power in (*drift, *diffusion)]

    class Polynomial(Model1D):
        def drift(self, x: Array, t: Any) -> Array:
            return sum(c * term for c, term in zip(self.params[: len(drift)], powers))

        def diffusion(self, x: Array, t: Any) -> Array:
            return np.sqrt(sum(c * term for c, term in list(zip(self.params, powers))[len(drift) :]))

    bounds = [(-20, 20)] * len(drift) + [(1e-6, 20)] * len(diffusion)
    estimator = AnalyticalMLE(x, bounds, dt, EulerDensity(Polynomial()), ScipyMinimizer("L-BFGS-B", 1e-10, {}))
    return estimator.estimate_params(
        ours(x, dt, drift, diffusion, method="classical").clip(*np.transpose(bounds))
    ).params


PEERS: dict[str, Method] = {
    "SFI, default": partial(sfi, preset="auto"),
    "SFI, robust": partial(sfi, preset="robust"),
    "SFI, parametric": partial(sfi, preset="parametric"),
    "pydaddy": pydaddy,
    "kramersmoyal": kramersmoyal,
    "pymle": pymle,
}
