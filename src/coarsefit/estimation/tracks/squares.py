"""The diffusion's equations, where each track's own drift has been taken out of its steps."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.tracks.own import Own
from coarsefit.estimation.tracks.steps import Steps, over
from coarsefit.model.basis.naming import Component


class Squares(NamedTuple):
    """For one entry of g, with a row for each window."""

    rows: Steps  # `integrals` are those that g multiplies
    observed: Array
    products: dict[int, Array]  # for each variable a of the entry, R_a times the other's ∫features


def stride_of(length: int) -> int:
    """Windows that begin closer together carry nearly the same information."""
    return max(length // 4, 1)


def squares(own: Mapping[int, Own], drift: Mapping[int, Array], entry: Component, length: int) -> Squares:
    """`own` and `drift` are by variable."""
    steps = own[entry[0]].steps
    first = steps.windows(length, stride_of(length))
    free = {a: own[a].within(np.vstack([steps.change[a], steps.integrals])) for a in set(entry)}

    def until(end: int) -> list[Array]:
        if not end:
            return [np.zeros(1)] * 5
        sums = {a: over(own, first, end) for a, own in free.items()}
        one, other = (sums[a] for a in entry)
        misses = [summed[0] - drift[a] @ summed[1:] for a, summed in zip(entry, (one, other))]
        taken = np.mean([own[a].taken(first, end) for a in entry], axis=0)
        return [
            over(steps.integrals, first, end),
            taken,
            misses[0] * misses[1],
            misses[0] * other[1:],
            misses[1] * one[1:],
        ]

    integrals, taken, observed, *products = (late - early for late, early in zip(until(length), until(length // 2)))
    rows = replace(steps.at(first), integrals=integrals * (1 - taken / np.maximum(integrals[0], 1e-300)))
    return Squares(rows, observed, dict(zip(entry, products)))


def near_products(rows: Steps, scores: Array, reach: int, tapered: bool) -> Array:
    """For each group, the sum of score × score over the pairs of rows that are at most `reach` apart."""
    total = scores**2
    for lag in range(1, min(reach + 1, len(rows.group))):
        pairs = scores[..., lag:] * scores[..., :-lag] * (rows.group[lag:] == rows.group[:-lag])
        total[..., lag:] += 2 * (1 - tapered * lag / (reach + 1)) * pairs
    return rows.totals(total)
