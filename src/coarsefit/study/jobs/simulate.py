"""Simulate one seed of a run into a trajectory file."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.model.system import System
from coarsefit.simulation.run import Simulation
from coarsefit.simulation.settings import Settings, as_starts
from coarsefit.simulation.stepper import CompiledStepper

# Stationary starts come from this many paths, each this many times the experiment's length.
STATIONARY_PATHS, STATIONARY_LENGTH = 1000, 20


def simulate(settings: dict[str, Any], seed: int, kernels: Path, threads: int, out: Path) -> None:
    simulation(settings, seed, threads, kernels).save(out)


def simulation(spec: dict[str, Any], seed: int, threads: int, kernels: Path | None = None) -> Simulation:
    """Repeats follow each other along the axis of starts."""
    system = System(spec["system"])
    make = partial(Simulation, system, threads=threads, stepper=partial(CompiledStepper, built=kernels))
    settings = Settings(as_starts(spec["starts"], system.variables), seed=seed, **spec["settings"])
    starts = _stationary_starts(make, settings) if spec["stationary"] else settings.starts
    return make(replace(settings, starts=np.tile(starts, (spec["repeats"], 1))))


def _stationary_starts(make: Callable[[Settings], Simulation], settings: Settings) -> Array:
    """Ends of long paths of the full system, at even quantiles of the first variable. All seeds share them."""
    count = len(settings.starts)
    long = Settings(
        settings.starts,
        paths=-(-STATIONARY_PATHS // count),
        t=STATIONARY_LENGTH * settings.t,
        dt=settings.t,
        scheme=settings.scheme,
        substeps=settings.samples * settings.substeps,
        stream="stationary",
    )
    ends = make(long).x[:, :, -1].reshape(-1, settings.starts.shape[1])
    chosen = ends[ends[:, 0].argsort()][(2 * np.arange(count) + 1) * len(ends) // (2 * count)]
    return chosen.astype(np.float32).astype(float)
