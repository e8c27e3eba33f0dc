"""Simulate one seed of a run into a trajectory file."""

from dataclasses import replace
from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.model.system import System
from coarsefit.simulation.run import Simulation
from coarsefit.simulation.settings import Settings, as_starts
from coarsefit.study.job import Job

# Stationary starts come from this many paths, each this many times the experiment's length.
STATIONARY_PATHS, STATIONARY_LENGTH = 1000, 20


def run(job: Job) -> None:
    simulation(job.spec["simulation"], job.spec["seed"], job.threads).save(job.outputs[0])


def simulation(spec: dict[str, Any], seed: int, threads: int) -> Simulation:
    """Repeats follow each other along the axis of starts."""
    system = System(spec["system"])
    settings = Settings(as_starts(spec["starts"], system.variables), seed=seed, **spec["settings"])
    starts = _stationary_starts(system, settings) if spec["stationary"] else settings.starts
    return Simulation(system, replace(settings, starts=np.tile(starts, (spec["repeats"], 1))), threads)


def _stationary_starts(system: System, settings: Settings) -> Array:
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
    ends = Simulation(system, long).x[:, :, -1].reshape(-1, len(system.variables))
    chosen = ends[ends[:, 0].argsort()][(2 * np.arange(count) + 1) * len(ends) // (2 * count)]
    return chosen.astype(np.float32).astype(float)
