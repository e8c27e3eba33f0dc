"""Peers that step all paths as arrays: NumPy, a JAX scan, and diffrax."""

from collections.abc import Callable
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from equations import Equations, function, indented, library

from coarsefit.arrays import Array

jax.config.update("jax_enable_x64", True)
Runner = Callable[[Array, Array, int], Any]


def step_function(equations: Equations, module: Any) -> Callable[..., Any]:
    head = f"def made({', '.join([equations.state, *equations.normals])}):"
    return function([head, *indented([*equations.lines(), f"return {equations.state},"], 1)], library(module))


def numpy(equations: Equations, threads: int) -> Runner:
    step, generator = step_function(equations, np), np.random.Generator(np.random.SFC64(0))

    def run(state: Any, out: Array, substeps: int) -> None:
        for sample in range(1, out.shape[1]):
            for _ in range(substeps):
                state = step(*state, *generator.standard_normal((len(equations.motions), len(out))))
            for i in range(equations.slow):
                out[:, sample, i] = state[i]

    return run


def jax_scan(equations: Equations, threads: int) -> Runner:
    step = step_function(equations, jnp)

    def paths(state: Any, samples: int, substeps: int) -> Any:
        def sample(state: Any, key: Any) -> Any:
            normals = jax.random.normal(key, (substeps, len(equations.motions), len(state[0])))
            state = jax.lax.scan(lambda state, z: (step(*state, *z), None), state, normals)[0]
            return state, jnp.stack(state[: equations.slow], axis=-1)

        return jax.lax.scan(sample, tuple(state), jax.random.split(jax.random.key(0), samples))[1].swapaxes(0, 1)

    compiled = jax.jit(paths, static_argnums=(1, 2))
    return lambda state, out, substeps: compiled(state, out.shape[1] - 1, substeps).block_until_ready()


class _RK4(diffrax.AbstractERK):
    tableau = diffrax.ButcherTableau(
        c=np.array([0.5, 0.5, 1]),
        b_sol=np.array([1, 2, 2, 1]) / 6,
        b_error=np.zeros(4),
        a_lower=(np.array([0.5]), np.array([0, 0.5]), np.array([0, 0, 1.0])),
    )
    interpolation_cls = diffrax.ThirdOrderHermitePolynomialInterpolation.from_k


def diffrax_solver(equations: Equations, threads: int, stochastic: Any = None) -> Callable[..., Any]:
    def field(entries: str) -> Callable[..., Any]:
        lines = ["def made(t, y, args):", f"    {equations.state}, = y", f"    return array({entries})"]
        return function(lines, library(jnp) | {"array": jnp.array})

    drift = diffrax.ODETerm(field(f"[{', '.join(equations.drifts())}]"))
    noise = field("[" + ", ".join(f"[{', '.join(row)}]" for row in equations.noises()) + "]")

    def path(start: Any, key: Any, samples: int, substeps: int) -> Any:
        terms, solver, steps = drift, _RK4(), samples * substeps
        if equations.motions:
            solver = stochastic or diffrax.Euler()
            area = diffrax.SpaceTimeLevyArea if isinstance(solver, diffrax.AbstractSRK) else diffrax.BrownianIncrement
            motion = diffrax.UnsafeBrownianPath((len(equations.motions),), key, area)
            terms = diffrax.MultiTerm(drift, diffrax.ControlTerm(noise, motion))
        saved = diffrax.SaveAt(steps=substeps, fn=lambda t, y, args: y[: equations.slow])
        options = {"saveat": saved, "adjoint": diffrax.ForwardMode(), "max_steps": steps, "throw": False}
        return diffrax.diffeqsolve(terms, solver, 0, steps * equations.step, equations.step, start, **options).ys

    compiled = jax.jit(jax.vmap(path, (1, 0, None, None)), static_argnums=(2, 3))
    return lambda state, out, substeps, seed=0: compiled(
        state, jax.random.split(jax.random.key(seed), len(out)), out.shape[1] - 1, substeps
    ).block_until_ready()
