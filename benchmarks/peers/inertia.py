"""Two systems with inertia, of which only the positions are recorded, and each package's fit of them."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

import coarsefit
from coarsefit.arrays import Array

SAMPLES, DT, SUBSTEPS = 500_000, 0.01, 20


class Particle(NamedTuple):
    """dv = Σ c xᵖ vᵠ dt + √g dW."""

    force: dict[tuple[int, int], float]
    g: float

    @property
    def terms(self) -> list[str]:
        return [f"x^{p}*v^{q}" for p, q in self.force]

    @property
    def truth(self) -> Array:
        return np.array([*self.force.values(), self.g])


class Conditions(NamedTuple):
    memory: float  # of the forcing; 0 is white
    noise: float  # the standard deviation of a measured position


PARTICLES = {
    "double well": Particle({(1, 0): 1, (3, 0): -1, (0, 1): -1}, 1),
    "self-propelled": Particle({(0, 1): 1, (0, 3): -1}, 0.5),
}
CONDITIONS = {"clean": Conditions(0, 0), "coloured": Conditions(0.02, 0), "coloured, noisy": Conditions(0.02, 0.002)}


def positions(particle: Particle, conditions: Conditions, seed: int) -> Array:
    force = " + ".join(f"({c})*{term}" for c, term in zip(particle.force.values(), particle.terms))
    system: dict[str, Any] = {"slow": {"x": {"drift": "v"}, "v": {"drift": force, "noise": {"W": particle.g**0.5}}}}
    if memory := conditions.memory:
        system["slow"]["v"] = {"drift": f"{force} + sqrt({particle.g})*u"}
        system["fast"] = {"u": {"drift": f"-u/{memory}", "noise": {"W": 1 / memory}}}
    run = coarsefit.simulate(system, starts=[[0.5, 0.5]], paths=1, t=SAMPLES * DT, dt=DT, substeps=SUBSTEPS, seed=seed)
    return run.x[0, 0, 1:, 0] + np.random.default_rng(seed).normal(0, conditions.noise, SAMPLES)


def ours(x: Array, particle: Particle) -> coarsefit.Fit:
    return coarsefit.fit(x, particle.terms, "1", dt=DT, order=2)


@cache
def _sfi_basis(powers: tuple[tuple[int, int], ...]) -> Any:
    """One object for all series, so that JAX compiles once."""
    import jax.numpy as jnp
    from SFI.statefunc import make_basis

    def features(x: Any, *, v: Any) -> Any:
        return jnp.stack([x**p * v**q for p, q in powers], axis=-1)

    return make_basis(features, dim=1, rank=1, n_features=len(powers), needs_v=True)


def sfi(x: Array, particle: Particle, preset: str, stride: int = 1) -> Array:
    from SFI import TrajectoryCollection, UnderdampedLangevinInference

    inference = UnderdampedLangevinInference(TrajectoryCollection.from_arrays(X=x[::stride, None], dt=DT * stride))
    if preset == "parametric":
        inference.infer_force(_sfi_basis(tuple(particle.force)))
    else:
        inference.compute_diffusion_constant({"robust": "noisy", "clean": "WeakNoise"}.get(preset, "auto"))
        inference.infer_force_linear(_sfi_basis(tuple(particle.force)), preset=preset)
    # SFI reports D = g/2.
    return np.append(inference.force_coefficients, 2 * np.asarray(inference.diffusion_average))
