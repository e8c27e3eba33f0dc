"""How far a step biases a system's motion, and the step at which that is negligible.

A few paths are run for a short while in NumPy, so that nothing needs compiling. At the states that they visit, one step
shows four kinds of error. The paths have a seed of their own, so every seed of a run gets the same step.
"""

import json
import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.model.calculus import ONE, ZERO
from coarsefit.model.expressions import names
from coarsefit.model.indices import tabulated
from coarsefit.model.system import System, brownian_motions, dynamics, parts
from coarsefit.policy import ERRORS, FAR, NEGLIGIBLE, TOLERANCE
from coarsefit.simulation.codegen import generate
from coarsefit.simulation.equations import Equations, indices_of, named_rows
from coarsefit.simulation.schemes import scheme_named
from coarsefit.simulation.settings import MAX_SUBSTEPS, Settings
from coarsefit.simulation.stability import BLOWN_UP, explicit_rates

PATHS, STEPS, LOOKS = 32, 200, 8
# Of compiled code, as a measure of the work. A large system gets fewer paths, and then fewer steps.
MOST_NANOSECONDS = 1e6
# A pilot whose own step is too long is repeated with a shorter one.
REFINEMENT, TRUSTED_BIAS = 4, 0.25
# Of the Jacobians, of which the eigenvalues take most of the time.
MOST_ROWS = 128
# Of a value: a smaller change in it may be only rounding.
ROUNDING = 1e-6

_WARNINGS: dict[int, str] = {}


class Bias(NamedTuple):
    size: float  # as a share of f or g
    variable: str  # in whose equation it arises


def enough_substeps(system: System, settings: Settings) -> int:
    """The fewest, and no fewer than `settings` has, whose bias is negligible."""
    visited = _Pilot(system, settings).explore()
    return visited.substeps(settings) if visited else settings.substeps


def long_step(system: System, settings: Settings) -> str:
    """A warning, if the step that the user stated is too long. A batch's seeds all ask, and get the same answer."""
    run = json.dumps([dynamics(system), settings.scheme, settings.t, settings.dt, settings.substeps])
    if (key := hash((run, settings.starts.tobytes()))) not in _WARNINGS:
        _WARNINGS[key] = _warning(system, settings)
    return _WARNINGS[key]


def _warning(system: System, settings: Settings) -> str:
    if not (visited := _Pilot(system, settings).explore()):
        return ""
    size, variable = visited.bias(settings.step)
    if size <= TOLERANCE:
        return ""
    amount = f"about {size:.0%}" if size < 1 else "their own size or more"
    return (
        f"The step {settings.step:g} is long beside the quickest motion in the equation of {variable}, and may bias f "
        f"or g by {amount}. Leave --substeps out, or use {visited.substeps(settings)}."
    )


class _Quiet(Equations):
    def noise(self, state: Array, normals: Array) -> Array:
        return np.zeros(state.shape)


