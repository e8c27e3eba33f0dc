"""The data of one fit. Every kind of data answers the same questions, or says why it cannot."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.cutting import make_series
from coarsefit.data.increments import Increments, Sums, ensemble_increments, series_increments
from coarsefit.data.inputs import with_inputs
from coarsefit.data.merging import merge
from coarsefit.data.moments import Moments
from coarsefit.data.paths import Paths
from coarsefit.data.reduce import kept_samples, reduce
from coarsefit.data.series import Series, Track
from coarsefit.data.sites import by_site
from coarsefit.data.variogram import knots_of
from coarsefit.errors import InputError
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.sites import Sites
from coarsefit.model.system import System

# An ensemble of more numbers than this is only ever read chunk by chunk.
MOST_VALUES_IN_MEMORY = 200_000_000
# The most paths, and about the most numbers, in a sample_of_paths of an ensemble.
SAMPLED_PATHS = 400
SAMPLED_VALUES = 20_000_000


class HeldOut(NamedTuple):
    series: Series  # the whole record
    first: int  # the sample from which forecasts begin


@dataclass(frozen=True, kw_only=True)
class Dataset:
    """What all kinds of data have in common. A method that a kind cannot serve raises an error for the user."""

    kind: ClassVar[str]  # "series", "ensemble", "moments" or "sums"
    dimension: int = 1  # the number of variables
    # Paths that coarsefit integrated share their starts, have no holes and never wrap.
    simulated: bool = False
    facts: Mapping[str, Any] = field(default_factory=dict)  # their size and origin, and what was done to them
    prepared: bool = False  # whether they have been through `prepare`
    sites: Sites | None = None  # that share one equation
    later: "HeldOut | None" = None  # what --hindcast has kept from the fit

    @property
    def columns(self) -> list[str]:
        """The variables' names in the data, if they have any."""
        return list(self.facts.get("columns", ()))

    def with_facts(self, **notes: Any) -> Self:
        """The same data, with those of these facts that are not empty."""
        return replace(self, facts={**self.facts, **{key: note for key, note in notes.items() if note}})

    def of_sites(self, sites: Sites) -> Self:
        """The same data, with one site's variables as theirs. The columns' names then no longer apply."""
        facts = {key: value for key, value in self.facts.items() if key not in ("columns", "units")}
        facts["sites"] = sites.to_dict()
        return replace(self, sites=sites, dimension=len(sites.variables), facts=facts)

    def series(self) -> Series:
        """All the samples, as one series."""
        raise InputError("--layout series needs trajectories, and these files hold only their moments")

    def ensembles(self) -> Sequence[Paths]:
        """The paths of each seed."""
        raise InputError(
            "this method needs an ensemble, with many paths from each of several starts, and these data "
            "are series; use --method auto"
        )

    def moments(self, basis: Basis, rule: str, times: Sequence[float]) -> Moments:
        """The moments of all seeds together, by this `rule` of integration, at the usual times and at `times`."""
        seeds = self.ensembles()
        if not self.simulated:
            for seed in seeds:
                _require_shared_starts(seed)
        samples = kept_samples(seeds[0].t, extra=times)
        sample_of_paths = self.sample_of_paths() if basis.splines else None
        if sample_of_paths:
            basis = replace(basis, axes=knots_of(sample_of_paths, self.facts["tracks"], basis.circles))
        return merge(reduce(seed, basis, samples, rule) for seed in seeds)

    def lengths(self) -> Array:
        """The number of samples in each unbroken run."""
        raise InputError("--method classical needs trajectories, and these files hold only their moments")

    def increments(self, lag: int) -> Iterator[Increments]:
        """The steps between every `lag`-th sample of each run, many at a time."""
        raise NotImplementedError

    def sums(self) -> Sums:
        """The sums that a study kept for the classical estimators."""
        raise NotImplementedError

    def sample_of_paths(self) -> Series | None:
        """As much of the paths as a check or a report needs, or None if there are none to show."""
        return None


@dataclass(frozen=True)
class SeriesData(Dataset):
    """Records in time, which need not share their starts or their times."""

    kind = "series"
    _series: Series

    @classmethod
    def of(cls, series: Series) -> Self:
        """The dataset of this series, with its facts."""
        return cls(series, dimension=len(series.x), facts=series.describe())

    def series(self) -> Series:
        return self._series

    def lengths(self) -> Array:
        return np.diff(self._series.edges)

    def increments(self, lag: int) -> Iterator[Increments]:
        return series_increments(self._series, lag)

    def sample_of_paths(self) -> Series:
        return self._series


