"""One seed of a user's simulator, into a trajectory file."""

from pathlib import Path
from typing import Any

import numpy as np

from coarsefit.simulation.own.run import OwnSimulation
from coarsefit.simulation.own.simulator import Simulator
from coarsefit.simulation.settings import Settings
from coarsefit.simulation.starts import as_starts


def simulate_own(
    settings: dict[str, Any], calls: dict[str, Any], seed: int, python: str, threads: int, out: Path
) -> None:
    """A function is called in `python`, which may be that of the user's own environment."""
    simulator = Simulator(**settings["simulator"], **calls)
    starts = np.tile(as_starts(settings["starts"], simulator.variables), (settings["repeats"], 1))
    OwnSimulation(simulator, Settings(starts, seed=seed, **settings["settings"]), threads, python).save(out)
