"""Paths reduced on the card as they are stepped. Only the moments of runs of them come back."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from coarsefit.arrays import Array
from coarsefit.clock import activity
from coarsefit.data.chunks import chunk_paths
from coarsefit.data.paths import Reduction, Summary
from coarsefit.progress import progress_bar
from coarsefit.simulation.gpu.blocks import NEVER, Blocks
from coarsefit.simulation.gpu.card import Work, card
from coarsefit.simulation.gpu.job import Job
from coarsefit.simulation.gpu.source import device_source
from coarsefit.simulation.run import Simulation

# One thread adds up a run, so there must be many runs.
LONGEST_RUN = 1024


def summaries(simulation: Simulation, wanted: Reduction) -> Iterator[Summary]:
    total, dimension = simulation.shape[0] * simulation.shape[1], simulation.shape[3]
    length, times = min(LONGEST_RUN, chunk_paths(simulation.shape)), len(wanted.samples)
    cuts, entries = np.union1d(np.arange(0, total, length), wanted.firsts), dimension + len(wanted.features)
    moment_bytes = 8 * times * (3 * entries + len(wanted.tracked) ** 2) * len(cuts) // total + 1
    source = device_source(simulation.system, str(simulation.settings.scheme), wanted.features)
    blocks = Blocks(simulation, source, 8 * times * entries + moment_bytes, moment_bytes)
    with progress_bar(total, "reducing") as advance:
        for first in range(0, total, blocks.size):
            last = min(first + blocks.size, total)
            edges = np.hstack([first, cuts[slice(*np.searchsorted(cuts, [first + 1, last]))], last])
            with card().running(source.text) as work:
                found = _of_runs(simulation, wanted, blocks, work, edges)
            with activity("reducing"):
                summary = _pooled(wanted, edges, *found)
            advance(last - first)
            yield summary


def _of_runs(
    simulation: Simulation, wanted: Reduction, blocks: Blocks, work: Work, edges: Array
) -> tuple[Array, Array, Array]:
    """Means, scatters and bounds, each [run, ...]."""
    (first, last), dimension, width = edges[[0, -1]].tolist(), simulation.shape[3], len(wanted.tracked)
    runs, times, entries = len(edges) - 1, len(wanted.samples), dimension + len(wanted.features)
    job = Job(times=times, dt=simulation.settings.dt, first_weight=1 if wanted.rule == "left" else 0.5, width=width)
    job.kept, job.elapsed = map(work.upload, (np.append(wanted.samples, NEVER), simulation.t[wanted.samples]))
    job.feature_constants = work.upload(blocks.source.feature_constants)
    job.out = work.room(8 * (last - first) * times * entries)
    failed = blocks.run(work, job, first, last, wanted.samples)
    with activity("reducing"):
        job.cuts, job.tracked = work.upload(edges - first), work.upload(wanted.tracked)
        job.means, job.lows, job.highs = (work.room(8 * runs * times * entries) for _ in range(3))
        job.scatters = work.room(8 * runs * times * width**2)
        work.launch("average", job, runs * times * entries)
        work.launch("scatter", job, runs * times * width**2)
        means, lows, highs = (work.download(own, (runs, times, entries)) for own in (job.means, job.lows, job.highs))
        scatters = work.download(job.scatters, (runs, times, width, width))
    moved = [lows[..., :dimension].min(axis=1, initial=0), highs[..., :dimension].max(axis=1, initial=0)]
    bounds = simulation.settings.starts[edges[:-1] // simulation.shape[1], None] + np.stack(moved, axis=1)
    unsound = np.logical_or.reduceat(failed, edges[:-1] - first) | ~np.isfinite(means).all(axis=(1, 2))
    for run in np.flatnonzero(unsound):
        begin, end = edges[run : run + 2].tolist()
        paths = simulation.read(begin, end, np.empty((end - begin, *simulation.shape[2:])))
        _, _, (means[run],), (scatters[run],), bounds[run] = wanted.summarise(begin, paths)
    return means, scatters, bounds


@np.errstate(all="ignore")
def _pooled(wanted: Reduction, edges: Array, means: Array, scatters: Array, bounds: Array) -> Summary:
    """The moments of each cell's runs together."""
    cells, counts = np.searchsorted(wanted.firsts, edges[:-1], "right") - 1, np.diff(edges)
    membership = csr_array((np.ones(len(cells), int), (cells - cells[0], np.arange(len(cells)))))

    def summed(by_run: Array) -> Array:
        # Several times as quick as np.add.reduceat, which took longer than the card's steps.
        return (membership @ by_run.reshape(len(cells), -1)).reshape(-1, *by_run.shape[1:])

    sizes, weights = summed(counts), counts[:, None, None]
    mean = summed(weights * means) / sizes[:, None, None]
    shift = (means - mean[cells - cells[0]])[..., wanted.tracked]
    scatter = summed(scatters) + summed(np.einsum("rti,rtj->rtij", weights * shift, shift))
    return cells[0], sizes, mean, scatter, np.array([bounds[:, 0].min(axis=0), bounds[:, 1].max(axis=0)])
