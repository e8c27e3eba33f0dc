"""The Green-Kubo integral of the Lorenz flow's second component."""

from functools import cache

import numpy as np

from coarsefit.arrays import Array
from coarsefit.model.system import System
from coarsefit.simulation.run import Simulation
from coarsefit.simulation.settings import Settings

PATHS, DURATION, STEP = 8192, 2000, 0.0125
# The autocovariance has died out by the first of these times. The integral is averaged between them.
UPPER_LIMITS = (5, 10)

_LORENZ = {
    "name": "lorenz",
    "slow": {"z": {"drift": "y2"}},
    "fast": {
        "y1": {"drift": "10*(y2 - y1)", "initial": "normal(0, 8)"},
        "y2": {"drift": "28*y1 - y2 - y1*y3", "initial": "normal(0, 9)"},
        "y3": {"drift": "y1*y2 - 8/3*y3", "initial": "normal(24, 8)"},
    },
    "burn_in": 100,
}


def _mean_squares(z: Array) -> Array:
    """Of the change over each upper limit, along a few paths that fit in the cache."""
    return np.array([((z[:, lag:] - z[:, :-lag]) ** 2).mean(axis=1) for lag in UPPER_LIMITS])


@cache
def lorenz_green_kubo(paths: int = PATHS) -> tuple[float, float]:
    """∫₀^∞ E[y₂(0) y₂(s)] ds, and its standard error.

    With z = ∫y₂, the integral up to t is half the slope of E[(z(t) - z(0))²].
    """
    settings = Settings(np.zeros((1, 1)), paths, DURATION, 1, substeps=round(1 / STEP), stream="green-kubo")
    z = Simulation(System(_LORENZ), settings).x[0, :, :, 0]
    short, long = np.concatenate([_mean_squares(some) for some in np.array_split(z, max(paths // 32, 1))], axis=1)
    integrals = (long - short) / (2 * (UPPER_LIMITS[1] - UPPER_LIMITS[0]))
    return float(integrals.mean()), float(integrals.std(ddof=1) / np.sqrt(paths))
