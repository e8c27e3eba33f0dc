"""Solved coordinates, with what each independent cluster of data contributes to their error."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.core.block import Block
from coarsefit.model.basis.basis import Basis, Component
from coarsefit.model.basis.features import Features


class Window(NamedTuple):
    gap: float
    t: float


class Solved(NamedTuple):
    """The error of `values` is the sum of the rows of `influence` [cluster, coordinate]."""

    block: Block
    values: Array
    influence: Array

    @property
    def function(self) -> Array:
        return self.block.to_features @ self.values

    @property
    def function_influence(self) -> Array:
        return self.influence @ self.block.to_features.T


@dataclass
class Solution:
    window: Window
    parts: dict[Component, Solved] = field(default_factory=dict)
    # How far the test functions' weakest response stands above its own noise.
    strength: float = np.inf
    # The residual's projection onto functions outside the basis, with its influence.
    misfit: dict[Component, tuple[Array, Array]] = field(default_factory=dict)

    def coefficients(self) -> tuple[Array, Array]:
        """The user's coefficients and their influence."""
        solved = self.parts.values()
        return (
            np.concatenate([part.block.to_terms @ part.values for part in solved]),
            np.hstack([part.influence @ part.block.to_terms.T for part in solved]),
        )

    def residual(self, known: Array) -> Array:
        """The matrix that takes v = (Δx, ∫ features) to R = Δx - ∫ f."""
        fitted = [self.parts[a,].function if (a,) in self.parts else 0 * row for a, row in enumerate(known)]
        return np.hstack([np.eye(len(known)), -(known + fitted)])

    def carried(self, entry: Component, products: Array) -> Array:
        """What the drift's error does to equations for g, given their sums of R_a ∫features [row, a, feature]."""
        a, b = entry
        return -(
            self.parts[b,].function_influence @ products[:, a].T + self.parts[a,].function_influence @ products[:, b].T
        )


def known_drift(basis: Basis, features: Features) -> Array:
    """[component, feature]; zero where the drift is to be fitted."""
    return (
        features.matrix(basis.known_drift).T if basis.known_drift else np.zeros((len(basis.variables), len(features)))
    )


def centre_within_starts(scores: Array, counts: Array) -> Array:
    """Take each start's own misfit out of scores [start × batch, ...], leaving sampling noise."""
    by_start = scores.reshape(len(scores) // len(counts), len(counts), scores.shape[1])
    share = (counts / counts.sum())[:, None]
    centred = (by_start - share * by_start.sum(axis=1, keepdims=True)) / np.sqrt(np.maximum(1 - share, 1e-300))
    return centred.reshape(scores.shape)
