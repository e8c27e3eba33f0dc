"""Reduce one seed as it is simulated."""

from pathlib import Path
from typing import Any

from coarsefit.study.jobs.reduce import reduce_into
from coarsefit.study.jobs.simulate import simulation


def simulate_and_reduce(settings: dict[str, Any], seed: int, kernels: Path, threads: int, out: Path) -> None:
    reduce_into(simulation(settings, seed, threads, kernels), settings, out)
