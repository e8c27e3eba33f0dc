"""Cells so fine that every function is constant on each. Sums over samples then cost the same for any basis."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from coarsefit.arrays import Array
from coarsefit.model.basis.spline import Axis

# Shifts, in standard deviations of white noise, and the weights that undo that noise's mean effect to fourth order.
UNBLURRING = {-2: 1 / 6, -1: -7 / 6, 1: -7 / 6, 2: 1 / 6}


class Cells:
    """`parts` to each interval between knots. The last variable's number varies fastest."""

    def __init__(self, axes: Sequence[Axis], parts: int) -> None:
        self.axes = axes
        self._parts = parts
        self._centres = [
            np.interp((np.arange(axis.intervals * parts) + 0.5) / parts, np.arange(len(axis.knots)), axis.knots)
            for axis in axes
        ]
        self.centres = np.reshape(np.meshgrid(*self._centres, indexing="ij"), (len(axes), -1))

    def __len__(self) -> int:
        return int(self.centres.shape[1])

    def of(self, x: Array) -> Array:
        """The cell of each of x[variable, point]."""
        number = np.zeros(x.shape[1], np.int32)
        for axis, centres, values in zip(self.axes, self._centres, x):
            place = np.interp(axis.inside(values), axis.knots, np.arange(len(axis.knots)) * self._parts)
            number = number * len(centres) + np.minimum(place.astype(np.int32), len(centres) - 1)
        return number

    def splines(self, derivatives: Sequence[int] = (), shift: Array | None = None) -> Any:
        """Products of B-splines, differentiated along the variables listed, as a sparse [cell, function]."""
        shifts = np.zeros(len(self.axes)) if shift is None else shift
        factors = [
            sparse.csr_array(axis.table(centres + moved, list(derivatives).count(a)))
            for a, (axis, centres, moved) in enumerate(zip(self.axes, self._centres, shifts))
        ]
        return reduce(lambda first, second: sparse.kron(first, second, "csr"), factors)


def unblurring(noise: Array) -> list[tuple[float, Array]]:
    """Weights and shifts such that Σ weight × F(y + shift) has the mean F(x). The first shift is zero.

    y is x with white noise of these standard deviations.
    """
    shifted = [(weight, k * shift) for shift in np.diag(noise)[noise > 0] for k, weight in UNBLURRING.items()]
    return [(1 - sum(weight for weight, _ in shifted), np.zeros_like(noise)), *shifted]


def weighted_products(first: Any, weights: Array, second: Any) -> Array:
    """Σ over rows of weight × first ⊗ second, for sparse matrices."""
    return (first.T @ (sparse.diags_array(weights) @ second)).toarray()
