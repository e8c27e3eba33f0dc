"""A simulation whose paths are stepped on the card."""

import threading
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.paths import Reduction, Summary
from coarsefit.io.ensemble import Ensemble
from coarsefit.simulation.gpu import moments
from coarsefit.simulation.gpu.blocks import Blocks
from coarsefit.simulation.gpu.card import card
from coarsefit.simulation.gpu.job import Job
from coarsefit.simulation.gpu.source import device_source
from coarsefit.simulation.run import Simulation

# Threads read neighbouring chunks, which may lie on both sides of a block's end.
HELD_BLOCKS = 2


class DeviceSimulation(Ensemble):
    """The paths of `on_cpu`, which has checked the step, and takes over those that fail on the card."""

    def __init__(self, on_cpu: Simulation) -> None:
        super().__init__(on_cpu.shape, on_cpu.t, on_cpu.attrs, on_cpu.name, on_cpu.threads)
        self._on_cpu, self.steps, self._lock = on_cpu, on_cpu.steps, threading.Lock()
        self._held: dict[int, tuple[Array, Array]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._on_cpu,)

    def first_points(self) -> Array:
        return self._on_cpu.first_points()

    def some_paths(self, most: int) -> Iterator[Array]:
        return self._on_cpu.some_paths(most)

    def summaries(self, wanted: Reduction) -> Iterator[Summary]:
        return moments.summaries(self._on_cpu, wanted) if wanted.plain else super().summaries(wanted)

    def read(self, first: int, last: int, out: Array) -> Array:
        with self._lock:
            size = self._blocks.size
        for begin in range(first - first % size, last, size):
            part = slice(max(first - begin, 0), last - begin)
            paths, failed = (whole[part] for whole in self._block(begin))
            if failed.any():
                return self._on_cpu.read(first, last, out)
            out[max(begin - first, 0) :][: len(paths)] = paths
        out[:, 0] = self.first_points()[np.arange(first, last) // self.shape[1]]
        return out

    @cached_property
    def _blocks(self) -> Blocks:
        source = device_source(self._on_cpu.system, str(self._on_cpu.settings.scheme))
        path_bytes = 8 * self.shape[2] * self.shape[3]
        return Blocks(self._on_cpu, source, path_bytes, path_bytes)

    def _block(self, first: int) -> tuple[Array, Array]:
        with self._lock:
            if first not in self._held:
                if len(self._held) == HELD_BLOCKS:
                    del self._held[next(iter(self._held))]
                shape = (min(self._blocks.size, self.shape[0] * self.shape[1] - first), *self.shape[2:])
                with card().running(self._blocks.source.text) as work:
                    job = Job(out=work.room(8 * int(np.prod(shape))), times=shape[1])
                    failed = self._blocks.run(work, job, first, first + shape[0])
                    self._held[first] = work.download(job.out, shape), failed
            return self._held[first]
