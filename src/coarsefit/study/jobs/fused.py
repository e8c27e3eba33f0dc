"""One seed from its equations to its moments, in one go."""

import math
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from coarsefit.io.stored.trajectory_writer import write_trajectories
from coarsefit.simulation.devices import on_device
from coarsefit.study.jobs.reduce import reduce_file, reduce_into
from coarsefit.study.jobs.simulate import simulation


def simulate_and_reduce(
    settings: dict[str, Any],
    seed: int,
    kernels: Path,
    threads: int,
    out: Path,
    device: str,
    scratch: Path | None,
    spare: Path | None,
) -> None:
    """The paths pass through the trajectory file `scratch`, or else are reduced as they are simulated.

    That file is left, for the next seed to use up as its `spare`.
    """
    paths = on_device(device)(simulation(settings, seed, threads, kernels))
    if scratch:
        write_trajectories(paths, scratch, spare or _reserved(scratch.with_name("spare"), 8 * math.prod(paths.shape)))
        reduce_file(settings, scratch, kernels, threads, out)
    else:
        reduce_into(paths, settings, kernels, out)


def _reserved(path: Path, size: int) -> Path:
    """A local disk takes its blocks more quickly all at once than as they are written."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file, suppress(AttributeError, OSError):  # the writer reports a full disk
        os.posix_fallocate(file.fileno(), 0, size)
    return path
