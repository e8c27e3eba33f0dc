"""One pass over an ensemble's trajectories, into moments.

A *cell* is one batch of one start's paths. Paths are read in chunks, which may begin and end within a cell.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.clock import activity
from coarsefit.data.inputs import arguments_along
from coarsefit.data.integrals import Integrator, LeveredIntegrator
from coarsefit.data.moments import Moments, pool, usual_batches
from coarsefit.data.paths import Paths, Reduction, Summary
from coarsefit.errors import InputError
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import Features

MAX_MOMENT_BYTES = 4_000_000_000
# By default the kept times are a ladder up to the paths' length over LADDER_DIVISOR, and then even fractions of it.
LADDER_DIVISOR = 12
EVEN_TIMES = 20

# Makes an integrator of the features, the times, the kept samples and the rule.
Integrating = Callable[[Features, Array, Array, str], Integrator]


def geometric_counts(top: int) -> list[int]:
    """1, 2, 3, 4, 6, 8, 12, ... up to `top`."""
    return sorted({rung for k in range(max(top, 1).bit_length()) for rung in (2**k, 3 * 2**k) if rung <= top})


def kept_samples(t: Array, wanted: Sequence[float] | None = None, extra: Sequence[float] = ()) -> Array:
    """The numbers of the samples nearest to the times `wanted` and `extra`, which count from the first sample.

    Without `wanted` they are a ladder of early ones, among which the gap is chosen, and then even steps to the end.
    """
    last = len(t) - 1
    elapsed = t - t[0]
    kept: set[int] = set()
    if not wanted:
        kept.update(geometric_counts(last // LADDER_DIVISOR))
        kept.update(round(last * k / EVEN_TIMES) for k in range(2, EVEN_TIMES + 1))
        kept.discard(0)
    for time in (*(wanted or ()), *extra):
        if not elapsed[1] / 2 < time <= elapsed[-1] * (1 + 1e-9):
            raise InputError(f"the time {time:g} is outside the data, which run from {elapsed[1]:g} to {elapsed[-1]:g}")
        kept.add(int(np.abs(elapsed - time).argmin()))
    return np.array(sorted(kept))


class Layout(NamedTuple):
    """What is known of the moments before any path is seen."""

    starts: Array  # [start, argument]; where sites share the equation, a row for each site of each start
    features: Features
    tracked: Array  # the entries of v whose scatter is kept
    edges: Array  # of the batches among a start's paths


def layout_of(
    basis: Basis, starts: Array, paths: int, group: int, batches: int | None, repeats: int, start_time: float = 0.0
) -> Layout:
    """The layout for so many `paths` from each of starts[start, column]. No batch splits a `group` of them."""
    if basis.sites:
        starts = basis.sites.local(starts.T).T.reshape(len(starts) * basis.sites.count, -1)
    else:
        starts = arguments_along(starts[:, None], np.array([start_time]), basis)[:, 0]
    features = Features.of(basis, starts.min(axis=0), starts.max(axis=0), for_moments=True)

    dimension = len(basis.variables)
    tracked = np.arange(dimension)
    if not features.splines:
        # The constant's integral is the same for all paths, and has no scatter.
        in_drift = np.flatnonzero(features.matrix(basis.part(1))[1:].any(axis=1)) + 1
        tracked = np.append(tracked, dimension + in_drift)

    groups = paths // group
    batches = min(batches or usual_batches(len(starts) // repeats), groups)
    return Layout(starts, features, tracked, np.arange(batches + 1) * groups // batches * group)


def reduce(
    ensemble: Paths,
    basis: Basis,
    samples: Array | None = None,
    rule: str = "trapezoid",
    batches: int | None = None,
    repeats: int = 1,
    integrating: Integrating = Integrator,
) -> Moments:
    """The ensemble's moments for the terms of the `basis`, at the kept `samples`.

    `rule` is "trapezoid" or "left". `repeats` says that the starts are so many copies of one grid, each to be
    estimated on its own.
    """
    start_count, path_count, _, column_count = ensemble.shape
    start_points = ensemble.start_points()
    if not np.isfinite(start_points).all():
        raise InputError(f"{ensemble.name} has a missing or infinite value at time 0")
    if samples is None:
        samples = kept_samples(ensemble.t)
    layout = layout_of(basis, start_points, path_count, ensemble.group, batches, repeats, ensemble.t[0])
    starts, features, tracked, edges = layout
    cell_firsts = (np.arange(start_count)[:, None] * path_count + edges[:-1]).ravel()

    dimension = len(basis.variables)
    site_count = basis.sites.count if basis.sites else 1
    rows = len(samples) * site_count  # each site of each kept time is reduced alike, as if it were another time
    entries = dimension + len(features) * (1 + dimension if features.splines else 1)
    if 8 * len(cell_firsts) * rows * (len(tracked) ** 2 + entries) > MAX_MOMENT_BYTES:
        raise InputError(f"the moments would pass the limit of {MAX_MOMENT_BYTES:,} bytes; use fewer starts or terms")
    integrator = (LeveredIntegrator if features.splines else integrating)(features, ensemble.t, samples, rule)

    def summarise(first: int, chunk: Array) -> Summary:
        with activity("reducing"), np.errstate(all="ignore"):
            v, bounds = integrator.vectors(arguments_along(chunk, ensemble.t, basis), dimension)
            v = v.reshape(len(v), rows, len(chunk))
            second_cell, end_cell = np.searchsorted(cell_firsts, [first + 1, first + len(chunk)])
            cuts = np.append(0, cell_firsts[second_cell:end_cell] - first)
            sizes, means, scatters = _cell_moments(v, cuts, tracked)
            if not np.isfinite(means).all():
                _require_finite_paths(ensemble, first, chunk)
                features.require_finite(v[dimension:], basis.arguments, ensemble.name)
            return second_cell - 1, sizes, means, scatters, bounds

    plain = not (basis.sites or basis.inputs or features.splines) and dimension == column_count
    summaries = ensemble.summaries(Reduction(summarise, cell_firsts, features, samples, rule, tracked, plain))
    mean, scatter, bounds = _gathered(summaries, (len(cell_firsts), rows, entries), layout)
    if not np.isfinite(scatter).all():
        raise InputError(f"{ensemble.name}: the terms overflow on these data; rescale them or lower the powers")

    def by_start(by_cell: Array) -> Array:
        """[cell, row, ...] as [start and site, batch, time, ...]."""
        split = by_cell.reshape(start_count, len(edges) - 1, len(samples), site_count, *by_cell.shape[2:])
        split = np.moveaxis(split, 3, 1)
        return split.reshape(start_count * site_count, *split.shape[2:])

    return Moments(
        features=features,
        rule=rule,
        starts=starts[:, :dimension],
        t=ensemble.t[samples] - ensemble.t[0],
        samples=samples,
        counts=np.diff(edges),
        mean=by_start(mean),
        tracked=tracked,
        scatter=by_start(scatter),
        bounds=bounds,
        experiment=ensemble.experiment | ({"sites": basis.sites.to_dict()} if basis.sites else {}),
        seeds={ensemble.identity(): ensemble.name},
    )


def _gathered(summaries: Iterable[Summary], shape: tuple[int, int, int], layout: Layout) -> tuple[Array, Array, Array]:
    """Each cell's mean, with the `shape` [cell, row, entry], its scatter, and the bounds of all paths."""
    tracked = layout.tracked
    paths_seen = np.zeros(shape[0], int)
    mean = np.empty(shape)
    scatter = np.empty((*shape[:2], len(tracked), len(tracked)))
    low = layout.starts.min(axis=0)
    high = layout.starts.max(axis=0)
    for cell, sizes, means, scatters, bounds in summaries:
        with activity("reducing"):
            # Only a chunk's first cell can have been begun by an earlier chunk.
            continued = 1 if paths_seen[cell] else 0
            if continued:
                pool((paths_seen[cell], sizes[0]), (mean[cell], means[0]), (scatter[cell], scatters[0]), tracked)
            fresh = slice(cell + continued, cell + len(sizes))
            mean[fresh] = means[continued:]
            scatter[fresh] = scatters[continued:]
            paths_seen[cell : cell + len(sizes)] += sizes
            low = np.minimum(low, bounds[0])
            high = np.maximum(high, bounds[1])
    return mean, scatter, np.array([low, high])


