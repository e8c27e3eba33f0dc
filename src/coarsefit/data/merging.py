"""Seeds of one experiment, pooled into one set of moments."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from coarsefit.data.moments import Moments, pool, usual_batches
from coarsefit.data.paths import Paths
from coarsefit.errors import InputError


def merge(parts: Iterable[Moments]) -> Moments:
    """Pool seeds of one experiment, holding only the total and one part at a time."""
    remaining = iter(parts)
    first = next(remaining)
    most = max(len(first.counts), usual_batches(len(first.starts)))
    counts, bounds, seeds = list(first.counts), first.bounds, dict(first.seeds)
    means, scatters = (list(np.moveaxis(array, 1, 0).copy()) for array in (first.mean, first.scatter))
    for part in remaining:
        _check_same_experiment(first.name, part.name, _signature(first), _signature(part))
        _check_new_seeds(seeds, part.seeds)
        bounds = np.array([np.minimum(bounds[0], part.bounds[0]), np.maximum(bounds[1], part.bounds[1])])
        for batch, count in enumerate(part.counts):
            mean, scatter = part.mean[:, batch], part.scatter[:, batch]
            if len(counts) < most:
                counts.append(count)
                means.append(mean.copy())
                scatters.append(scatter.copy())
            else:
                slot = counts.index(min(counts))
                pool((counts[slot], count), (means[slot], mean), (scatters[slot], scatter), first.tracked)
                counts[slot] += count
    return replace(
        first,
        counts=np.array(counts),
        mean=np.stack(means, 1),
        scatter=np.stack(scatters, 1),
        bounds=bounds,
        seeds=seeds,
    )


def _signature(moments: Moments) -> dict[str, Any]:
    return moments.experiment | {
        "starts": moments.starts.tolist(),
        "times": moments.t.tolist(),
        "basis": (moments.features, moments.tracked.tolist()),
        "rule": moments.rule,
    }


def check_poolable(ensembles: Sequence[Paths], one_start_each: bool = False) -> None:
    signatures = [
        e.experiment
        | (
            {"variables": e.shape[3]}
            if one_start_each
            else {"times": e.t.tobytes(), "starts": e.start_points().tobytes()}
        )
        for e in ensembles
    ]
    seeds: dict[str, str] = {}
    for ensemble, signature in zip(ensembles, signatures) if len(ensembles) > 1 else ():
        _check_same_experiment(ensembles[0].name, ensemble.name, signatures[0], signature)
        # The seeds that a user's simulator is given depend on where it starts. Our own streams do not.
        place = f", from {ensemble.attrs['starts']}" if one_start_each and "simulator" in ensemble.attrs else ""
        _check_new_seeds(seeds, {ensemble.identity() + place: ensemble.name})


def _check_same_experiment(first: str, second: str, one: dict[str, Any], other: dict[str, Any]) -> None:
    if differing := [key for key in one | other if one.get(key) != other.get(key)]:
        raise InputError(f"{first} and {second} come from different experiments: they differ in {', '.join(differing)}")


def _check_new_seeds(seen: dict[str, str], new: dict[str, str]) -> None:
    """Both map a seed to its file. The new ones join those seen."""
    for seed in new.keys() & seen.keys():
        raise InputError(f"{seen[seed]} and {new[seed]} hold the same seed ({seed}); its paths would count twice")
    seen |= new
