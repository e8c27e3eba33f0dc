"""The Green-Kubo integral of the Lorenz flow's second component."""

from functools import cache

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.chunks import map_chunks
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
    """Of each path's change over each upper limit."""
    changes = (z[:, lag:] - z[:, :-lag] for lag in UPPER_LIMITS)
    return np.array([np.einsum("ij,ij->i", change, change) / change.shape[1] for change in changes])


@cache
def lorenz_green_kubo(paths: int = PATHS) -> tuple[float, float]:
    """∫₀^∞ E[y₂(0) y₂(s)] ds, and its standard error.

    With z = ∫y₂, the integral up to t is half the slope of E[(z(t) - z(0))²].
    """
    settings = Settings(np.zeros((1, 1)), paths, DURATION, 1, substeps=round(1 / STEP), stream="green-kubo")
    squares = map_chunks(
        Simulation(System(_LORENZ), settings), lambda _, chunk: _mean_squares(chunk[..., 0]), "simulating"
    )
    short, long = np.concatenate(list(squares), axis=1)
    integrals = (long - short) / (2 * (UPPER_LIMITS[1] - UPPER_LIMITS[0]))
    return float(integrals.mean()), float(integrals.std(ddof=1) / np.sqrt(paths))
