"""Every change that is made to the data before a fit, each with a note of it. Reports show the result."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from coarsefit.data.angles import Unwrapped, unwrap
from coarsefit.data.dataset import GLIMPSED_VALUES, MOST_VALUES_IN_MEMORY, Dataset, EnsembleData, SeriesData
from coarsefit.data.inputs import share_seen_by_moments, with_inputs
from coarsefit.data.reduce import kept_samples
from coarsefit.data.sampling import with_bursts_joined
from coarsefit.data.screening import dropouts_beside_motion, glitches_after_starts, screened
from coarsefit.data.series import Series
from coarsefit.data.sites import by_site
from coarsefit.data.velocities import phase_space
from coarsefit.model.basis.basis import Basis

FEWEST_PATHS = 8
# Paths this many times longer than they are numerous forget their starts early, and are better as series.
LONG_PATHS = 5
# Series are better than moments that show less than this share of an input's effect.
LEAST_SEEN = 0.5


def prepare(
    dataset: Dataset, basis: Basis, periods: Mapping[int, float], layout: str | None = None, untuned: bool = False
) -> Dataset:
    """`layout` says whether paths count as series or as an ensemble.

    For the `untuned` method their shape decides otherwise, and samples that are no measurements are left out.
    """
    if basis.needs_tracks:
        layout = "series"
    if layout is None and untuned and dataset.kind == "ensemble" and not _suits_ensemble(dataset, basis):
        layout = "series"
    if layout is None and untuned and isinstance(dataset, EnsembleData) and _has_false_samples(dataset, periods):
        layout = "series"
    if layout == "ensemble" and dataset.kind == "series":
        dataset.ensembles()  # says why not
    if (layout or dataset.kind) == "series":
        plain = basis.is_plain and not (periods or basis.splines or basis.sites)
        series = unwrap(dataset.series() if plain else dataset.series().in_memory(), periods)
        series = by_site(series, basis.sites) if basis.sites else series
        given = {key: dataset.facts.get(key) for key in ("files", "long_step")}
        given |= {"samples": len(series.t), "tracks": series.tracks}
        dataset = _as_series(screened(series) if untuned else series, basis).noting(**given)
    elif periods and dataset.kind == "ensemble":
        seeds = [Unwrapped(seed, periods) for seed in dataset.ensembles()]
        dataset = EnsembleData.of(seeds).noting(files=dataset.facts.get("files"))
    if basis.sites:
        dataset = dataset.of_sites(basis.sites)
    elif isinstance(dataset, EnsembleData):
        dataset = replace(dataset, inputs=basis.inputs)
    names = basis.variables
    return replace(dataset.noting(unwrapped={names[a]: period for a, period in periods.items()}), prepared=True)


def _as_series(series: Series, basis: Basis) -> Dataset:
    series = with_inputs(series, basis.inputs)
    if basis.order == 1:
        return SeriesData.of(with_bursts_joined(series))
    return replace(SeriesData.of(phase_space(series)), facts=series.describe())


def _has_false_samples(dataset: EnsembleData, periods: Mapping[int, float]) -> bool:
    """Moments cannot leave out a sample, so such paths are fitted as series, if they fit in memory."""
    if dataset.simulated or dataset.size > MOST_VALUES_IN_MEMORY or not (paths := dataset.glimpse()):
        return False
    paths = unwrap(dataset.series() if dataset.size <= GLIMPSED_VALUES else paths, periods)
    return any(len(screen(paths)) for screen in (dropouts_beside_motion, glitches_after_starts))


def _suits_ensemble(dataset: Dataset, basis: Basis) -> bool:
    """Whether the starts, and not the course of single paths, are the better source of information."""
    seeds = dataset.ensembles()
    starts, _, times, dimension = seeds[0].shape
    independent = sum(seed.shape[1] // seed.group for seed in seeds)
    paths = starts * sum(seed.shape[1] for seed in seeds)
    if seeds[0].group > 1 or paths * times * dimension > MOST_VALUES_IN_MEMORY:
        return independent > 1
    points = seeds[0].start_points()
    # Arrays of the user's own may have holes, or paths that only share an axis and not a start.
    for x in () if dataset.simulated else (seed.x for seed in seeds):
        if not (
            ("starts" in seeds[0].attrs or (x[:, :, 0] == points[:, None])[..., : dataset.dimension].all())
            and np.isfinite(x).all()
        ):
            return False
    if (
        basis.inputs
        and not basis.sites
        and share_seen_by_moments(seeds[0], basis, kept_samples(seeds[0].t)) < LEAST_SEEN
    ):
        return False
    enough_starts = len(np.unique(points, axis=0)) * (basis.sites.count if basis.sites else 1) >= max(
        3, *map(len, basis.terms.values())
    )
    return enough_starts and independent >= FEWEST_PATHS and times <= LONG_PATHS * paths
