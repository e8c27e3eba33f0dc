"""Where a simulation's paths are stepped."""

from collections.abc import Callable
from typing import Any

from coarsefit.errors import one_of


def on_device(device: str) -> Callable[[Any], Any]:
    """What moves a simulation there. A GPU that cannot be had is reported now, before anything is compiled."""
    one_of(device, ("cpu", "cuda"), "device")
    if device == "cpu":
        return lambda simulation: simulation
    from coarsefit.simulation.gpu.card import card
    from coarsefit.simulation.gpu.run import DeviceSimulation

    card()
    return DeviceSimulation
