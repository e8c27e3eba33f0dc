"""The data of one fit: series, the seeds of one ensemble, or their moments."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from coarsefit.data.merging import check_same_experiment, merge, same_seed_twice
from coarsefit.data.moments import Moments
from coarsefit.data.reduce import experiment_of, seed_of
from coarsefit.data.series import Series
from coarsefit.errors import InputError, flag
from coarsefit.io import sources
from coarsefit.io.ensemble import Ensemble
from coarsefit.io.options import ReadOptions
from coarsefit.model.basis.basis import Basis, check_dimension

FEWEST_PATHS = 8
# Paths this many times longer than they are numerous forget their starts early, and are better as series.
LONG_PATHS = 5
MOST_VALUES_AS_SERIES = 200_000_000


@dataclass
class Loaded:
    source: Series | list[Ensemble] | Moments
    files: list[str]

    @property
    def dimension(self) -> int:
        source = self.source
        return (
            len(source.x)
            if isinstance(source, Series)
            else source.dimension
            if isinstance(source, Moments)
            else source[0].shape[3]
        )

    @property
    def columns(self) -> list[str]:
        source = self.source
        if isinstance(source, Moments):
            return list(source.experiment.get("definition", {}).get("slow", ()))
        return source.columns if isinstance(source, Series) else source[0].attrs.get("variables", [])

    def suits_ensemble(self, basis: Basis) -> bool:
        """Whether the starts, and not the course of single paths, are the better source of information."""
        assert isinstance(self.source, list)
        first = self.source[0]
        starts, _, times, dimension = first.shape
        independent = sum(ensemble.shape[1] // ensemble.group for ensemble in self.source)
        paths = starts * sum(ensemble.shape[1] for ensemble in self.source)
        if first.group > 1 or paths * times * dimension > MOST_VALUES_AS_SERIES:
            return independent > 1
        points = first.start_points()
        if "seed" not in first.attrs:
            # Arrays of the user's own may have holes, or paths that only share an axis and not a start.
            arrays = [ensemble.x for ensemble in self.source]
            if not all((x[:, :, 0] == points[:, None]).all() and np.isfinite(x).all() for x in arrays):
                return False
        enough_starts = len(np.unique(points, axis=0)) >= max(3, *map(len, basis.terms.values()))
        return enough_starts and independent >= FEWEST_PATHS and times <= LONG_PATHS * paths

    def require_shared_starts(self) -> None:
        """Refuse a user's array whose first two axes are swapped."""
        for ensemble in self.source if isinstance(self.source, list) else ():
            if (
                "seed" not in ensemble.attrs
                and ensemble.shape[0] > 1
                and np.prod(ensemble.shape) < MOST_VALUES_AS_SERIES
            ):
                first = ensemble.x[:, :, 0]
                if first.var(axis=1).mean(axis=0).sum() > first.mean(axis=1).var(axis=0).sum():
                    raise InputError(
                        f"{ensemble.name}: the paths of one start begin far apart. The axes must be "
                        "(start, path, time); for paths from anywhere use --method auto without --layout"
                    )

    def describe(self, times_used: int) -> dict[str, Any]:
        source = self.source
        if isinstance(source, Moments):
            starts, paths, dt = len(source.starts), int(source.counts.sum()), source.t[-1] / source.samples[-1]
        else:
            assert isinstance(source, list)
            starts, paths, dt = source[0].shape[0], sum(e.shape[1] for e in source), np.diff(source[0].t).mean()
        counts = {"tracks": starts * paths, "samples": starts * paths * times_used, "dt": float(f"{dt:.12g}")}
        return {"layout": "ensemble", **counts, "starts": starts, "paths": paths} | (
            {"columns": self.columns} if self.columns else {}
        )


def load(data: Any, options: ReadOptions) -> Loaded:
    items = sources.as_items(data)
    files = [os.fspath(item) for item in items if isinstance(item, str | os.PathLike)]
    names = [
        os.fspath(item) if isinstance(item, str | os.PathLike) else "the data" if len(items) == 1 else f"item {i + 1}"
        for i, item in enumerate(items)
    ]
    if _holds_moments(items[0]):
        from coarsefit.io.stored.moments_file import load_moments

        _refuse_table_options(options, names[0])
        return Loaded(merge(load_moments(Path(name)) for name in names), files)
    opened = [sources.open_item(item, options, name) for item, name in zip(items, names)]
    ensembles = [item for item in opened if isinstance(item, Ensemble)]
    if not ensembles:
        return Loaded(
            sources.series_of([item for item in opened if not isinstance(item, Ensemble)], options, names), files
        )
    if len(ensembles) < len(opened):
        raise InputError(f"{ensembles[0].name} is an ensemble and cannot be fitted together with series")
    _refuse_table_options(options, ensembles[0].name)
    _check_ensembles(ensembles, options.dt)
    return Loaded(ensembles, files)


def _holds_moments(item: Any) -> bool:
    if not sources.is_hdf5(item):
        return False
    from coarsefit.io.stored.trajectory_file import open_hdf5

    with open_hdf5(Path(item)) as file:
        return str(file.attrs.get("kind")) == "moments"


def _refuse_table_options(options: ReadOptions, name: str) -> None:
    for option, value in vars(options).items():
        if value and option != "dt":
            raise InputError(f"{flag(option)} is for tables, and {name} is an ensemble")


def _check_ensembles(ensembles: list[Ensemble], dt: float | None) -> None:
    first = ensembles[0]
    check_dimension(first.shape[3])
    if first.shape[2] < 2:
        raise InputError(f"{first.name} is too short: each path has only one sample")
    if dt is not None and not np.allclose(np.diff(first.t), dt, rtol=1e-6, atol=0):
        raise InputError(f"{first.name} has its own times, which --dt {dt:g} contradicts; leave --dt out")

    def signature(ensemble: Ensemble) -> tuple[str, dict[str, Any]]:
        return ensemble.name, experiment_of(ensemble) | {
            "times": ensemble.t.tobytes(),
            "starts": ensemble.start_points().tobytes(),
        }

    seeds = {seed_of(first): first.name} if len(ensembles) > 1 else {}
    for ensemble in ensembles[1:]:
        check_same_experiment(signature(first), signature(ensemble))
        if (seed := seed_of(ensemble)) in seeds:
            raise same_seed_twice(seeds[seed], ensemble.name, seed)
        seeds[seed] = ensemble.name
