"""A few smooth functions, for the broad shape of a curve whose detail does not matter."""

from coarsefit.arrays import Array
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import Features
from coarsefit.model.basis.fourier import harmonics
from coarsefit.model.basis.make import make_basis
from coarsefit.model.basis.naming import numbered
from coarsefit.model.basis.terms import Term


def broad_features(basis: Basis, degree: int, bounds: Array) -> tuple[list[Term], Features]:
    """Powers of the variables up to this degree, or harmonics of the periodic ones; and their features."""
    names = numbered(len(basis.variables))
    periods = {name: basis.circles[a].period if a in basis.circles else 0 for a, name in enumerate(names)}
    broad = make_basis(len(names), "0", harmonics(periods, degree))
    return broad.terms[0, 0], Features.of(broad, *bounds)
