"""Every change that is made to the data before a fit, each with a note of it. Reports show the result."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from coarsefit.data.angles import Unwrapped, unwrap
from coarsefit.data.dataset import MOST_VALUES_IN_MEMORY, SAMPLED_VALUES, Dataset, EnsembleData, SeriesData
from coarsefit.data.inputs import share_seen_by_moments, with_inputs
from coarsefit.data.paths import Paths
from coarsefit.data.reduce import kept_samples
from coarsefit.data.sampling import with_bursts_joined
from coarsefit.data.screening import dropouts_beside_motion, glitches_after_starts, screened
from coarsefit.data.sites import by_site
from coarsefit.data.velocities import phase_space
from coarsefit.model.basis.basis import Basis

# Moments serve better than series only with this many starts, and this many independent paths from each.
FEWEST_STARTS = 3
FEWEST_PATHS = 8
# Paths this many times longer than they are numerous forget their starts early, and are better as series.
LONG_PATHS = 5
# Series are better than moments that show less than this share of an input's effect.
LEAST_SEEN = 0.5


def prepare(
    dataset: Dataset, basis: Basis, periods: Mapping[int, float], layout: str | None = None, untuned: bool = False
) -> Dataset:
    """The data as an estimator takes them: unwrapped by `periods`, and with the inputs and velocities of the `basis`.

    `layout` says whether paths count as "series" or as an "ensemble". For the `untuned` method, which is `auto`, the
    data decide that otherwise, and samples that are no measurements are left out.
    """
    if basis.needs_tracks:
        layout = "series"
    elif layout is None and untuned and isinstance(dataset, EnsembleData):
        better_as_series = not _suits_moments(dataset, basis) or _has_false_samples(dataset, periods)
        layout = "series" if better_as_series else "ensemble"
    if layout == "ensemble" and dataset.kind == "series":
        dataset.ensembles()  # which says why they are none

    if (layout or dataset.kind) == "series":
        dataset = _as_series(dataset, basis, periods, screen=untuned)
    elif isinstance(dataset, EnsembleData):
        dataset = _as_ensemble(dataset, basis, periods)
    if basis.sites:
        dataset = dataset.of_sites(basis.sites)
    unwrapped = {basis.variables[a]: period for a, period in periods.items()}
    return replace(dataset.with_facts(unwrapped=unwrapped), prepared=True)


def _as_series(dataset: Dataset, basis: Basis, periods: Mapping[int, float], screen: bool) -> Dataset:
    """The data as a series of the arguments of f and g."""
    series = dataset.series()
    if periods or basis.splines or not basis.is_plain:
        series = series.in_memory()
    series = unwrap(series, periods)
    if basis.sites:
        series = by_site(series, basis.sites)
    as_given = {key: dataset.facts.get(key) for key in ("files", "long_step")}
    as_given |= {"samples": len(series.t), "tracks": series.tracks}

    if screen:
        series = screened(series)
    series = with_inputs(series, basis.inputs)
    if basis.order == 1:
        return SeriesData.of(with_bursts_joined(series)).with_facts(**as_given)
    # The facts stay those of the positions.
    return replace(SeriesData.of(phase_space(series)), facts=series.describe()).with_facts(**as_given)


def _as_ensemble(dataset: EnsembleData, basis: Basis, periods: Mapping[int, float]) -> EnsembleData:
    """The ensemble, set to unwrap its paths as they are read, and to show its inputs in a sample_of_paths."""
    if periods:
        seeds = [Unwrapped(seed, periods) for seed in dataset.ensembles()]
        dataset = EnsembleData.of(seeds).with_facts(files=dataset.facts.get("files"))
    return replace(dataset, inputs=basis.inputs)


def _has_false_samples(dataset: EnsembleData, periods: Mapping[int, float]) -> bool:
    """Whether paths that fit in memory have dropouts or glitches, which only a series can leave out."""
    if dataset.simulated or dataset.size > MOST_VALUES_IN_MEMORY:
        return False
    sample_of_paths = dataset.sample_of_paths()
    if not sample_of_paths:
        return False
    paths = unwrap(dataset.series() if dataset.size <= SAMPLED_VALUES else sample_of_paths, periods)
    return any(len(screen(paths)) for screen in (dropouts_beside_motion, glitches_after_starts))


def _suits_moments(dataset: EnsembleData, basis: Basis) -> bool:
    """Whether the starts, and not the course of single paths, are the better source of information."""
    seeds = dataset.ensembles()
    first = seeds[0]
    independent_paths = sum(seed.shape[1] // seed.group for seed in seeds)  # from each start
    if first.group > 1 or dataset.size > MOST_VALUES_IN_MEMORY:
        # A series would take dependent paths for independent ones, or would not fit in memory.
        return independent_paths > 1
    if not dataset.simulated and not all(_is_complete(seed, first) for seed in seeds):
        return False

    distinct_starts = len(np.unique(first.start_points(), axis=0)) * (basis.sites.count if basis.sites else 1)
    if distinct_starts < max(FEWEST_STARTS, *map(len, basis.terms.values())):
        return False
    if independent_paths < FEWEST_PATHS or len(first.t) > LONG_PATHS * dataset.facts["tracks"]:
        return False
    if basis.inputs and not basis.sites:
        return share_seen_by_moments(first, basis, kept_samples(first.t)) >= LEAST_SEEN
    return True


def _is_complete(seed: Paths, first: Paths) -> bool:
    """Whether a user's array has no holes, and its paths begin at the `first` seed's starts unless those are stated."""
    x = seed.x
    if "starts" not in first.attrs:
        at_start = x[:, :, 0] == first.start_points()[:, None]
        if not at_start[..., : seed.dimension].all():
            return False
    return bool(np.isfinite(x).all())
