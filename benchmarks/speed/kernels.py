"""Time every simulator on every system, interleaved, on the cores that this process is given. Prints JSON lines."""

import json
import os
import sys
from collections.abc import Callable
from functools import partial
from timeit import timeit
from typing import Any

THREADS = int(sys.argv[1])
# Before the peers start their thread pools.
os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:THREADS])

import array_peers  # noqa: E402
import limits  # noqa: E402
import numba_peers  # noqa: E402
import numpy as np  # noqa: E402
from equations import SAMPLES, Equations, prepared  # noqa: E402

from coarsefit.arrays import Array  # noqa: E402
from coarsefit.data.chunks import map_chunks  # noqa: E402
from coarsefit.model.system import System  # noqa: E402
from coarsefit.simulation.run import Simulation  # noqa: E402
from coarsefit.simulation.settings import Settings  # noqa: E402

PATHS, ROUNDS = 8192, 7
# The slowest peers run fewer rounds.
PATIENCE = 1.0
PEERS = {
    "numba, plain": numba_peers.plain,
    "numba, best": numba_peers.lanes,
    "NumPy": array_peers.numpy,
    "JAX": array_peers.jax_scan,
    "diffrax": array_peers.diffrax_solver,
}


def ours(system: System, settings: Settings, threads: int, out: Array) -> Callable[[], None]:
    simulation = Simulation(system, settings, threads)
    return lambda: list(map_chunks(simulation, lambda *_: None, "", into=out)).clear()


def thread_gain(name: str) -> dict[str, Any]:
    """On more paths, since the system takes some milliseconds to move a new thread to a free core."""
    system, settings = prepared(name, 8 * PATHS)
    out = np.ones((settings.paths, SAMPLES + 1, len(system.variables)))
    one, several = (ours(system, settings, threads, out) for threads in (1, THREADS))
    gains = [timeit(one, number=1) / timeit(several, number=1) for _ in range(ROUNDS)]
    return {"system": system.name, "gain": float(np.median(gains))}


def measure(name: str) -> dict[str, Any]:
    system, settings = prepared(name, PATHS)
    step, substeps = settings.step, settings.substeps
    equations = Equations(system, step)
    state, out = np.full((equations.size, PATHS), 0.5), np.ones((PATHS, SAMPLES + 1, equations.slow))
    runners = {"coarsefit": ours(system, settings, THREADS, out)}
    runners |= {peer: partial(make(equations, THREADS), state, out, substeps) for peer, make in PEERS.items()}
    reference = None
    for label, run in runners.items():
        result = run()
        early = (out[:, 1:] if result is None else np.asarray(result))[:, 49].copy()
        reference = early if reference is None else reference
        _require_agreement(early, reference, f"{label} on {name}")
    times: dict[str, list[float]] = {label: [] for label in runners}
    for _ in range(ROUNDS):
        for label, run in runners.items():
            if len(times[label]) < 2 or sum(times[label]) < PATIENCE * 2:
                times[label].append(timeit(run, number=1))
    scale = 1e9 / (PATHS * SAMPLES * substeps)
    nanoseconds = {label: scale * float(np.median(seconds)) for label, seconds in times.items()}
    return {"system": system.name, "ns": nanoseconds, "floor": limits.floor(system)}


def _require_agreement(found: Array, expected: Array, who: str) -> None:
    for power in (1, 2):
        a, b = ((values - expected.mean(axis=0)) ** power for values in (found, expected))
        if not (np.abs(a.mean(axis=0) - b.mean(axis=0)) <= 7 * b.std(axis=0) / np.sqrt(PATHS) + 1e-9).all():
            sys.exit(f"{who} simulates something else")


if __name__ == "__main__":
    for name in sys.argv[3:]:
        print(json.dumps({"peers": measure, "gain": thread_gain}[sys.argv[2]](name)), flush=True)
