"""Starts taken from a long run of the full system."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from coarsefit.arrays import Array
from coarsefit.io.ensemble import Ensemble
from coarsefit.simulation.settings import Settings

# At least this many paths, each this many times the run's length.
PATHS, LENGTH = 1000, 20


def stationary_starts(make: Callable[[Settings], Ensemble], settings: Settings) -> Array:
    """Ends of long paths from the given starts, at even quantiles of the first variable. All seeds share them."""
    count, variables = settings.starts.shape
    long = replace(
        settings,
        # Quantiles of one variable do little for many.
        paths=-(-PATHS // count) if variables <= 10 else 1,
        t=LENGTH * settings.t,
        dt=settings.t,
        substeps=settings.samples * settings.substeps,
        seed=0,
        sampling="plain",
        stream="stationary",
    )
    ends = make(long).x[:, :, -1].reshape(-1, variables)
    chosen = ends[ends[:, 0].argsort()][(2 * np.arange(count) + 1) * len(ends) // (2 * count)]
    return chosen.astype(np.float32).astype(float)
