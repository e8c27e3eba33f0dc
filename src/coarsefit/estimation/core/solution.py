"""Solved coordinates, with what each independent cluster of data contributes to their error."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.core.block import Block, Conditioning
from coarsefit.model.basis.naming import Component


class Window(NamedTuple):
    gap: float
    t: float


class Noisy(NamedTuple):
    """The error of `values` is the sum of the rows of `influence` [cluster, value]."""

    values: Array
    influence: Array

    def mapped(self, matrix: Array) -> "Noisy":
        return Noisy(matrix @ self.values, self.influence @ matrix.T)

    def covariance(self, dof: int) -> Array:
        return self.influence.T @ self.influence * (1 if dof > 0 else np.nan)


class Solved(NamedTuple):
    """One function: in its block's coordinates, as coefficients of the features, and as those of its terms."""

    block: Block
    values: Array
    influence: Array
    function: Noisy
    coefficients: Noisy


def solved(block: Block, coordinates: Noisy) -> Solved:
    return Solved(block, *coordinates, coordinates.mapped(block.to_features), coordinates.mapped(block.to_terms))


def padded(influence: Array, rows: int) -> Array:
    """Rows after the clusters' hold errors that are not from sampling. What has none of those has zeros there."""
    *before, own, values = influence.shape
    return influence if own >= rows else np.concatenate([influence, np.zeros((*before, rows - own, values))], axis=-2)


def joined(pieces: Iterable[Noisy]) -> Noisy:
    values, influences = zip(*pieces)
    return Noisy(np.concatenate(values), np.hstack([padded(one, max(map(len, influences))) for one in influences]))


@dataclass
class Solution:
    window: Window
    known: Array  # the part of the drift that was given, as [component, feature]
    noiseless: frozenset[int] = frozenset()
    aside: frozenset[int] = frozenset()  # the variables that have other windows than this one
    parts: dict[Component, Solved] = field(default_factory=dict)
    # How far the test functions' weakest response stands above its own noise.
    strength: float = np.inf
    # The residual's projection onto functions outside the basis, with its influence.
    misfit: dict[Component, Noisy] = field(default_factory=dict)
    # How far sharing coefficients has moved a function from where its own equations put it.
    strain: dict[Component, Noisy] = field(default_factory=dict)
    shared: dict[tuple[Component, ...], Conditioning] = field(default_factory=dict)

    def coefficients(self) -> Noisy:
        return joined(part.coefficients for part in self.parts.values())

    def noisy_parts(self) -> dict[Component, Solved]:
        """Those that decide the window. What varies in a noiseless variable's is only the quadrature's error."""
        return {c: part for c, part in self.parts.items() if (self.noiseless | self.aside).isdisjoint(c)}

    def conditioning(self, order: int) -> list[Conditioning]:
        """Of each group of functions that share coefficients, and of each other function."""
        alone = {(c,): part.block.conditioning for c, part in self.parts.items() if c not in self.strain}
        return [found for group, found in (alone | self.shared).items() if len(group[0]) == order]

    def function(self, component: Component) -> Array:
        """As coefficients of the features, with what was given."""
        return self.parts[component].function.values + (self.known[component] if len(component) == 1 else 0)

    def residual(self) -> Array:
        """The matrix that takes v = (Δx, ∫ features) to R = Δx - ∫ f."""
        return np.hstack([np.eye(len(self.known)), [-self.function((a,)) for a in range(len(self.known))]])

    def carried(self, entry: Component, products: Array) -> Array:
        """What the drift's error does to equations for g, given their sums of R_a ∫features [row, a, feature]."""
        a, b = entry
        return -(
            self.parts[b,].function.influence @ products[:, a].T + self.parts[a,].function.influence @ products[:, b].T
        )


def centre_clusters(scores: Array) -> Array:
    return (scores - scores.mean(axis=0)) * np.sqrt(len(scores) / (len(scores) - 1))


def jackknifed(scores: Array, responses: Array, inverses: Array) -> Array:
    """As if each cluster had been left out of the fit. `centre_clusters` has allowed for their mean leverage."""
    count, clusters, rank, _ = responses.shape
    leverages = (responses.reshape(count, clusters * rank, rank) @ inverses).reshape(responses.shape)
    left = np.eye(rank) + leverages.mean(axis=1, keepdims=True) - leverages
    return np.concatenate([np.linalg.solve(left, scores[:, :clusters, :, None])[..., 0], scores[:, clusters:]], axis=1)


def centre_within_starts(scores: Array, counts: Array, sites: int = 1) -> Array:
    """Take each start's own misfit out of scores [start × site × batch, ...], leaving sampling noise."""
    by_start = scores.reshape(len(scores) // len(counts), len(counts), scores.shape[1])
    share = (counts / counts.sum())[:, None]
    centred = (by_start - share * by_start.sum(axis=1, keepdims=True)) / np.sqrt(np.maximum(1 - share, 1e-300))
    if sites > 1:
        # The sites of a path are not independent, so the first one's rows take the errors of all.
        by_site = centred.reshape(len(centred) // sites, sites, *centred.shape[1:])
        by_site[:, 0], by_site[:, 1:] = by_site.sum(axis=1), 0
    return centred.reshape(scores.shape)
