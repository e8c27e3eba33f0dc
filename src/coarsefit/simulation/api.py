"""coarsefit.simulate"""

import os
from collections.abc import Mapping
from typing import Any

from coarsefit.errors import InputError, whole_number
from coarsefit.files import PathLike, writable
from coarsefit.io.ensemble import Ensemble
from coarsefit.model.system import System
from coarsefit.simulation.run import Simulation
from coarsefit.simulation.settings import Settings, as_starts

MAX_THREADS = 1024


def thread_count(wanted: int | None) -> int:
    """By default, every core that this process may use."""
    if wanted is not None:
        return whole_number(wanted, "threads", 1, MAX_THREADS)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def simulate(
    system: PathLike | System | Mapping[str, Any],
    *,
    starts: Any,
    paths: int,
    t: float,
    dt: float,
    seed: int = 0,
    parameters: Mapping[str, float | str] | None = None,
    scheme: str | None = None,
    substeps: int = 1,
    sampling: str = "plain",
    threads: int | None = None,
    out: PathLike | None = None,
    fused: bool = False,
) -> Ensemble:
    """Simulate `paths` paths from each start, and keep the slow variables every `dt` up to `t`.

    The result has `x[start, path, time, variable]` and `t[time]`, and `coarsefit.fit` takes it.
    It is held in memory, or written to the HDF5 file `out` chunk by chunk. With `fused`, nothing is
    stored: `fit` simulates each chunk as it reduces it.

    `scheme` is "euler" or "rk4" (the default without noise); it takes `substeps` steps in each `dt`.
    `sampling` is "plain", "antithetic" or "sobol". The result does not depend on `threads`.
    """
    if out is not None and fused:
        raise InputError("a fused run writes no trajectories; give either `out` or `fused`")
    system = System.load(system).with_parameters(parameters or {})
    settings = Settings(as_starts(starts, system.variables), paths, t, dt, seed, scheme, substeps, sampling)
    threads = thread_count(threads)
    if out is not None:
        from coarsefit.io.stored.trajectory_file import TrajectoryFile

        target = writable(out)
        Simulation(system, settings, threads).save(target)
        return TrajectoryFile(target)
    simulation = Simulation(system, settings, threads)
    return simulation if fused else simulation.in_memory()
