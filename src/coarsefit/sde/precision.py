"""The errors of a fit with splines, rounded to the digits that matter so that its file is small.

Five splines in a plane have over a thousand coefficients, and their joint error has nearly full rank. So no source of
error can be left out. But the root of the covariance can be triangular, and each of its entries needs only a few bits.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from coarsefit.arrays import Array
from coarsefit.model.basis.features import column_norms
from coarsefit.sde.fitted import FittedSDE

# Entries are rounded to at most 2⁻¹¹ of their coefficient's standard error, which moves that by about 10⁻⁴ of itself.
BITS = 11
# The errors of spline(x) and spline(x, y) in one function nearly cancel, so their sum needs more.
BITS_OF_SEVERAL_SPLINES = 16


def with_rounded_errors(sde: FittedSDE) -> FittedSDE:
    """The same f and g, with `deviations` that give nearly the same covariance and that compress well.

    The errors of a named term and of a spline beside it may nearly cancel. So the sources are rotated until only the
    first few act on the named features, and those few are not rounded.
    """
    joint = np.hstack(list(sde.deviations.values()))  # [source, function × feature]
    if not np.isfinite(joint).all():
        return sde
    is_fitted = joint.any(axis=0)
    is_named = np.tile(np.arange(len(sde.features)) < sde.features.named, len(sde.deviations))
    named_columns = np.flatnonzero(is_fitted & is_named)
    columns = np.append(named_columns, np.flatnonzero(is_fitted & ~is_named))

    triangle = np.asarray(np.linalg.qr(joint[:, columns], mode="r"))
    exact = len(named_columns)
    if len(triangle) > exact:
        rest = triangle[exact:, exact:]  # the splines' errors, given the named terms
        stderr = column_norms(rest)
        bits = BITS if len(sde.features.splines) == 1 else BITS_OF_SEVERAL_SPLINES
        rest[...] = _rounded(_pivoted(rest, stderr), stderr, bits)

    root = np.zeros((len(triangle), joint.shape[1]))
    root[:, columns] = triangle
    by_function = [part.copy() for part in np.split(root, len(sde.deviations), axis=1)]
    return replace(sde, deviations=dict(zip(sde.deviations, by_function)))


def _pivoted(root: Array, stderr: Array) -> Array:
    """A root of the same covariance whose sources fall in size, so that the later ones round to few bits."""
    # Columns of equal length would leave the choice of pivots to rounding error, and so to the machine.
    scales = stderr * np.linspace(1, 1.1, len(stderr))
    triangle, order = linalg.qr(root / scales, mode="r", pivoting=True)
    return triangle[:, np.argsort(order)] * scales


def _rounded(root: Array, stderr: Array, bits: int) -> Array:
    """Each column as whole multiples of a power of two, so that most bytes of its floats are zero."""
    _, exponents = np.frexp(stderr)
    steps = np.ldexp(0.5, exponents - bits)
    # Adding zero turns -0.0 into 0.0, which has no bit set.
    return np.round(root / steps) * steps + 0.0
