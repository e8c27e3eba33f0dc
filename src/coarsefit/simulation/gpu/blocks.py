"""Blocks of a simulation's paths, from their first draws to their last step, on the card."""

import time

import numpy as np

from coarsefit.arrays import Array
from coarsefit.clock import activity
from coarsefit.errors import RunError
from coarsefit.simulation import sobol
from coarsefit.simulation.gpu import draws
from coarsefit.simulation.gpu.card import Work, card
from coarsefit.simulation.gpu.job import Job
from coarsefit.simulation.gpu.source import WARP, DeviceSource
from coarsefit.simulation.run import OFF_GRID, Simulation
from coarsefit.simulation.stepper import numbers_for
from coarsefit.stopping import checkpoint

# Several times what the largest card runs at once.
MOST_PATHS = 2**20
# Of the state and of what comes back, which the host holds too.
MOST_HOST_BYTES = 500_000_000
# A launch cannot be interrupted, and a card that drives a screen ends those that last seconds.
LAUNCH_SECONDS = 0.05
NEVER = 2**62


class Blocks:
    """`size` paths at a time. Each takes `out_bytes` on the card besides its state; `host_bytes` of them come back."""

    def __init__(self, simulation: Simulation, source: DeviceSource, out_bytes: int, host_bytes: int) -> None:
        self._simulation, self.source = simulation, source
        self._numbers = numbers_for(simulation.system, source.step, simulation.settings.step)
        sizes = source.step.sizes
        totals = 8 * sobol.SEGMENTS * sizes["MOTIONS"] * (simulation.settings.sampling == "sobol")
        shared = totals + 8 * source.warp_rows + 16 * sizes["VARIABLES"]
        # The other half is left for the kernels' own stacks, and for other jobs.
        free, needed = card().free_bytes(), 2 * WARP * (shared + out_bytes)
        if free < needed:
            raise RunError(
                f"the GPU ({card().name}) has {free / 1e6:,.1f} MB free, and {WARP} of these paths need "
                f"{needed / 1e6:,.1f} MB; keep fewer samples, end other programs on it, or use --device cpu"
            )
        self.size = WARP * min(
            free // needed, MOST_PATHS // WARP, max(MOST_HOST_BYTES // (shared + host_bytes) // WARP, 1)
        )

    def run(self, work: Work, job: Job, first: int, last: int, kept: Array | None = None) -> Array:
        """Fill `job.out`, and say which paths failed."""
        simulation, settings, count = self._simulation, self._simulation.settings, last - first
        job.first, job.paths, job.antithetic = first, settings.paths, settings.sampling == "antithetic"
        job.substeps, job.failed = settings.substeps, work.upload(np.zeros(count, bool))
        self._launch_steps = 2  # what suited a small block could take a full one far too long
        job.places = work.upload(self._numbers.places)
        with activity("preparing paths"):
            self._draw(work, job, first, last)
        if simulation.burn_in_steps:
            job.constants, job.tables = map(work.upload, self._numbers.frozen)
            self._advance(work, job, count, simulation.burn_in_steps, None, kept)
        job.constants, job.tables = map(work.upload, self._numbers.running)
        work.launch("begin", job, count)
        if settings.sampling == "sobol":
            edges = sobol.segment_edges(settings.samples)
            with activity("preparing paths"):
                totals = simulation.totals(np.arange(first, last), edges)
            for begin, end, own in zip(edges.tolist(), edges[1:].tolist(), totals):
                job.totals = work.upload(own)
                self._advance(work, job, count, (end - begin) * settings.substeps, begin, kept)
        else:
            self._advance(work, job, count, settings.samples * settings.substeps, 0, kept)
        return work.download(job.failed, (count,), bool)

    def _draw(self, work: Work, job: Job, first: int, last: int) -> None:
        simulation, settings, warps = self._simulation, self._simulation.settings, -(-(last - first) // WARP)
        if draws.can_be_tabulated(simulation.system):
            starts = settings.starts[first // settings.paths : (last - 1) // settings.paths + 1]
            job.kinds, job.initial = map(work.upload, draws.initial_tables(simulation.system, starts))
            job.key, job.off_grid = work.upload(simulation.key), OFF_GRID if simulation.clocks else 1
            job.room = work.room(8 * warps * self.source.warp_rows * WARP)
            work.launch("draw", job, last - first)
            return
        index = np.minimum(np.arange(first, first + warps * WARP), last - 1)
        lanes, room = (
            simulation.initial(*np.divmod(index, settings.paths)),
            np.zeros((self.source.warp_rows, len(index))),
        )
        room[: len(lanes.state) + len(lanes.generators)] = np.vstack([lanes.state, lanes.generators.view(float)])
        job.room = work.upload(room.reshape(len(room), warps, WARP).swapaxes(0, 1))

    def _advance(self, work: Work, job: Job, count: int, steps: int, sample: int | None, kept: Array | None) -> None:
        """From `sample`, or else without taking any. A launch is even, so that it ends on a whole pair of normals."""
        done = 0
        while done < steps:
            checkpoint()
            job.steps, job.left, job.until_sample = min(self._launch_steps, steps - done), steps - done, NEVER
            if sample is not None:
                job.sample, job.until_sample = sample + done // job.substeps, job.substeps - done % job.substeps
                job.time = 0 if kept is None else int(np.searchsorted(kept, job.sample, "right"))
            began = time.perf_counter()
            with activity("kernel"):
                work.launch("advance", job, count)
            fitting = job.steps * LAUNCH_SECONDS / (time.perf_counter() - began)
            self._launch_steps = 2 * max(int(min(fitting, 8 * self._launch_steps)) // 2, 1)
            done += job.steps
