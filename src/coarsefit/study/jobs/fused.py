"""Reduce one seed as it is simulated."""

from pathlib import Path
from typing import Any

from coarsefit.simulation.devices import on_device
from coarsefit.study.jobs.reduce import reduce_into
from coarsefit.study.jobs.simulate import simulation


def simulate_and_reduce(
    settings: dict[str, Any], seed: int, kernels: Path, threads: int, out: Path, device: str = "cpu"
) -> None:
    reduce_into(on_device(device)(simulation(settings, seed, threads, kernels)), settings, out)