@dataclass(frozen=True)
class EnsembleData(Dataset):
    """Many paths from each of several starts, in one or more seeds that share their starts and times."""

    kind = "ensemble"
    _seeds: Sequence[Paths]
    inputs: tuple[str, ...] = ()  # time and covariates as the terms name them, once the data are prepared

    @classmethod
    def of(cls, seeds: Sequence[Paths]) -> Self:
        """The dataset of these seeds, with its facts."""
        first = seeds[0]
        paths = sum(seed.shape[1] for seed in seeds)
        facts = _ensemble_facts(first.shape[0], paths, np.diff(first.t).mean(), first.attrs.get("variables", ()))
        dataset = cls(seeds, dimension=first.dimension, simulated=first.simulated, facts=facts)
        return dataset.with_facts(long_step=first.experiment.get("long_step"), covariates=first.covariates)

    @property
    def size(self) -> int:
        """The count of numbers in all the paths."""
        return sum(int(np.prod(seed.shape)) for seed in self._seeds)

    def series(self) -> Series:
        by_seed = (np.asarray(seed.x, float).reshape(-1, *seed.shape[2:]) for seed in self._seeds)
        return self._as_series(path for paths in by_seed for path in paths)

    def ensembles(self) -> Sequence[Paths]:
        return self._seeds

    def lengths(self) -> Array:
        return np.broadcast_to(len(self._seeds[0].t), self.facts["tracks"])

    def increments(self, lag: int) -> Iterator[Increments]:
        for seed in self._seeds:
            yield from ensemble_increments(seed, lag)

    def sample_of_paths(self) -> Series | None:
        return self._sample_of_paths

    @cached_property
    def _sample_of_paths(self) -> Series | None:
        """Paths from all over the first seed, or None if they are too short or too still to be a series."""
        first = self._seeds[0]
        count = min(SAMPLED_PATHS, SAMPLED_VALUES // (len(first.t) * first.shape[3]) + 1)
        try:
            series = self._as_series(first.some_paths(count))
            return by_site(series, self.sites) if self.sites else with_inputs(series, self.inputs)
        except InputError:
            return None

    def _as_series(self, paths: Iterable[Array]) -> Series:
        """A series with a track for each path[time, column]."""
        first = self._seeds[0]
        tracks = [Track(first.t, path) for path in paths]
        return make_series(tracks, first.name, self.columns, covariates=first.covariates)


@dataclass(frozen=True)
class MomentsData(Dataset):
    """The moments of an ensemble whose paths are gone. They serve only the terms that they were reduced for."""

    kind = "moments"
    _moments: Moments

    @classmethod
    def of(cls, moments: Moments) -> Self:
        """The dataset of these moments, with its facts."""
        equations = moments.experiment.get("definition", {})
        if "indices" in equations:
            names = System(equations).variables
        else:
            names = equations.get("slow") or moments.experiment.get("simulator", {}).get("variables", ())
        facts = _ensemble_facts(moments.whole_starts, int(moments.counts.sum()), moments.step, names)
        dataset = cls(moments, dimension=moments.dimension, simulated=bool(equations), facts=facts, prepared=True)
        dataset = dataset.with_facts(long_step=moments.experiment.get("long_step"))
        return dataset.of_sites(moments.sites) if moments.sites else dataset

    def moments(self, basis: Basis, rule: str, times: Sequence[float]) -> Moments:
        if rule not in ("trapezoid", self._moments.rule):
            raise InputError("--rule needs trajectories, and these files hold only their moments")
        if not basis.splines:
            self._moments.require_tracked(self._moments.features.matrix(basis.part(1)))
        return self._moments


@dataclass(frozen=True)
class SumsData(Dataset):
    """Sums over the single steps of paths that are gone."""

    kind = "sums"
    _sums: Sums

    def sums(self) -> Sums:
        return self._sums


def _ensemble_facts(starts: int, paths: int, dt: float, columns: Sequence[str]) -> dict[str, Any]:
    """The facts that a fit states about an ensemble with so many `paths` from each start."""
    facts = {
        "layout": "ensemble",
        "tracks": starts * paths,
        "dt": float(f"{dt:.12g}"),
        "starts": starts,
        "paths": paths,
    }
    if columns:
        facts["columns"] = list(columns)
    return facts


def _require_shared_starts(seed: Paths) -> None:
    """Refuse a user's array whose first two axes are swapped: its paths begin further apart than its starts."""
    if seed.shape[0] == 1 or np.prod(seed.shape) >= MOST_VALUES_IN_MEMORY:
        return
    first_points = seed.x[:, :, 0, : seed.dimension]
    within_starts = first_points.var(axis=1).mean(axis=0).sum()
    between_starts = first_points.mean(axis=1).var(axis=0).sum()
    if within_starts > between_starts:
        raise InputError(
            f"{seed.name}: the paths of one start begin far apart. The axes must be "
            "(start, path, time); for paths from anywhere use --method auto without --layout"
        )
