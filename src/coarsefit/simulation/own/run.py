"""One seed of a user's simulator: its calls, and the checks of what they return."""

import hashlib
import queue
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from itertools import islice
from typing import Any

import numpy as np

import coarsefit
from coarsefit.arrays import Array
from coarsefit.data.angles import PERIODS
from coarsefit.errors import InputError, RunError
from coarsefit.files import PathLike
from coarsefit.io.ensemble import ArrayEnsemble, Ensemble
from coarsefit.progress import progress_bar
from coarsefit.simulation.own.callers import Caller, CommandCaller, WorkerCaller
from coarsefit.simulation.own.simulator import Call, Failure, Simulator
from coarsefit.simulation.settings import Settings

# Seeds run from 1 to this, which LAMMPS, GROMACS and OpenMM all take. To some of them 0 asks for a random one.
LARGEST_SEED = 900_000_000
TRIAL_PATHS, TRIAL_STARTS = 4, 5
# A path begins near its start if it is within this share of the starts' range.
NEAR = 0.1
# Some starts may be hard to hold. This share of the calls may begin further off.
MOST_STRAYS = 0.4
# Counts repeat by chance, but not a path that takes this many different values.
UNREPEATABLE = 10


class OwnSimulation:
    def __init__(
        self, simulator: Simulator, settings: Settings, threads: int = 1, python: str = sys.executable
    ) -> None:
        for name, usual in (("scheme", None), ("substeps", 1), ("sampling", "plain")):
            if getattr(settings, name) != usual:
                raise InputError(f"--{name} is for a system of equations; pass your simulator a parameter instead")
        starts, dimension = settings.starts.shape
        self._simulator, self._settings, self._python = simulator.for_starts(dimension), settings, python
        self._in_turn = callable(simulator.function) and threads == 1 and simulator.timeout is None
        self._at_once = max(threads // simulator.threads_per_call, 1)
        self._size = 1 if simulator.command and "paths" not in simulator.placeholders else settings.paths
        self.shape = (starts, settings.paths, settings.samples + 1, dimension)
        self.t = np.arange(settings.samples + 1) * float(settings.dt)
        self.steps = starts * settings.paths * settings.samples
        self.attrs: dict[str, Any] = {"system": simulator.name, "simulator": self._simulator.described()}
        self.attrs |= {"variables": list(self._simulator.variables), "starts": settings.starts.tolist()}
        self.attrs |= {"dt": float(settings.dt), "group": 1, "seed": settings.seed, "stream": settings.stream}
        self.attrs["coarsefit_version"] = coarsefit.__version__

    def in_memory(self) -> Ensemble:
        x = np.empty(self.shape)
        flat = x.reshape(-1, *self.shape[2:])
        self._run(lambda first, paths: np.copyto(flat[first : first + len(paths)], paths))
        return ArrayEnsemble(x, self.t, self.attrs, f"{self._simulator.name}, seed {self._settings.seed}")

    def save(self, path: PathLike) -> None:
        from coarsefit.io.stored.trajectory_writer import writing

        with writing(self.shape, self.t, self.attrs, path) as store:
            self._run(store)

    def _run(self, store: Callable[[int, Array], None]) -> None:
        starts, paths = self.shape[:2]
        firsts, strays = range(0, starts * paths, self._size), 0
        with ExitStack() as stack:
            pool = stack.enter_context(ThreadPoolExecutor(self._at_once))
            # They are closed before the pool, which then has no call left to wait for.
            callers = [stack.enter_context(closing(self._caller())) for _ in firsts[: self._at_once]]
            self._require_seeded(callers[0])
            advance = stack.enter_context(progress_bar(starts * paths, "simulating"))
            for first, x in self._results(pool, callers, firsts):
                strays += self._is_stray(self._settings.starts[first // paths], x)
                if strays > MOST_STRAYS * len(firsts):
                    raise RunError(
                        f"{self._simulator.name} does not begin near its starts: asked for "
                        f"{self._place(self._settings.starts[first // paths])}, its paths began about "
                        f"{self._place(np.median(x[:, 0], axis=0))}. It must use the start for every path, "
                        "in the unit of its output, and return time 0 first"
                    )
                store(first, x)
                advance(len(x))

    def _caller(self) -> Caller:
        if self._simulator.command:
            return CommandCaller(self._simulator)
        return Caller(self._simulator) if self._in_turn else WorkerCaller(self._simulator, self._python)

    def _results(
        self, pool: ThreadPoolExecutor, callers: list[Caller], firsts: Iterable[int]
    ) -> Iterator[tuple[int, Array]]:
        """As they finish, so that a failure ends the run at once."""
        idle: queue.SimpleQueue[Caller] = queue.SimpleQueue()
        for caller in callers:
            idle.put(caller)

        def result(first: int) -> tuple[int, Array]:
            x = self._checked(caller := idle.get_nowait(), self._call(*divmod(first, self.shape[1]), self._size))
            idle.put(caller)
            return first, x

        if self._in_turn:
            yield from map(result, firsts)
            return
        waiting = iter(firsts)
        running = {pool.submit(result, first) for first in islice(waiting, len(callers))}
        while running:
            done, running = wait(running, return_when=FIRST_COMPLETED)
            found = [future.result() for future in done]
            running |= {pool.submit(result, first) for first in islice(waiting, len(done))}
            yield from found

    def _call(self, start: int, path: int, paths: int) -> Call:
        point = self._settings.starts[start]
        key = f"{self._settings.seed}\0{self._settings.stream}\0{start}\0{point.tolist()}\0{path}"
        word = int.from_bytes(hashlib.blake2b(key.encode(), digest_size=8).digest(), "little")
        return Call(point, paths, self.t, 1 + word % LARGEST_SEED)

    def _checked(self, caller: Caller, call: Call) -> Array:
        try:
            return _as_paths(caller.call(call), call)
        except Failure as failure:
            output = caller.output()
            message = f"{self._simulator.name}, from start {self._place(call.start)} with seed {call.seed} "
            kind = "a call" if call.paths == self._size else f"a trial call, for {call.paths} paths,"
            message += f"({kind} of the run's seed {self._settings.seed}), {failure}"
            raise RunError(message + f". Its output:\n{output}" * bool(output)) from failure.__cause__

    def _place(self, point: Array) -> str:
        return ", ".join(f"{name} = {value:.6g}" for name, value in zip(self._simulator.variables, point))

    def _require_seeded(self, caller: Caller) -> None:
        """A few paths, before the work. A start may have no noise, so one start that responds is enough."""
        name, size = self._simulator.name, min(self._size, TRIAL_PATHS)
        order = np.roll(np.unique(np.linspace(0, self.shape[0] - 1, TRIAL_STARTS).astype(int)), -1)
        for start in order.tolist():
            one, other = (self._call(start, path, size) for path in (-1, -2))
            x = self._checked(caller, one)
            if not self._simulator.reproducible:
                caller.restart()  # or a generator that is seeded on import would pass
            elif np.abs(self._checked(caller, one) - x).max() > 1e-6 * np.ptp(x, axis=(0, 1)).max():
                raise RunError(
                    f"{name} ignores its seed: two calls from start {self._place(one.start)} with seed {one.seed} gave "
                    "different paths. Seed all its random numbers with it. If it does, and its arithmetic cannot be "
                    "repeated, as on a GPU, set `reproducible: false`"
                )
            copies = size > 1 and (x == x[0]).all()
            if not (alike := np.array_equal(x, self._checked(caller, other))) and not copies:
                return
        found = (
            f"the seeds {one.seed} and {other.seed} gave the same paths" if alike else "all paths of a call are alike"
        )
        raise RunError(
            f"{name} {'ignores its seed' if alike else 'repeats one path'}: from start {self._place(one.start)}, "
            f"{found}, as at every start that was tried. Draw the noise, or the hidden variables' initial values, "
            "from one generator that is given the seed"
        )

    def _is_stray(self, start: Array, x: Array) -> bool:
        width = np.ptp(self._settings.starts, axis=0)
        # An angle may be reported a turn further on.
        apart = np.abs(np.median(x[:, 0], axis=0) - start)
        for period in PERIODS:
            apart = np.where(
                (period / 2 < width) & (width <= 1.01 * period), np.minimum(apart, abs(apart - period)), apart
            )
        return bool((apart > NEAR * width)[width > 0].any())


def _as_paths(found: Any, call: Call) -> Array:
    wanted = (call.paths, len(call.times), len(call.start))
    try:
        x = np.asarray(found)
    except ValueError:
        x = np.array(None)
    if x.dtype.kind not in "fiu":
        hint = "it may lack its `return`" if found is None else "return the paths alone, all of one length"
        raise Failure(f"returned no array of real numbers; {hint}")
    if x.shape != wanted and (*x.shape, 1) != wanted:
        hint = "; the starts need a value for each variable" * (x.ndim == 3 and x.shape[:2] == wanted[:2])
        axes = "[path, time]" if wanted[2] == 1 else "[path, time, variable]"
        raise Failure(
            f"gave the shape {x.shape}, where {axes} is {wanted[: 2 + (wanted[2] > 1)]}, time 0 included{hint}"
        )
    x = np.ascontiguousarray(x, float).reshape(wanted)
    for path, sample, variable in np.argwhere(~np.isfinite(x))[:1]:
        value = "NaN" if np.isnan(x[path, sample, variable]) else "an infinite value"
        raise Failure(f"gave {value} at t = {call.times[sample]:g} of path {path}")
    distinct = len({path.tobytes() for path in x})
    if 1 < distinct < 0.9 * len(x) and len(np.unique(x[0, :, 0])) == len(call.times) >= UNREPEATABLE:
        raise Failure(f"gave only {distinct} different paths among {len(x)}; no two may share their random numbers")
    return x
