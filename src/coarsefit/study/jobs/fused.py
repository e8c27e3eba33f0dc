"""One seed from its equations to its moments, with no trajectories left behind."""

from pathlib import Path
from typing import Any

from coarsefit.io.stored.trajectory_writer import write_trajectories
from coarsefit.simulation.devices import on_device
from coarsefit.study.jobs.reduce import reduce_file, reduce_into
from coarsefit.study.jobs.simulate import simulation


def simulate_and_reduce(
    settings: dict[str, Any], seed: int, kernels: Path, threads: int, out: Path, device: str, scratch: Path | None
) -> None:
    """The paths pass through the trajectory file `scratch`, or else are reduced as they are simulated."""
    paths = on_device(device)(simulation(settings, seed, threads, kernels))
    if scratch is None:
        reduce_into(paths, settings, kernels, out)
        return
    try:
        write_trajectories(paths, scratch, reserve=True)
        reduce_file(settings, scratch, kernels, threads, out)
    finally:
        scratch.unlink(missing_ok=True)
