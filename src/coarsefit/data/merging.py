"""Seeds of one experiment, pooled into one set of moments."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from coarsefit.data.moments import Moments, pool, usual_batches
from coarsefit.errors import InputError


def merge(parts: Iterable[Moments]) -> Moments:
    """Pool seeds of one experiment, holding only the total and one part at a time."""
    remaining = iter(parts)
    first = next(remaining)
    most = max(len(first.counts), usual_batches(len(first.starts)))
    counts, bounds, seeds = list(first.counts), first.bounds, dict(first.seeds)
    means, scatters = (list(np.moveaxis(array, 1, 0).copy()) for array in (first.mean, first.scatter))
    for part in remaining:
        _check_mergeable(first, seeds, part)
        seeds |= part.seeds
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


def _check_mergeable(first: Moments, seeds: dict[str, str], part: Moments) -> None:
    check_same_experiment(
        (next(iter(first.seeds.values())), _signature(first)), (next(iter(part.seeds.values())), _signature(part))
    )
    for seed, name in part.seeds.items():
        if seed in seeds:
            raise same_seed_twice(seeds[seed], name, seed)


def _signature(moments: Moments) -> dict[str, Any]:
    return moments.experiment | {
        "starts": moments.starts.tolist(),
        "times": moments.t.tolist(),
        "basis": (moments.features, moments.tracked.tolist()),
        "rule": moments.rule,
    }


def check_same_experiment(first: tuple[str, dict[str, Any]], second: tuple[str, dict[str, Any]]) -> None:
    if differing := [key for key in first[1] | second[1] if first[1].get(key) != second[1].get(key)]:
        raise InputError(
            f"{first[0]} and {second[0]} come from different experiments: they differ in {', '.join(differing)}"
        )


def same_seed_twice(first: str, second: str, seed: str) -> InputError:
    return InputError(f"{first} and {second} hold the same seed ({seed}); its paths would count twice")