class _Pilot:
    @np.errstate(all="ignore")
    def __init__(self, system: System, settings: Settings) -> None:
        self.equations, self._quiet = Equations(system), _Quiet(system)
        self.scheme, self.duration = scheme_named(str(settings.scheme)), settings.t
        self._shortest = settings.dt / MAX_SUBSTEPS
        self._motions, self._random = brownian_motions(system), np.random.default_rng(0)
        affordable = MOST_NANOSECONDS / (generate(system, self.scheme.name).nanoseconds + 1)
        paths = int(np.clip(affordable / STEPS, 2, PATHS))
        self._steps = int(np.clip(affordable / paths, LOOKS, STEPS))
        variables, values = parts(system).variables, parts(system).values.keys()
        starts = settings.starts[np.linspace(0, len(settings.starts) - 1, paths).round().astype(int)]
        self._first = self._initial(system, starts.T)
        # A variable that only counts the time says what lies ahead, so the paths begin all along the run.
        counts_time = [ONE if names(one.drift) <= values and not one.noise else ZERO for one in variables]
        pace = self.equations.each(counts_time, self._first) * np.nan_to_num(self.equations.drift(self._first))
        self._first = self._first + pace * self._random.permutation(paths) / paths * settings.t

    def _initial(self, system: System, slow: Array) -> Array:
        draws: dict[str, Any] = {
            "normal": lambda mean, spread: mean + spread * self._random.normal(size=shape_of(mean, spread)),
            "uniform": lambda low, high: low + (high - low) * self._random.random(shape_of(low, high)),
        }

        def shape_of(*arguments: Array) -> tuple[int, ...]:
            return np.broadcast_shapes(*map(np.shape, arguments), slow.shape[1:])

        values = parts(system).values | named_rows(indices_of(parts(system).slow), slow)
        fast = (tabulated(one.initial, one.indices, values, draws) for one in parts(system).fast)
        return np.vstack([slow, *(np.broadcast_to(rows, (len(rows), slow.shape[1])) for rows in fast)])

    def normals(self, paths: int) -> Array:
        return self._random.normal(size=(self._motions, paths))

    def drifted(self, x: Array, step: float) -> Array:
        """After one of the scheme's steps, without noise."""
        return self.scheme.twin(self._quiet, x, np.full((len(x), 1), step), np.zeros((2, 0, x.shape[1])))

    def exact_rates(self, x: Array) -> Array:
        return self.equations.each(self._exact_rates, x)

    @cached_property
    def _exact_rates(self) -> list[Any]:
        return self.scheme.exact_rates(self.equations.parts)

    def kick(self, x: Array, step: float, normals: Array) -> Array:
        """The noise of one step, of which a relaxation that the scheme takes exactly leaves only a part."""
        if not self._motions:
            return np.zeros(x.shape)
        decay = np.minimum(2 * step * self.exact_rates(x), -1e-12)
        return np.sqrt(step * np.expm1(decay) / decay) * self.equations.noise(x, normals)

    def explore(self) -> "_States | None":
        """With the longest step that is roughly right, so as to see as much of the run as can be.

        None if no step keeps the paths within the equations' domain, which the run will report.
        """
        step = self.duration / self._steps
        while step > self._shortest:
            if (visited := self.run(step)) and visited.bias(step, lasting=False).size < TRUSTED_BIAS:
                return visited
            step /= REFINEMENT
        return None

    @np.errstate(all="ignore")
    def run(self, step: float) -> "_States | None":
        """None if a path blows up."""
        x, steps = self._first, self._steps
        # Each path is seen at its own times, or paths with little noise would show an orbit at a few phases alone.
        looks, seen = self._random.integers(0, steps + 1, (LOOKS, x.shape[1])), [x]
        for taken in range(1, steps + 1):
            x = self.drifted(x, step) + self.kick(x, step, self.normals(x.shape[1]))
            if not (np.abs(x) < BLOWN_UP).all():
                return None
            seen.append(x[:, (looks == taken).any(axis=0)])
        return _States(self, np.hstack(seen))


