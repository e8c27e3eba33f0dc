"""The diffusion's window equations, where each track's own drift has been taken out of its steps."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.tracks.fixed_effects import FixedEffects
from coarsefit.estimation.tracks.steps import GroupedSteps, window_sums
from coarsefit.model.basis.naming import Component


class Squares(NamedTuple):
    """For one entry of g, with a row for each window."""

    rows: GroupedSteps  # `integrals` are those that g multiplies
    observed: Array  # the product of the two residuals
    products: dict[int, Array]  # for each variable a of the entry, R_a times the other's ∫features


def stride_of(length: int) -> int:
    """How far apart windows of this length begin. Closer ones would carry nearly the same information."""
    return max(length // 4, 1)


def squares(effects: Mapping[int, FixedEffects], drift: Mapping[int, Array], entry: Component, length: int) -> Squares:
    """Those of whole windows of so many steps, less those of their first halves. Both mappings are by variable."""
    a, b = entry
    steps = effects[a].steps
    first = steps.window_starts(length, stride_of(length))
    within = {v: effects[v].within(np.vstack([steps.change[v], steps.integrals])) for v in set(entry)}

    def until(end: int) -> list[Array]:
        if not end:
            return [np.zeros(1)] * 5
        sums = {v: window_sums(values, first, end) for v, values in within.items()}
        residual = {v: summed[0] - drift[v] @ summed[1:] for v, summed in sums.items()}
        return [
            window_sums(steps.integrals, first, end),
            np.mean([effects[v].time_taken(first, end) for v in entry], axis=0),
            residual[a] * residual[b],
            residual[a] * sums[b][1:],
            residual[b] * sums[a][1:],
        ]

    integrals, taken, observed, *products = (whole - half for whole, half in zip(until(length), until(length // 2)))
    rows = replace(steps.at(first), integrals=integrals * (1 - taken / np.maximum(integrals[0], 1e-300)))
    return Squares(rows, observed, dict(zip(entry, products)))


def near_products(rows: GroupedSteps, scores: Array, reach: int, tapered: bool) -> Array:
    """For each group, Σ score × score over the pairs of rows at most `reach` apart. Tapered, it is Newey–West."""
    total = scores**2
    for lag in range(1, min(reach + 1, len(rows.group))):
        pairs = scores[..., lag:] * scores[..., :-lag] * (rows.group[lag:] == rows.group[:-lag])
        total[..., lag:] += 2 * (1 - lag / (reach + 1) if tapered else 1) * pairs
    return rows.totals(total)