def _require_finite_paths(ensemble: Paths, first: int, chunk: Array) -> None:
    """Refuse a chunk that has a missing value, and say where. `first` is the number of its first path."""
    missing = np.argwhere(~np.isfinite(chunk))
    if len(missing):
        path_in_chunk, sample, _ = missing[0]
        start, path = divmod(first + path_in_chunk, ensemble.shape[1])
        raise InputError(
            f"{ensemble.name} has a missing or infinite value at start {start}, path {path}, sample {sample} "
            "(from 0). `--method auto --layout series` fits around missing values."
        )


def _cell_moments(v: Array, cuts: Array, tracked: Array) -> tuple[Array, Array, Array]:
    """The sizes, means and scatters of the runs of paths that begin at `cuts`, from v[entry, time, path]."""
    sizes = np.diff(cuts, append=v.shape[2])
    means = np.add.reduceat(v, cuts, axis=2) / sizes
    deviations = np.repeat(means[tracked], sizes, axis=2)
    for row, entry in zip(deviations, tracked):
        np.subtract(v[entry], row, out=row)
    scatters = np.empty((len(tracked), len(tracked), *means.shape[1:]))
    product = np.empty(v.shape[1:])  # one pair at a time stays in the cache
    for i, j in combinations_with_replacement(range(len(tracked)), 2):
        np.multiply(deviations[i], deviations[j], out=product)
        scatters[i, j] = scatters[j, i] = np.add.reduceat(product, cuts, axis=1)
    return sizes, means.T, scatters.T
