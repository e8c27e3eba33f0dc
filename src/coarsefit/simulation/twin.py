"""The integrator in plain NumPy, drawing the same random numbers as the compiled one."""

from collections.abc import Iterator

import numpy as np

from coarsefit.arrays import Array
from coarsefit.model.expressions import evaluate
from coarsefit.model.system import System, brownian_motions
from coarsefit.simulation.equations import Equations, clocks
from coarsefit.simulation.schemes import scheme_named
from coarsefit.simulation.stepper import Lanes
from coarsefit.simulation.streams import next_words, unit_interval


class TwinStepper:
    tile = 1

    def __init__(self, system: System, scheme: str, step: float) -> None:
        self._scheme, self._step, self._equations = scheme_named(scheme), step, Equations(system)
        self._slow, self._motions, self._clocks = len(system.variables), brownian_motions(system), clocks(system)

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
                self._take_step(lanes.state, next(noise), self._step)
            out[:, sample] = lanes.state[: self._slow, : len(out)].T

    def burn_in(self, lanes: Lanes, steps: int) -> None:
        for normals in self._noise(lanes, steps, None):
            self._take_step(lanes.state, normals, 0)

    def _noise(self, lanes: Lanes, steps: int, totals: Array | None) -> Iterator[Array]:
        drawn = self._drawn(lanes, steps << lanes.paired, totals)
        return ((first + next(drawn)) / np.sqrt(2) for first in drawn) if lanes.paired else drawn

    def _drawn(self, lanes: Lanes, steps: int, totals: Array | None) -> Iterator[Array]:
        sets = self._scheme.sets_of_normals(self._equations.parts)
        waiting, count = np.empty((0, len(lanes.signs))), sets * self._motions
        for left in range(steps, 0, -1):
            while len(waiting) < count:
                waiting = np.vstack([waiting, self.normals(lanes.generators, 1) * lanes.signs])
            normals, waiting = waiting[:count].reshape(sets, self._motions, len(lanes.signs)), waiting[count:]
            if totals is not None:
                normals[0] = totals / left + np.sqrt(1 - 1 / left) * normals[0]
                totals = totals - normals[0]
            yield normals

    @np.errstate(all="ignore")
    def _take_step(self, state: Array, normals: Array, slow_step: float) -> None:
        equations = self._equations
        x, counts = np.split(state, [equations.rows])
        h = np.where(np.arange(len(x)) < self._slow, slow_step, self._step)[:, None]
        x[:] = stepped = self._scheme.twin(equations, x, h, normals)
        for count, every in zip(counts, self._clocks):
            period = evaluate(every, equations.parts.values) / self._step
            count += 1
            if count[0] > period - 0.5:
                count -= period
                mapped = equations.mapped(stepped, every)
                x[:] = np.where(mapped == stepped, x, mapped)
