"""Peers that simulate and reduce on the card. Each returns the means of v in each batch, as `reduce` does."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from array_peers import diffrax_solver, step_function
from equations import Equations, function, indented, library
from numba import cuda
from numba.cuda import random

THREADS = 128


class Task(NamedTuple):
    equations: Equations
    features: list[str]  # of v0, v1, ...
    start: float
    paths: int
    batches: int
    substeps: int
    times: int  # that are kept,
    apart: int  # so many samples apart

    @property
    def dt(self) -> float:
        return self.substeps * self.equations.step


@partial(jax.jit, static_argnums=1)
def _moments(v: Any, batches: int) -> Any:
    """v is [time, entry, path]."""
    cells = v.reshape(*v.shape[:2], batches, -1)
    deviations = cells - (means := cells.mean(axis=3, keepdims=True))
    return means[..., 0].transpose(2, 0, 1), jnp.einsum("tibp,tjbp->btij", deviations, deviations)


def _features(task: Task) -> Callable[..., Any]:
    slow = ", ".join(f"v{i}" for i in range(task.equations.slow))
    return function([f"def made({slow}):", f"    return stack([{', '.join(task.features)}])"], {"stack": jnp.stack})


def jax_scan(task: Task, unroll: int) -> Callable[[], Any]:
    step, features, slow = step_function(task.equations, jnp), _features(task), task.equations.slow

    def substep(state: Any, key: Any) -> Any:
        return step(*state, *jax.random.normal(key, (len(task.equations.motions), task.paths))), None

    def sample(carried: Any, keys: Any) -> Any:
        state = jax.lax.scan(substep, carried[0], keys, unroll=True)[0]
        return (state, carried[1] + features(*state[:slow])), None

    def kept(carried: Any, keys: Any) -> Any:
        state, sums = jax.lax.scan(sample, carried, keys, unroll=unroll)[0]
        integrals = task.dt * (sums - features(*state[:slow]) / 2)
        return (state, sums), jnp.concatenate([jnp.stack(state[:slow]) - task.start, integrals])

    @jax.jit
    def run(state: Any, key: Any) -> Any:
        keys = jax.random.split(key, (task.times, task.apart, task.substeps))
        return _moments(jax.lax.scan(kept, (tuple(state), features(*state[:slow]) / 2), keys)[1], task.batches)

    state = jnp.full((task.equations.size, task.paths), task.start)
    return lambda: jax.device_get(run(state, jax.random.key(0)))[0]


def diffrax(task: Task) -> Callable[[], Any]:
    solve, features = diffrax_solver(task.equations, 1), _features(task)
    state = jnp.full((task.equations.size, task.paths), task.start)
    shape = np.broadcast_to(0, (task.paths, task.times * task.apart + 1))

    @jax.jit
    def reduced(paths: Any) -> Any:
        x = paths.T.reshape(task.equations.slow, task.times, task.apart, task.paths)
        values, first = features(*x), features(*state[: task.equations.slow])[:, None]
        integrals = task.dt * (values.sum(axis=2).cumsum(axis=1) + (first - values[:, :, -1]) / 2)
        return _moments(jnp.concatenate([x[:, :, -1] - task.start, integrals]).swapaxes(0, 1), task.batches)

    return lambda: jax.device_get(reduced(solve(state, shape, task.substeps)))[0]


def numba_cuda(task: Task) -> Callable[[], Any]:
    """A thread for each path, with its sums in registers."""
    equations, slow = task.equations, task.equations.slow
    lines = [
        "def made(generators, v):",
        "    p = cuda.grid(1)",
        *indented([f"v{i} = {task.start}" for i in range(equations.size)], 1),
        *indented([f"s{i} = ({text}) / 2" for i, text in enumerate(task.features)], 1),
        f"    for time in range({task.times}):",
        f"        for _ in range({task.apart}):",
        f"            for _ in range({task.substeps}):",
        *indented([f"{z} = normal(generators, p)" for z in equations.normals] + equations.lines(), 4),
        *indented([f"s{i} += {text}" for i, text in enumerate(task.features)], 3),
        *indented([f"v[time, {i}, p] = v{i} - {task.start}" for i in range(slow)], 2),
        *indented([f"v[time, {slow + i}, p] = {task.dt} * (s{i} - ({t}) / 2)" for i, t in enumerate(task.features)], 2),
    ]
    kernel = cuda.jit(function(lines, library(math) | {"cuda": cuda, "normal": random.xoroshiro128p_normal_float64}))
    generators = random.create_xoroshiro128p_states(task.paths, 0)
    v = cuda.device_array((task.times, slow + len(task.features), task.paths))

    def run() -> Any:
        kernel[task.paths // THREADS, THREADS](generators, v)
        cuda.synchronize()
        return jax.device_get(_moments(jnp.asarray(v), task.batches))[0]

    return run


PEERS: dict[str, list[Callable[[Task], Callable[[], Any]]]] = {
    "JAX": [partial(jax_scan, unroll=unroll) for unroll in (1, 10)],
    "diffrax": [diffrax],
    "numba-cuda": [numba_cuda],
}
