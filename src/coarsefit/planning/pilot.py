"""Pilot runs: a design, what `auto` makes of it, and what that cost."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.angles import Unwrapped, require_unwrapped
from coarsefit.data.dataset import MomentsData
from coarsefit.data.paths import Paths
from coarsefit.data.reduce import reduce
from coarsefit.estimation.estimate import estimate
from coarsefit.estimation.options import Options
from coarsefit.estimation.result import Estimate
from coarsefit.model.basis.basis import Basis
from coarsefit.model.system import System
from coarsefit.planning.halving import halve
from coarsefit.simulation.own.run import OwnSimulation
from coarsefit.simulation.own.simulator import Simulator
from coarsefit.simulation.run import Simulation
from coarsefit.simulation.settings import Settings
from coarsefit.simulation.starts import parse_starts

# A coefficient within this many standard errors of zero has no size to be relative to.
RESOLVED = 4


@dataclass(frozen=True)
class Design:
    starts: str
    paths: int
    t: float
    dt: float
    substeps: int = 1
    sampling: str = "plain"
    scheme: str | None = None

    @property
    def step(self) -> float:
        return self.dt / self.substeps


class Pilot(NamedTuple):
    design: Design
    estimate: Estimate
    scales: Array  # what each coefficient's error is relative to
    steps: int
    seconds: float

    @property
    def errors(self) -> Array:
        return self.estimate.stderr / self.scales

    @property
    def price(self) -> float:
        """Steps for a worst relative error of 1."""
        return self.steps * float(self.errors.max()) ** 2

    @property
    def settled(self) -> bool:
        return all(warning.code != "no-plateau" for warning in self.estimate.warnings)


class Pilots:
    """Runs each pilot on a stream of its own, and counts their steps."""

    def __init__(
        self, system: System | Simulator, basis: Basis, periods: Mapping[int, float], seed: int, threads: int
    ) -> None:
        self._system, self._basis, self._seed, self._threads = system, basis, seed, threads
        self._periods, self._count, self.steps = periods, 0, 0

    def simulation(self, design: Design) -> Simulation | OwnSimulation:
        own = isinstance(self._system, Simulator)
        starts = parse_starts(design.starts, self._system.variables, None if own else self._system.parameters)
        given: dict[str, Any] = vars(design) | {"starts": starts}
        settings = Settings(**given, seed=self._seed, stream=f"pilot {self._count}")
        if isinstance(self._system, Simulator):
            return OwnSimulation(self._system, settings, self._threads)
        return Simulation(self._system, settings, self._threads)

    def run(self, design: Design) -> Pilot:
        self._count += 1
        simulation, began = self.simulation(design), time.perf_counter()
        moments = reduce(simulation if isinstance(simulation, Simulation) else self._unwrapped(simulation), self._basis)
        seconds = time.perf_counter() - began
        self.steps += simulation.steps
        found = estimate(MomentsData.of(moments), self._basis, Options())
        return Pilot(design, found, self._scales(found, moments.start_arguments), simulation.steps, seconds)

    def halved(self, design: Design, scales: Array) -> tuple[Array, Array]:
        """The relative bias of the design's step, and its standard error."""
        self._count += 1
        simulation = self.simulation(design)
        assert isinstance(simulation, Simulation)
        found = halve(simulation, self._basis)
        self.steps += 3 * simulation.steps
        return np.abs(found.bias) / scales, found.stderr / scales

    def _unwrapped(self, simulation: OwnSimulation) -> Paths:
        paths = Unwrapped(simulation.in_memory(), self._periods)
        require_unwrapped(paths)
        return paths

    def _scales(self, estimate: Estimate, points: Array) -> Array:
        """A coefficient's own size or, where it may be zero, the size at which its term would matter."""

        def size(values: Array) -> float:
            return float(np.sqrt(np.mean(values**2)))

        features, scales = estimate.sde.features, []
        for component, terms in self._basis.terms.items():
            noise = [size(estimate.sde.evaluate((a, a), points)[0]) for a in component]
            if len(component) == 2:
                function = math.sqrt(noise[0] * noise[1])
            else:
                function = max(
                    size(estimate.sde.evaluate(component, points)[0]), noise[0] / np.ptp(points[component[0]])
                )
            scales += [function / size(values) for values in features.matrix(terms).T @ features.at(points)]
        return np.where(np.abs(estimate.values) > RESOLVED * estimate.stderr, np.abs(estimate.values), scales)
