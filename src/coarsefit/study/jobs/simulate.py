"""Simulate one seed of a run into a trajectory file."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from coarsefit.model.system import System
from coarsefit.simulation.devices import on_device
from coarsefit.simulation.run import Simulation
from coarsefit.simulation.settings import Settings
from coarsefit.simulation.starts import as_starts
from coarsefit.simulation.stationary import stationary_starts
from coarsefit.simulation.stepper import CompiledStepper


def simulate(settings: dict[str, Any], seed: int, kernels: Path, threads: int, out: Path, device: str = "cpu") -> None:
    on_device(device)(simulation(settings, seed, threads, kernels)).save(out)


def simulation(spec: dict[str, Any], seed: int, threads: int, kernels: Path | None = None) -> Simulation:
    """Repeats follow each other along the axis of starts."""
    system = System(spec["system"])
    make = partial(Simulation, system, threads=threads, stepper=partial(CompiledStepper, built=kernels))
    settings = Settings(as_starts(spec["starts"], system.variables, system.parameters), seed=seed, **spec["settings"])
    starts = stationary_starts(make, settings) if spec["stationary"] else settings.starts
    return make(replace(settings, starts=np.tile(starts, (spec["repeats"], 1))))
