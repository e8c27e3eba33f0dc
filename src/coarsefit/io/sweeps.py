"""Runs that differ in a parameter, as one dataset in which that parameter is a covariate."""

from collections.abc import Container, Sequence
from typing import Any

import numpy as np

from coarsefit.data.cutting import make_series
from coarsefit.data.dataset import Dataset, EnsembleData, SeriesData
from coarsefit.data.merging import check_poolable
from coarsefit.data.series import Track
from coarsefit.errors import InputError
from coarsefit.io.ensemble import ArrayEnsemble, Ensemble


def _parameters(run: Ensemble) -> dict[str, Any]:
    return dict((run.attrs.get("definition") or run.attrs.get("simulator") or {}).get("parameters", {}))


def swept(runs: Sequence[Ensemble], words: Container[str]) -> list[str]:
    """The parameters in which the runs differ, if the terms, which have these words, use any of them."""
    values = [_parameters(run) for run in runs]
    differing = [name for name in values[0] if any(each.get(name) != values[0][name] for each in values)]
    if not any(name in words for name in differing):
        return []
    for name in (name for name in differing if name not in words):
        raise InputError(
            f"the runs also differ in {name}, which no term uses; add one, or fit runs with one value of it"
        )
    return differing


def across(runs: Sequence[Ensemble], names: list[str]) -> Dataset:
    """An ensemble with the starts of all, if each value has as many paths at the same times; or else a series."""
    by_value: dict[tuple[float, ...], list[Ensemble]] = {}
    for run in runs:
        if not all(isinstance(_parameters(run).get(name), int | float) for name in names):
            raise InputError(f"{run.name}: {', '.join(names)} must be one number in each run")
        by_value.setdefault(tuple(_parameters(run)[name] for name in names), []).append(run)
    first = runs[0]
    variables = list(first.attrs.get("variables", ()))
    label = f"{first.name} and {len(runs) - 1} more"
    arrays, starts = [], []
    for values, seeds in by_value.items():
        check_poolable(seeds)
        if seeds[0].attrs.get("variables") != first.attrs.get("variables"):
            raise InputError(f"{first.name} and {seeds[0].name} have different variables")
        x = np.concatenate([seed.x for seed in seeds], axis=1)
        arrays.append(np.concatenate([x, np.broadcast_to(values, (*x.shape[:3], len(names)))], axis=3))
        starts += [[*start, *values] for start in seeds[0].start_points().tolist()]
    times = [seeds[0].t for seeds in by_value.values()]
    if len({x.shape[1:] for x in arrays}) == 1 and all(np.array_equal(t, first.t) for t in times):
        attrs = {"starts": starts, "variables": variables, "covariates": names, "group": first.group}
        return EnsembleData.of([ArrayEnsemble(np.concatenate(arrays), first.t, attrs, label)])
    tracks = [Track(t, path) for t, x in zip(times, arrays) for path in x.reshape(-1, *x.shape[2:])]
    return SeriesData.of(make_series(tracks, label, variables, covariates=names))
