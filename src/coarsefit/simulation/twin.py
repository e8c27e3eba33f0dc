"""The integrator in plain NumPy, drawing the same random numbers as the compiled one."""

from collections.abc import Iterator

import numpy as np

from coarsefit.arrays import Array
from coarsefit.model.expressions import evaluate
from coarsefit.model.system import System, brownian_motions, parts
from coarsefit.simulation.stepper import Lanes
from coarsefit.simulation.streams import next_words, unit_interval


class TwinStepper:
    tile = 1

    def __init__(self, system: System, scheme: str, step: float) -> None:
        self._scheme, self._step = scheme, step
        self._parameters, self._motions = system.parameters, brownian_motions(system)
        self._slow, self._variables = len(system.variables), parts(system).slow + parts(system).fast

    def normals(self, generators: Array, pairs: int) -> Array:
        rows = []
        for _ in range(pairs):
            radius = np.sqrt(-2 * np.log(1 - unit_interval(next_words(generators))))
            word = next_words(generators)
            angle = (unit_interval(word) - 0.5) * np.pi / 2
            point = np.array([np.cos(angle), np.sin(angle)]) * np.where(word & 2, -radius, radius)
            rows.extend(np.where(word & 1, point[::-1], point))
        return np.array(rows)

    def advance(self, lanes: Lanes, substeps: int, out: Array, totals: Array | None = None) -> None:
        noise = self._noise(lanes, out.shape[1] * substeps, totals)
        for sample in range(out.shape[1]):
            for _ in range(substeps):
                lanes.state += self._increment(lanes.state, next(noise), self._step)
            out[:, sample] = lanes.state[: self._slow, : len(out)].T

    def burn_in(self, lanes: Lanes, steps: int) -> None:
        for normals in self._noise(lanes, steps, None):
            lanes.state += self._increment(lanes.state, normals, 0)

    def _noise(self, lanes: Lanes, steps: int, totals: Array | None) -> Iterator[Array]:
        waiting = np.empty((0, len(lanes.signs)))
        for left in range(steps, 0, -1):
            while len(waiting) < len(self._motions):
                waiting = np.vstack([waiting, self.normals(lanes.generators, 1) * lanes.signs])
            normals, waiting = waiting[: len(self._motions)], waiting[len(self._motions) :]
            if totals is not None:
                normals = totals / left + np.sqrt(1 - 1 / left) * normals
                totals = totals - normals
            yield normals

    def _values(self, state: Array) -> dict[str, object]:
        return {**self._parameters, **{variable.name: row for variable, row in zip(self._variables, state)}}

    def _drift(self, state: Array) -> Array:
        values = self._values(state)
        return np.array([np.broadcast_to(evaluate(v.drift, values), state.shape[1:]) for v in self._variables])

    @np.errstate(all="ignore")
    def _increment(self, state: Array, normals: Array, slow_step: float) -> Array:
        h = np.where(np.arange(len(state)) < self._slow, slow_step, self._step)[:, None]
        k1 = self._drift(state)
        if self._scheme == "rk4":
            k2 = self._drift(state + h / 2 * k1)
            k3 = self._drift(state + h / 2 * k2)
            return h / 6 * (k1 + 2 * k2 + 2 * k3 + self._drift(state + h * k3))
        change, values = h * k1, self._values(state)
        for i, variable in enumerate(self._variables):
            for motion, size in variable.noise.items():
                change[i] += evaluate(size, values) * np.sqrt(h[i]) * normals[self._motions.index(motion)]
        return change
