"""The step of a run: none above the system's `max_step`, else one with no bias, and in time with its maps."""

import math
from dataclasses import replace

import numpy as np

from coarsefit.errors import InputError
from coarsefit.model.expressions import Node, evaluate
from coarsefit.model.system import System, parts
from coarsefit.simulation.equations import clocks
from coarsefit.simulation.resolution import enough_substeps
from coarsefit.simulation.schemes import choose_scheme
from coarsefit.simulation.settings import MAX_SUBSTEPS, Settings

# A period of this many steps may as well end between two. The jitter adds under 0.03% to a diffusion.
FINE_ENOUGH = 32


def settled(system: System, settings: Settings) -> Settings:
    """With the scheme named, and the fewest substeps that are allowed and not fewer than asked for."""

    def in_sample(node: Node, key: str) -> float:
        length = float(evaluate(node, parts(system).values))
        if not settings.dt * FINE_ENOUGH / MAX_SUBSTEPS < length < math.inf:
            raise InputError(f"{system.name}: {key} = {length:g} must be a positive time, and not vanish beside dt")
        return settings.dt / length

    settings = replace(settings, scheme=choose_scheme(system, settings.scheme))
    least, largest = settings.substeps, parts(system).max_step
    if largest:
        least = max(least, math.ceil(in_sample(largest, "max_step") * (1 - 1e-9)))
    elif settings.chooses_step:
        least = enough_substeps(system, settings)
    if strikes := [in_sample(every, "every") for every in clocks(system)]:
        # The most frequent map must take a whole number of steps, so only these counts can serve.
        counts = np.ceil(np.arange(1, FINE_ENOUGH + 1) * max(strikes) * (1 - 1e-9))
        tried = np.unique(np.maximum(counts, least))
        periods = tried[:, None] / strikes
        in_time = (np.abs(periods / np.maximum(periods.round(), 1) - 1) < 1e-9) | (periods > FINE_ENOUGH - 1e-6)
        least = int(tried[in_time.all(axis=1).argmax()])
    return replace(settings, substeps=least, chooses_step=False)
