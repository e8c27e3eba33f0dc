"""One pass over an ensemble's trajectories, into moments."""

from collections.abc import Callable, Sequence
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

Integrating = Callable[[Features, Array, Array, str], Integrator]


def ladder(top: int) -> list[int]:
    """1, 2, 3, 4, 6, 8, 12, ... up to top."""
    return sorted({rung for k in range(max(top, 1).bit_length()) for rung in (2**k, 3 * 2**k) if rung <= top})


def kept_samples(t: Array, wanted: Sequence[float] | None = None, extra: Sequence[float] = ()) -> Array:
    """The samples nearest to the times wanted. By default: a ladder for gaps, then twentieths."""
    last, elapsed = len(t) - 1, t - t[0]
    kept = set() if wanted else {*ladder(int(last / 12)), *(round(last * k / 20) for k in range(2, 21))} - {0}
    for time in (*(wanted or ()), *extra):
        if not elapsed[1] / 2 < time <= elapsed[-1] * (1 + 1e-9):
            raise InputError(f"the time {time:g} is outside the data, which run from {elapsed[1]:g} to {elapsed[-1]:g}")
        kept.add(int(np.abs(elapsed - time).argmin()))
    return np.array(sorted(kept))


class Layout(NamedTuple):
    """Of the moments, which is known before any path is seen."""

    starts: Array  # where sites share the equation, each site's part of each
    features: Features
    tracked: Array
    edges: Array  # of the batches among a start's paths


def layout_of(
    basis: Basis, starts: Array, paths: int, group: int, batches: int | None, repeats: int, start_time: float = 0.0
) -> Layout:
    dimension, sites = len(basis.variables), basis.sites
    if sites:
        starts = sites.local(starts.T).T.reshape(len(starts) * sites.count, -1)
    else:
        starts = arguments_along(starts[:, None], np.array([start_time]), basis)[:, 0]
    features = Features.of(basis, starts.min(axis=0), starts.max(axis=0), for_moments=True)
    in_drift = np.flatnonzero(features.matrix(basis.part(1))[1:].any(axis=1)) + 1
    tracked = np.concatenate([np.arange(dimension), dimension + in_drift[: 0 if features.splines else None]])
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
    """`repeats` says that the starts are so many copies of one grid, each to be estimated on its own."""
    (count, paths), dimension, starts = ensemble.shape[:2], len(basis.variables), ensemble.start_points()
    if not np.isfinite(starts).all():
        raise InputError(f"{ensemble.name} has a missing or infinite value at time 0")
    samples = kept_samples(ensemble.t) if samples is None else samples
    sites, each = basis.sites, basis.sites.count if basis.sites else 1
    starts, features, tracked, edges = layout_of(basis, starts, paths, ensemble.group, batches, repeats, ensemble.t[0])
    entries = dimension + len(features) * (1 + dimension * bool(features.splines))
    firsts = (np.arange(count)[:, None] * paths + edges[:-1]).ravel()
    if 8 * len(firsts) * each * len(samples) * (len(tracked) ** 2 + entries) > MAX_MOMENT_BYTES:
        raise InputError(f"the moments would pass the limit of {MAX_MOMENT_BYTES:,} bytes; use fewer starts or terms")
    integrator = (LeveredIntegrator if features.splines else integrating)(features, ensemble.t, samples, rule)

    def summarise(first: int, chunk: Array) -> Summary:
        with activity("reducing"), np.errstate(all="ignore"):
            v, bounds = integrator.vectors(arguments_along(chunk, ensemble.t, basis), dimension)
            cell, beyond = np.searchsorted(firsts, [first + 1, first + len(chunk)])
            # Each site of each kept time is reduced alike, as if it were another time.
            v = v.reshape(len(v), len(samples) * each, len(chunk))
            sizes, means, scatters = _cell_moments(v, np.append(0, firsts[cell:beyond] - first), tracked)
            if not np.isfinite(means).all():
                _refuse(ensemble, first, chunk)
                features.require_finite(v[dimension:], basis.arguments, ensemble.name)
            return cell - 1, sizes, means, scatters, bounds

    filled = np.zeros(len(firsts), int)
    mean = np.empty((len(firsts), len(samples) * each, entries))
    scatter = np.empty((len(firsts), len(samples) * each, len(tracked), len(tracked)))
    low, high = starts.min(axis=0), starts.max(axis=0)
    plain = not (sites or basis.inputs or features.splines) and dimension == ensemble.shape[3]
    wanted = Reduction(summarise, firsts, features, samples, rule, tracked, plain)
    for cell, sizes, means, scatters, bounds in ensemble.summaries(wanted):
        with activity("reducing"):
            begun = int(filled[cell] > 0)
            if begun:
                pool((filled[cell], sizes[0]), (mean[cell], means[0]), (scatter[cell], scatters[0]), tracked)
            fresh = slice(cell + begun, cell + len(sizes))
            mean[fresh], scatter[fresh] = means[begun:], scatters[begun:]
            filled[cell : cell + len(sizes)] += sizes
            low, high = np.minimum(low, bounds[0]), np.maximum(high, bounds[1])
    if not np.isfinite(scatter).all():
        raise InputError(f"{ensemble.name}: the terms overflow on these data; rescale them or lower the powers")

    def by_start(cells: Array) -> Array:
        whole = np.moveaxis(cells.reshape(count, len(edges) - 1, len(samples), each, *cells.shape[2:]), 3, 1)
        return whole.reshape(count * each, *whole.shape[2:])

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
        bounds=np.array([low, high]),
        experiment=ensemble.experiment | ({"sites": sites.to_dict()} if sites else {}),
        seeds={ensemble.identity(): ensemble.name},
    )


def _refuse(ensemble: Paths, first: int, chunk: Array) -> None:
    for path, sample, _ in np.argwhere(~np.isfinite(chunk))[:1]:
        start, path = divmod(first + path, ensemble.shape[1])
        raise InputError(
            f"{ensemble.name} has a missing or infinite value at start {start}, path {path}, sample {sample} "
            "(from 0). `--method auto --layout series` fits around missing values."
        )


def _cell_moments(v: Array, cuts: Array, tracked: Array) -> tuple[Array, Array, Array]:
    """Sizes, means and scatters of the runs of paths that begin at `cuts`. v is [entry, time, path]."""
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