class _States:
    """x[row, state], with what one step does from there."""

    def __init__(self, pilot: _Pilot, x: Array) -> None:
        self._pilot, self._equations, self.x = pilot, pilot.equations, x
        self._normals, self._weights = pilot.normals(x.shape[1]), pilot.normals(x.shape[1])

    def substeps(self, settings: Settings) -> int:
        # Chaos can make a step's error far larger, and at a high order a margin against that costs little.
        count, aim = settings.substeps, NEGLIGIBLE / self._pilot.scheme.order**2
        while count < MAX_SUBSTEPS and (size := self.bias(settings.dt / count).size) > aim:
            # Small strides, since the bias may fall faster than the scheme's order says.
            count = math.ceil(count * np.clip(size / aim, 1.2, 1e4) ** (1 / (self._pilot.scheme.order + 1)))
        return min(count, MAX_SUBSTEPS)

    @np.errstate(all="ignore")
    def bias(self, step: float, lasting: bool = True) -> Bias:
        """Without `lasting`, the error that builds up over the whole run is left out."""
        found = [Bias(float(size), name) for sizes in self._errors(step, lasting) for name, size in sizes.items()]
        return max((bias for bias in found if not math.isnan(bias.size)), default=Bias(0.0, ""))

    def _errors(self, step: float, lasting: bool) -> Iterator[dict[str, float]]:
        pilot, x = self._pilot, self.x
        whole, halves = pilot.drifted(x, step), pilot.drifted(pilot.drifted(x, step / 2), step / 2)
        # 1. The drift bends within the step. Two half steps show all but this share of the error.
        yield self._ratios(
            np.abs(whole - halves) / (1 - 0.5**pilot.scheme.order), np.abs(halves - x) + ROUNDING**2 * abs(x)
        )
        kick = pilot.kick(x, step, self._normals)
        # 2. A force that forgets itself at the rate r passes on a noise that is too large by (rh/2) coth(rh/2).
        forces = [self._force(at) for at in (x, whole + kick, whole)]
        changes, spread = (forces[1] - forces[2]) ** 2 / 2, (forces[0] - forces[0].mean(axis=1, keepdims=True)) ** 2
        forgotten = self._ratios(changes, spread + (ROUNDING * self._equations.drift(x)) ** 2)
        halved = {name: -np.log(1 - min(share, 0.99)) / 2 for name, share in forgotten.items()}
        # That matters no more than the excess does beside the variable's own noise.
        beside_own = self._ratios(step**2 * changes, kick**2)
        yield {name: np.fmin(z / np.tanh(z) - 1, beside_own[name]) for name, z in halved.items()}
        # 3. The noise changes its own size within the step.
        if kick.any():
            before, after = (self._equations.noise(at, self._weights) for at in (x, x + kick))
            changed = self._ratios((after - before) ** 2, 2 * before**2)
            yield {name: share**pilot.scheme.order for name, share in changed.items()}
        # 4. A rotation gains energy, which builds up until friction or noise has wiped it out.
        if lasting:
            yield self._spin_up(step, np.nanmax([0, *forgotten.values()]) / step)

    def _force(self, x: Array) -> Array:
        """The drift, less the relaxation that the scheme takes exactly."""
        return self._equations.drift(x) - self._pilot.exact_rates(x) * x

    def _ratios(self, above: Array, below: Array) -> dict[str, float]:
        """For each variable, over its elements and over the states at which both are known."""
        known = np.isfinite(above + below)
        sums = [named_rows(self._equations.indices, np.where(known, one, 0)) for one in (above, below)]
        return {name: sums[0][name].sum() / (sums[1][name].sum() or np.nan) for name in self._equations.indices}

    def _spin_up(self, step: float, forgetting: float) -> dict[str, float]:
        rates, name = np.concatenate(self._rates), self._equations.parts.variables[-1].name
        # A step may be unstable for a motion that these states do not excite.
        if (quickest := np.median([np.abs(own).max(initial=0) for own in self._rates])) * step > 2:
            return {name: quickest * step / 2}
        if not rates.imag.any():
            return {}
        terms = np.cumprod(1j * step * rates.imag[:, None] / np.arange(1, self._pilot.scheme.order + 1), axis=1)
        growth = np.abs(np.log(np.abs(1 + terms.sum(axis=1)))) / step
        # Along a closed orbit the real parts cancel, so they count only as far as the flow clearly contracts.
        traces = np.array([own.real.sum() for own in self._rates])
        contraction = -traces.mean() - ERRORS * traces.std() / np.sqrt(len(traces))
        friction = min(np.average(np.abs(rates.real), weights=rates.imag**2), contraction)
        # Noise takes a path out of a vortex, but not out of an oscillation that is everywhere.
        escape = forgetting / 2 * (np.mean([own.imag.any() for own in self._rates]) < 1 - 1 / FAR)
        return {name: growth[rates.imag != 0].mean() / max(friction, escape, 1 / self._pilot.duration)}

    @cached_property
    def _rates(self) -> list[Array]:
        """The Jacobian's eigenvalues, at some of the states."""
        count = int(np.clip(MOST_ROWS // len(self.x), 1, PATHS))
        states = self.x.T[np.unique(np.linspace(self.x.shape[1] - 1, 0, count).astype(int))]
        return [explicit_rates(self._equations, self._pilot.scheme, state) for state in states]
