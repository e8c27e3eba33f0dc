"""Well-conditioned coordinates for the coefficients of one component of f or entry of g."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.options import Options
from coarsefit.model.basis.features import Features, column_norms
from coarsefit.model.basis.terms import Term

# Below this, a direction is rounding error.
RANK_TOLERANCE = 1e-12


def span(columns: Array, scales: Array, far: bool) -> tuple[Array, Array]:
    """Functions that span the exact `columns` [feature, term], as [feature, function] and as [term, function].

    About a `far` centre the terms are nearly parallel, and exact elimination pulls them apart.
    """
    features, terms = columns.shape
    if not far:
        return columns.astype(float), np.eye(terms)
    table = np.vstack([columns, np.eye(terms, dtype=int) * Fraction(1)])
    for j in range(terms):
        pivot = int((np.abs(table[:features, j].astype(float)) * scales).argmax())
        if table[pivot, j]:
            table[:, j] /= table[pivot, j]
            table[:, j + 1 :] -= np.outer(table[:, j], table[pivot, j + 1 :])
    return table[:features].astype(float), table[features:].astype(float)


class Conditioning(NamedTuple):
    """Of a design whose columns have length 1."""

    rank: int
    unknowns: int
    condition: float

    @classmethod
    def of(cls, singular: Array, unknowns: int, tolerance: float) -> "Conditioning":
        largest, least = singular.max(initial=0), singular[-1] if len(singular) == unknowns > 0 else 0
        condition = float(largest / least) if least else float("inf") if unknowns else 1.0
        return cls(int((singular > max(tolerance, RANK_TOLERANCE) * largest).sum()), unknowns, condition)


class Block:
    """Coordinates in which the terms are orthonormal over the rows of `design` [row, feature].

    A vector c of coordinates is the function `to_features @ c`, with coefficients `to_terms @ c`.
    Directions that the design cannot see are left out; with `minimum_norm` they are set so that the
    coefficients have the least Euclidean norm. `truncate` and `tikhonov` are fractions of the largest singular value
    of the design, its columns scaled to length 1. The block also spans any `further` functions [feature, function].
    """

    def __init__(
        self,
        terms: Sequence[Term],
        features: Features,
        design: Array,
        options: Options,
        minimum_norm: bool = False,
        further: Array | None = None,
    ) -> None:
        self.terms = list(terms)
        self.scales = column_norms(design)
        # It has the design's inner products, and so may stand for it.
        self.root = np.multiply(np.linalg.qr(design / self.scales, mode="r"), self.scales)
        in_features, in_terms = span(features.exact_matrix(terms), self.scales, any(features.centre))
        if further is not None:
            in_features, in_terms = np.hstack([in_features, further]), np.pad(in_terms, [(0, 0), (0, further.shape[1])])
        columns = self.root @ in_features
        norms = column_norms(columns)
        _, singular, directions = np.linalg.svd(columns / norms)
        self.conditioning = Conditioning.of(singular, in_features.shape[1], options.truncate)
        self.rank, largest = self.conditioning.rank, singular.max(initial=0)
        directions = directions.T / norms[:, None]
        seen, unseen = directions[:, : self.rank] / singular[: self.rank], directions[:, self.rank :]
        if minimum_norm and unseen.size and seen.size:
            seen = seen - unseen @ np.linalg.lstsq(in_terms @ unseen, in_terms @ seen)[0]
        self.to_features, self.to_terms = in_features @ seen, in_terms @ seen
        self.penalty = (options.tikhonov * largest / singular[: self.rank]) ** 2

    def size(self, function: Array) -> float:
        """The norm over the design of a function given by its features' coefficients."""
        return float(np.linalg.norm(self.root @ function))

    def coordinates(self, functions: Array) -> Array:
        """Project functions [feature, ...] onto this block."""
        return (self.root @ self.to_features).T @ (self.root @ functions)
