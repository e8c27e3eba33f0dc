"""A function's terms, made orthonormal over the data. Neither units nor a large offset then costs any precision."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.options import Options
from coarsefit.model.basis.features import Features, column_norms
from coarsefit.model.basis.terms import Term

# Below this share of the largest singular value, a direction is rounding error.
RANK_TOLERANCE = 1e-12


def span(exact: Array, scales: Array, is_far: bool) -> tuple[Array, Array]:
    """Functions that span the terms `exact` [feature, term], as [feature, function] and as [term, function].

    Far from the origin, powers are nearly parallel. Gaussian elimination in fractions pulls them apart without
    loss; `scales` are the features' sizes, by which it chooses its pivots.
    """
    features, terms = exact.shape
    if not is_far:
        return exact.astype(float), np.eye(terms)
    table = np.vstack([exact, np.eye(terms, dtype=int) * Fraction(1)])
    for j in range(terms):
        pivot = int((np.abs(table[:features, j].astype(float)) * scales).argmax())
        if table[pivot, j]:
            table[:, j] /= table[pivot, j]
            table[:, j + 1 :] -= np.outer(table[:, j], table[pivot, j + 1 :])
    return table[:features].astype(float), table[features:].astype(float)


class Conditioning(NamedTuple):
    """Of a design matrix whose columns have length 1."""

    rank: int
    unknowns: int
    condition: float

    @classmethod
    def of(cls, singular: Array, unknowns: int, truncate: float = 0) -> "Conditioning":
        """From its singular values, largest first."""
        largest = singular.max(initial=0)
        rank = int((singular > max(truncate, RANK_TOLERANCE) * largest).sum())
        if not unknowns:
            return cls(rank, unknowns, 1.0)
        least = singular[-1] if len(singular) == unknowns else 0
        return cls(rank, unknowns, float(largest / least) if least else float("inf"))


class PrincipalDirections(NamedTuple):
    """Combinations of the columns of a design matrix, as [column, direction]."""

    kept: Array  # orthonormal over the design's rows
    dropped: Array  # those that the design cannot see, or that --truncate leaves out
    damping: Array  # by --tikhonov: each kept direction is to be divided by 1 + this
    conditioning: Conditioning

    @classmethod
    def of(cls, design: Array, options: Options) -> "PrincipalDirections":
        """By the singular values of design[row, column], with its columns scaled to length 1."""
        norms = column_norms(design)
        _, singular, directions = np.linalg.svd(design / norms)
        conditioning = Conditioning.of(singular, design.shape[1], options.truncate)
        rank = conditioning.rank
        directions = directions.T / norms[:, None]
        damping = (options.tikhonov * singular.max(initial=0) / singular[:rank]) ** 2
        return cls(directions[:, :rank] / singular[:rank], directions[:, rank:], damping, conditioning)


class OrthonormalTerms:
    """Coordinates in which the terms are orthonormal over the rows of `design` [row, feature].

    A vector c of coordinates is the function `to_features @ c`, and has the coefficients `to_terms @ c`. Directions
    that the design cannot see are left out; with `minimum_norm` they are set so that the coefficients have the least
    Euclidean norm. The coordinates also span any `further` functions [feature, function].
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
        # The R of a QR factorisation has the design's inner products, and so may stand for it.
        self.root = np.multiply(np.linalg.qr(design / self.scales, mode="r"), self.scales)
        in_features, in_terms = span(features.exact_matrix(terms), self.scales, any(features.centre))
        if further is not None:
            in_features = np.hstack([in_features, further])
            in_terms = np.pad(in_terms, [(0, 0), (0, further.shape[1])])
        kept, dropped, self.damping, self.conditioning = PrincipalDirections.of(self.root @ in_features, options)
        if minimum_norm and dropped.size and kept.size:
            kept = kept - dropped @ np.linalg.lstsq(in_terms @ dropped, in_terms @ kept)[0]
        self.rank = self.conditioning.rank
        self.to_features = in_features @ kept
        self.to_terms = in_terms @ kept

    def size(self, function: Array) -> float:
        """The root mean square over the data of a function, given by its coefficients of the features."""
        return float(np.linalg.norm(self.root @ function))

    def coordinates(self, functions: Array) -> Array:
        """Those of the least-squares projections of functions [feature, ...] onto the terms."""
        return (self.root @ self.to_features).T @ (self.root @ functions)

    @property
    def projection(self) -> Array:
        """`coordinates` as a matrix [coordinate, feature]."""
        return (self.root @ self.to_features).T @ self.root
