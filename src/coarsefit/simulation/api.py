"""coarsefit.simulate"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

from coarsefit.declared import checked
from coarsefit.errors import InputError, whole_number
from coarsefit.files import PathLike
from coarsefit.io.ensemble import Ensemble
from coarsefit.keywords import SIMULATE, explained
from coarsefit.model.system import System
from coarsefit.outputs import TRAJECTORIES, replaceable
from coarsefit.simulation.devices import on_device
from coarsefit.simulation.own.run import OwnSimulation
from coarsefit.simulation.own.simulator import Simulator, own_simulator
from coarsefit.simulation.run import Simulation
from coarsefit.simulation.settings import Settings
from coarsefit.simulation.starts import are_stationary, as_starts
from coarsefit.simulation.stationary import stationary_starts
from coarsefit.threads import cores

MAX_THREADS = 1024

Source = PathLike | System | Mapping[str, Any] | Callable[..., Any] | Sequence[str]


def thread_count(wanted: int | None, own: Simulator | None = None) -> int:
    """By default, every core that this process may use; but a function in memory stays in this process."""
    if wanted is None and own and callable(own.function):
        return 1
    if wanted is not None:
        return whole_number(wanted, "threads", 1, MAX_THREADS)
    return cores()


@checked
@explained(SIMULATE)
def simulate(
    system: Source,
    *,
    starts: Any,
    paths: int,
    t: float,
    dt: float,
    seed: int = 0,
    parameters: Mapping[str, Any] | None = None,
    scheme: str | None = None,
    substeps: int | None = None,
    sampling: str = "plain",
    threads: int | None = None,
    out: PathLike | None = None,
    fused: bool = False,
    timeout: float | None = None,
    device: str = "cpu",
) -> Ensemble:
    """Simulate `paths` paths from each start, and keep the slow variables every `dt` up to `t`.

    The result has `x[start, path, time, variable]` and `t[time]`, and `coarsefit.fit` takes it.
    It is held in memory, unless `out` or `fused` is given. `attrs["substeps"]` has the steps taken in each dt.

    Here `starts` may also be an array, and `system` a mapping, a `System`, a command as a list of arguments, or a
    function `burst(start, paths, times, seed, **parameters)`. Each of the `threads` runs that in a process of its own.
    """
    if out is not None and fused:
        raise InputError("a fused run writes no trajectories; give either `out` or `fused`")
    target = None if out is None else replaceable(out, TRAJECTORIES)
    own = own_simulator(system, parameters, timeout)
    if own and device != "cpu":
        raise InputError("--device is for system files; a simulator of your own chooses its device by itself")
    placed = on_device(device)
    runner: Any = own or System.load(cast(Any, system)).with_parameters(parameters or {})
    points = as_starts(starts, runner.variables, None if own else runner.parameters)
    settings = Settings(points, paths, t, dt, seed, scheme, 1 if substeps is None else substeps, sampling)
    settings = replace(settings, chooses_step=substeps is None and not own)
    make: Any = partial(OwnSimulation if own else Simulation, runner, threads=thread_count(threads, own))
    if are_stationary(starts):
        if own:
            raise InputError("stationary starts need a system file; give your simulator points from a long run of it")
        settings = replace(settings, starts=stationary_starts(make, settings))
    simulation = placed(make(settings))
    if target:
        from coarsefit.io.stored.trajectory_file import TrajectoryFile

        simulation.save(target)
        return TrajectoryFile(target)
    # A fit reads some paths twice, which a user's simulator would have to pay for.
    return simulation if fused and not own else simulation.in_memory()
