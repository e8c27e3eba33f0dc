"""The data of one fit. Every kind of data answers the same questions, or says why it cannot."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.increments import Increments, Sums, ensemble_increments, series_increments
from coarsefit.data.inputs import with_inputs
from coarsefit.data.merging import merge
from coarsefit.data.moments import Moments
from coarsefit.data.paths import Paths
from coarsefit.data.reduce import kept_samples, reduce
from coarsefit.data.series import Series, Track, make_series
from coarsefit.data.sites import by_site
from coarsefit.data.variogram import knots_of
from coarsefit.errors import InputError
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.sites import Sites
from coarsefit.model.system import System

MOST_VALUES_IN_MEMORY = 200_000_000
GLIMPSED_PATHS, GLIMPSED_VALUES = 400, 20_000_000


@dataclass(frozen=True, kw_only=True)
class Dataset:
    kind: ClassVar[str]
    dimension: int = 1
    # Paths that coarsefit integrated share their starts, have no holes and never wrap.
    simulated: bool = False
    facts: Mapping[str, Any] = field(default_factory=dict)  # their size and origin, and what was done to them
    prepared: bool = False
    sites: Sites | None = None  # that share one equation

    @property
    def columns(self) -> list[str]:
        return list(self.facts.get("columns", ()))

    def noting(self, **notes: Any) -> Self:
        return replace(self, facts={**self.facts, **{key: note for key, note in notes.items() if note}})

    def of_sites(self, sites: Sites) -> Self:
        """The variables are then one site's, and the columns' names no longer theirs."""
        facts = {key: value for key, value in self.facts.items() if key != "columns"} | {"sites": sites.to_dict()}
        return replace(self, sites=sites, dimension=len(sites.variables), facts=facts)

    def series(self) -> Series:
        raise InputError("--layout series needs trajectories, and these files hold only their moments")

    def ensembles(self) -> Sequence[Paths]:
        raise InputError(
            "this method needs an ensemble, with many paths from each of several starts, and these data "
            "are series; use --method auto"
        )

    def moments(self, basis: Basis, rule: str, times: Sequence[float]) -> Moments:
        seeds = self.ensembles()
        for seed in () if self.simulated else seeds:
            _require_shared_starts(seed)
        samples = kept_samples(seeds[0].t, extra=times)
        if basis.splines and (seen := self.glimpse()):
            basis = replace(basis, axes=knots_of(seen, self.facts["tracks"], basis.circles))
        return merge(reduce(seed, basis, samples, rule) for seed in seeds)

    def lengths(self) -> Array:
        """Of each unbroken run of samples."""
        raise InputError("--method classical needs trajectories, and these files hold only their moments")

    def increments(self, lag: int) -> Iterator[Increments]:
        raise NotImplementedError

    def sums(self) -> Sums:
        raise NotImplementedError

    def glimpse(self) -> Series | None:
        """As much of the paths as a report needs."""
        return None


@dataclass(frozen=True)
class SeriesData(Dataset):
    kind = "series"
    _series: Series

    @classmethod
    def of(cls, series: Series) -> Self:
        return cls(series, dimension=len(series.x), facts=series.describe())

    def series(self) -> Series:
        return self._series

    def lengths(self) -> Array:
        return np.diff(self._series.edges)

    def increments(self, lag: int) -> Iterator[Increments]:
        return series_increments(self._series, lag)

    glimpse = series


@dataclass(frozen=True)
class EnsembleData(Dataset):
    kind = "ensemble"
    _seeds: Sequence[Paths]
    inputs: tuple[str, ...] = ()  # as the terms name them, once the data are prepared

    @classmethod
    def of(cls, seeds: Sequence[Paths]) -> Self:
        first, paths = seeds[0], sum(seed.shape[1] for seed in seeds)
        facts = _ensemble_facts(first.shape[0], paths, np.diff(first.t).mean(), first.attrs.get("variables", ()))
        found = cls(seeds, dimension=first.dimension, simulated=first.simulated, facts=facts)
        return found.noting(long_step=first.experiment.get("long_step"), covariates=first.covariates)

    def series(self) -> Series:
        return self._as_series(x for s in self._seeds for x in np.asarray(s.x, float).reshape(-1, *s.shape[2:]))

    def ensembles(self) -> Sequence[Paths]:
        return self._seeds

    def lengths(self) -> Array:
        return np.broadcast_to(len(self._seeds[0].t), self.facts["tracks"])

    def increments(self, lag: int) -> Iterator[Increments]:
        return (found for seed in self._seeds for found in ensemble_increments(seed, lag))

    def glimpse(self) -> Series | None:
        return self._glimpse

    @property
    def size(self) -> int:
        """Of all the paths, in numbers."""
        return sum(int(np.prod(seed.shape)) for seed in self._seeds)

    @cached_property
    def _glimpse(self) -> Series | None:
        most = min(GLIMPSED_PATHS, GLIMPSED_VALUES // (len(self._seeds[0].t) * self._seeds[0].shape[3]) + 1)
        try:
            seen = self._as_series(self._seeds[0].some_paths(most))
            return by_site(seen, self.sites) if self.sites else with_inputs(seen, self.inputs)
        except InputError:
            return None

    def _as_series(self, paths: Iterator[Array]) -> Series:
        return make_series(
            [Track(self._seeds[0].t, path) for path in paths],
            self._seeds[0].name,
            self.columns,
            covariates=self._seeds[0].covariates,
        )


@dataclass(frozen=True)
class MomentsData(Dataset):
    kind = "moments"
    _moments: Moments

    @classmethod
    def of(cls, moments: Moments) -> Self:
        equations = moments.experiment.get("definition", {})
        names = equations.get("slow") or moments.experiment.get("simulator", {}).get("variables", ())
        names = System(equations).variables if "indices" in equations else names
        facts = _ensemble_facts(moments.whole_starts, int(moments.counts.sum()), moments.step, names)
        found = cls(moments, dimension=moments.dimension, simulated=bool(equations), facts=facts, prepared=True)
        found = found.noting(long_step=moments.experiment.get("long_step"))
        return found.of_sites(moments.sites) if moments.sites else found

    def moments(self, basis: Basis, rule: str, times: Sequence[float]) -> Moments:
        if rule not in ("trapezoid", self._moments.rule):
            raise InputError("--rule needs trajectories, and these files hold only their moments")
        if not basis.splines:
            self._moments.require_tracked(self._moments.features.matrix(basis.part(1)))
        return self._moments


@dataclass(frozen=True)
class SumsData(Dataset):
    kind = "sums"
    _sums: Sums

    def sums(self) -> Sums:
        return self._sums


def _ensemble_facts(starts: int, paths: int, dt: float, columns: Sequence[str]) -> dict[str, Any]:
    counts = {"tracks": starts * paths, "dt": float(f"{dt:.12g}"), "starts": starts, "paths": paths}
    return {"layout": "ensemble", **counts} | ({"columns": list(columns)} if columns else {})


def _require_shared_starts(seed: Paths) -> None:
    """Refuse a user's array whose first two axes are swapped."""
    if seed.shape[0] > 1 and np.prod(seed.shape) < MOST_VALUES_IN_MEMORY:
        first = seed.x[:, :, 0, : seed.dimension]
        if first.var(axis=1).mean(axis=0).sum() > first.mean(axis=1).var(axis=0).sum():
            raise InputError(
                f"{seed.name}: the paths of one start begin far apart. The axes must be "
                "(start, path, time); for paths from anywhere use --method auto without --layout"
            )
