"""An ensemble that is simulated as it is read."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

import coarsefit
from coarsefit.arrays import Array
from coarsefit.clock import activity
from coarsefit.errors import BlowUp, InputError
from coarsefit.io.ensemble import Ensemble
from coarsefit.model.expressions import evaluate
from coarsefit.model.indices import tabulated
from coarsefit.model.system import System, brownian_motions, dynamics, parts
from coarsefit.simulation import sobol, stability
from coarsefit.simulation.equations import Equations, clocks, indices_of, named_rows
from coarsefit.simulation.resolution import long_step
from coarsefit.simulation.schemes import scheme_named
from coarsefit.simulation.settings import MAX_SUBSTEPS, Settings
from coarsefit.simulation.stability import BLOWN_UP
from coarsefit.simulation.stepper import CompiledStepper, Lanes, Stepper
from coarsefit.simulation.steps import settled
from coarsefit.simulation.streams import (
    STREAM_VERSION,
    next_words,
    seed_generators,
    stream_key,
    unit_interval,
)

# The paths are a whole number of tiles for every instruction set.
TRIAL_PATHS, TRIAL_LOOKS, TRIAL_REFINEMENT = 32, 16, 4
# Uniform draws are multiples of 2^-52, and a map that doubles an angle would bring them all to rest at once.
OFF_GRID = 1 - math.sqrt(2) * 1e-12
MOST_STATE_VALUES = 2_000_000


class Simulation(Ensemble):
    def __init__(
        self,
        system: System,
        settings: Settings,
        threads: int = 1,
        stepper: Callable[[System, str, float], Stepper] = CompiledStepper,
    ) -> None:
        stability.require_defined(system, settings.starts)
        is_stated = not settings.chooses_step or parts(system).max_step
        settings = settled(system, settings)
        scheme = str(settings.scheme)
        self.system, self.settings = system, settings
        self._motions = brownian_motions(system)
        self._rows, self.clocks = Equations(system).rows, len(clocks(system))
        if settings.sampling == "sobol" and not self._motions:
            raise InputError(f"sobol sampling shapes Brownian motions, and {system.name} has none")
        if settings.sampling == "sobol" and self._motions > sobol.MAX_MOTIONS:
            raise InputError(f"sobol sampling takes at most the limit of {sobol.MAX_MOTIONS} Brownian motions")
        burn_in = float(evaluate(parts(system).burn_in, parts(system).values))
        if not 0 <= burn_in / settings.step <= MAX_SUBSTEPS:
            raise InputError(f"{system.name}: burn_in = {burn_in} must last from 0 to {MAX_SUBSTEPS} steps")
        self.burn_in_steps = math.ceil(burn_in / settings.step - 1e-9) if parts(system).fast else 0
        self._make, self._paired = stepper, False
        self.key = stream_key(settings.seed, settings.stream)
        self._stepper = stepper(system, scheme, settings.step)
        attrs: dict[str, Any] = {
            "system": system.name,
            "definition": dynamics(system),
            "variables": system.variables,
            "scheme": scheme,
            "dt": float(settings.dt),
            "substeps": settings.substeps,
            "sampling": settings.sampling,
            "group": settings.group,
            "seed": settings.seed,
            "stream": settings.stream,
            "stream_version": STREAM_VERSION,
            "coarsefit_version": coarsefit.__version__,
        }
        starts, variables = settings.starts.shape
        shape = (starts, settings.paths, settings.samples + 1, variables)
        times = np.arange(settings.samples + 1) * float(settings.dt)
        super().__init__(shape, times, attrs, f"{system.name}, seed {settings.seed}", threads)
        self._require_stable(scheme)
        if self.clocks:
            stability.require_lasting_chaos(system, self.first_states())
        if is_stated and (caution := long_step(system, settings)):
            self.attrs["long_step"] = self.experiment["long_step"] = caution

    @property
    def steps(self) -> int:
        """Integrator steps in all, those of the burn-in included."""
        return self.shape[0] * self.shape[1] * self._path_steps

    @property
    def _path_steps(self) -> int:
        return self.burn_in_steps + self.settings.samples * self.settings.substeps

    def with_half_step(self) -> tuple["Simulation", "Simulation"]:
        """At this step and at half of it, on the same Brownian paths."""
        halved = replace(self.settings, substeps=2 * self.settings.substeps)
        coarse, fine = copy.copy(self), Simulation(self.system, halved, self.threads, self._make)
        coarse._paired, fine.burn_in_steps = True, 2 * self.burn_in_steps
        return coarse, fine

    def first_points(self) -> Array:
        return self.settings.starts

    def first_states(self) -> Array:
        """[row, lane] before the burn-in, for a few paths from all over the starts."""
        starts = np.linspace(0, self.shape[0] - 1, TRIAL_PATHS).astype(int)
        return self.initial(starts, np.arange(TRIAL_PATHS)).state

    def read(self, first: int, last: int, out: Array) -> Array:
        most = max(MOST_STATE_VALUES // self._rows // TRIAL_PATHS, 1) * TRIAL_PATHS
        for begin in range(first, last, most):
            self._fill(begin, min(begin + most, last), out[begin - first :][:most])
        return out

    def _fill(self, first: int, last: int, out: Array) -> None:
        with activity("preparing paths"):
            settings, tile = self.settings, self._stepper.tile
            # Spare lanes repeat the last path, so they cannot fail where no real path does.
            index = np.minimum(np.arange(first, first + -(-(last - first) // tile) * tile), last - 1)
            start, path = np.divmod(index, settings.paths)
            lanes = self.initial(start, path)
            out[:, 0] = settings.starts[start[: len(out)]]
            if self.burn_in_steps:
                self._stepper.burn_in(lanes, self.burn_in_steps)
                self._check(lanes, start, path, None)
                lanes.state[self._rows :] = 0
            if settings.sampling == "sobol":
                edges = sobol.segment_edges(settings.samples)
                for begin, end, totals in zip(edges, edges[1:], self.totals(index, edges)):
                    self._stepper.advance(lanes, settings.substeps, out[:, begin + 1 : end + 1], totals)
            else:
                self._stepper.advance(lanes, settings.substeps, out[:, 1:])
            self._check(lanes, start, path, out)

    def _require_stable(self, scheme: str) -> None:
        """An unstable step can carry paths far off without overflowing. Where one is suspect, try a finer one."""
        settings = self.settings
        steps, paths = self._path_steps, np.arange(TRIAL_PATHS)

        def reach(stepper: Stepper, start: int, refinement: int) -> Array:
            lanes = self.initial(np.full(TRIAL_PATHS, start), paths)
            farthest, out = np.abs(lanes.state), np.empty((TRIAL_PATHS, 1, self.shape[3]))
            for count in np.diff(np.unique(np.linspace(0, steps, TRIAL_LOOKS + 1).astype(int))):
                stepper.advance(lanes, int(count) * refinement, out)
                farthest = np.maximum(farthest, np.abs(lanes.state))
            return np.median(farthest, axis=1)

        for start in np.unique(np.linspace(0, self.shape[0] - 1, 3).astype(int)):
            state = self.initial(np.full(TRIAL_PATHS, start), paths).state[:, 0]
            if stability.is_suspect(self.system, scheme_named(scheme), settings.step, steps, state):
                coarse = reach(self._stepper, start, 1)
                # The run itself reports an overflow, with its time.
                if (coarse < BLOWN_UP).all():
                    finer = self._make(self.system, scheme, settings.step / TRIAL_REFINEMENT)
                    fine = reach(finer, start, TRIAL_REFINEMENT)
                    if (coarse > stability.MAGNIFICATION * fine)[: self._rows].any():
                        raise self._blown_up(f"before t = {self.t[-1]:g}", start, 0, "is unstable")
                return

    def initial(self, start: Array, path: Array) -> Lanes:
        mirrored = path % 2 * (self.settings.sampling == "antithetic")
        generators, signs = seed_generators(self.key, start, path - mirrored), 1.0 - 2 * mirrored

        def one_for_each(argument: Array, rows: Callable[[int], Array]) -> Array:
            elements = np.shape(argument)[:-1]
            return rows(math.prod(elements))[: math.prod(elements)].reshape(*elements, -1)

        def normal(mean: Array, deviation: Array) -> Array:
            drawn = one_for_each(mean, lambda count: self._stepper.normals(generators, (count + 1) // 2))
            return mean + np.where(deviation >= 0, deviation, np.nan) * signs * drawn

        def uniform(low: Array, high: Array) -> Array:
            words = one_for_each(low, lambda count: np.array([next_words(generators) for _ in range(count)]))
            return low + (high - low) * (0.5 + signs * (unit_interval(words) - 0.5) * (OFF_GRID if self.clocks else 1))

        definition, blocks = parts(self.system), [self.settings.starts[start].T]
        values = definition.values | named_rows(indices_of(definition.slow), blocks[0])
        for variable in definition.fast:
            rows = tabulated(variable.initial, variable.indices, values, {"normal": normal, "uniform": uniform})
            if not np.isfinite(rows).all():
                raise InputError(f"{self.system.name}: fast.{variable.name}.initial is not finite")
            blocks.append(np.broadcast_to(rows, (len(rows), len(start))))
        state = np.vstack([*blocks, np.zeros((self.clocks, len(start)))])
        return Lanes(np.ascontiguousarray(state), generators, signs, self._paired)

    def totals(self, index: Array, edges: Array) -> Array:
        """[segment, motion, lane] for these paths, which ascend."""
        size, steps = self.group, tuple(edges * self.settings.substeps << self._paired)
        totals = np.empty((len(edges) - 1, self._motions, len(index)))
        for group in np.unique(index // size):
            entropy = (*map(int, self.key), *divmod(int(group), self.settings.paths // size))
            members = slice(*np.searchsorted(index, [group * size, (group + 1) * size]))
            totals[..., members] = sobol.group_totals(entropy, size, self._motions, steps)[..., index[members] % size]
        return totals

    def _check(self, lanes: Lanes, start: Array, path: Array, out: Array | None) -> None:
        # Each step adds to the state, so an infinity or NaN never leaves it: the end tells all.
        failed = ~(np.abs(lanes.state) < BLOWN_UP).all(axis=0)
        if not failed.any():
            return
        lane, when = int(failed.argmax()), "during the burn-in"
        if out is not None:
            sound = (np.abs(out[lane]) < BLOWN_UP).all(axis=1)
            when = f"before t = {self.t[-1]:g}" if sound.all() else f"at t = {self.t[sound.argmin()]:g}"
        raise self._blown_up(when, start[lane], path[lane], "may be too long")

    def _blown_up(self, when: str, start: int, path: int, verdict: str) -> BlowUp:
        settings, point = self.settings, stability.describe(self.system, self.settings.starts[start])
        return BlowUp(
            f"{self.system.name} blew up {when}, on path {path} from start {point} (seed {settings.seed}). "
            f"The step {settings.step:g} {verdict}: try --substeps {10 * settings.substeps}. If that does not "
            "help, the equations are unstable or leave the domain of a root or logarithm."
        )
