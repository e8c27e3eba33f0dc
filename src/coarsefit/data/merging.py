"""Seeds of one experiment, pooled into one set of moments."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from coarsefit.data.moments import Moments, pool, usual_batches
from coarsefit.data.paths import Paths
from coarsefit.errors import InputError


def merge(parts: Iterable[Moments]) -> Moments:
    """The moments of all the parts' paths. Only the total and one part are held at a time.

    Batches stay apart until there are enough of them. After that, each is pooled into the smallest.
    """
    remaining = iter(parts)
    first = next(remaining)
    most_batches = max(len(first.counts), usual_batches(len(first.starts)))
    counts = list(first.counts)
    means = list(np.moveaxis(first.mean, 1, 0).copy())
    scatters = list(np.moveaxis(first.scatter, 1, 0).copy())
    bounds = first.bounds
    seeds = dict(first.seeds)
    for part in remaining:
        _require_same_experiment(first.name, part.name, _signature(first), _signature(part))
        _add_seeds(seeds, part.seeds)
        bounds = np.array([np.minimum(bounds[0], part.bounds[0]), np.maximum(bounds[1], part.bounds[1])])
        for batch, count in enumerate(part.counts):
            mean = part.mean[:, batch]
            scatter = part.scatter[:, batch]
            if len(counts) < most_batches:
                counts.append(count)
                means.append(mean.copy())
                scatters.append(scatter.copy())
            else:
                smallest = counts.index(min(counts))
                pool((counts[smallest], count), (means[smallest], mean), (scatters[smallest], scatter), first.tracked)
                counts[smallest] += count
    return replace(
        first,
        counts=np.array(counts),
        mean=np.stack(means, 1),
        scatter=np.stack(scatters, 1),
        bounds=bounds,
        seeds=seeds,
    )


def _signature(moments: Moments) -> dict[str, Any]:
    """All that must agree for moments to be merged."""
    return moments.experiment | {
        "starts": moments.starts.tolist(),
        "times": moments.t.tolist(),
        "basis": (moments.features, moments.tracked.tolist()),
        "rule": moments.rule,
    }


def check_poolable(ensembles: Sequence[Paths], one_start_each: bool = False) -> None:
    """Refuse ensembles that are not distinct seeds of one experiment or, with `one_start_each`, its starts."""
    if len(ensembles) < 2:
        return

    def signature(ensemble: Paths) -> dict[str, Any]:
        if one_start_each:
            return ensemble.experiment | {"variables": ensemble.shape[3]}
        return ensemble.experiment | {"times": ensemble.t.tobytes(), "starts": ensemble.start_points().tobytes()}

    expected = signature(ensembles[0])
    seeds: dict[str, str] = {}
    for ensemble in ensembles:
        _require_same_experiment(ensembles[0].name, ensemble.name, expected, signature(ensemble))
        # The seeds that a user's simulator is given depend on where it starts. Our own streams do not.
        place = f", from {ensemble.attrs['starts']}" if one_start_each and "simulator" in ensemble.attrs else ""
        _add_seeds(seeds, {ensemble.identity() + place: ensemble.name})


def _require_same_experiment(first_name: str, second_name: str, first: dict[str, Any], second: dict[str, Any]) -> None:
    """Refuse two signatures that differ, and say in what."""
    differing = ", ".join(key for key in first | second if first.get(key) != second.get(key))
    if differing:
        raise InputError(f"{first_name} and {second_name} come from different experiments: they differ in {differing}")


def _add_seeds(seen: dict[str, str], new: dict[str, str]) -> None:
    """Add the `new` seeds to those `seen`, and refuse one that is there already. Both map a seed to its file."""
    for seed, file in new.items():
        if seed in seen:
            raise InputError(f"{seen[seed]} and {file} hold the same seed ({seed}); its paths would count twice")
    seen.update(new)
