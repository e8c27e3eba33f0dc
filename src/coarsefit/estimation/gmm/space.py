"""The unknowns of a fit: which functions are possible, and how likely each is before the data are seen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from coarsefit.arrays import Array
from coarsefit.estimation.gmm.conditions import Functions, MomentConditions
from coarsefit.estimation.gmm.orthonormal import OrthonormalTerms, PrincipalDirections, span
from coarsefit.estimation.options import Options
from coarsefit.model.basis.basis import Basis, Places
from coarsefit.model.basis.features import Features, column_norms
from coarsefit.model.basis.naming import Component

# How much more a function counts than the prior, where coordinates are sought for it.
EXACTNESS = 1e6


@dataclass(frozen=True, eq=False)
class ParameterSpace:
    """Some functions as known + columns @ coordinates.

    A column lists the coefficients of the features for each of the `components` in turn, so a coefficient that two
    functions share is one column. The first coordinates are free. The others are standard normal in the prior:
    named terms have none of these, and each spline has a block of them.
    """

    components: Sequence[Component]
    free: Array  # [function and feature, coordinate]
    to_terms: Mapping[Component, Array]  # [term, coordinate]: the named coefficients, from the first free coordinates
    damping: Array  # of the same coordinates, by --tikhonov
    known: Functions = field(default_factory=dict)
    prior_roots: tuple[Array, ...] = ()  # columns; each times its transpose is the covariance of one spline

    @classmethod
    def of_function(cls, component: Component, terms: OrthonormalTerms, known: Functions) -> "ParameterSpace":
        """One function, in the coordinates of its own terms."""
        return cls([component], terms.to_features, {component: terms.to_terms}, terms.damping, known)

    @classmethod
    def of_coefficients(
        cls,
        coefficients: Sequence[Places],
        terms: Mapping[Component, OrthonormalTerms],
        features: Features,
        known: Functions,
    ) -> "ParameterSpace":
        """The functions of `terms`, with a coordinate for each coefficient. One may stand in several places."""
        exact = {component: features.exact_matrix(each.terms) for component, each in terms.items()}
        columns = {component: np.zeros((len(features), len(coefficients)), object) for component in terms}
        stands_in = {component: np.zeros((len(each.terms), len(coefficients))) for component, each in terms.items()}
        for number, places in enumerate(coefficients):
            for component, term in places:
                columns[component][:, number] += exact[component][:, term]
                stands_in[component][term, number] = 1
        scales = np.concatenate([each.scales for each in terms.values()])
        free, to_coefficients = span(np.vstack(list(columns.values())), scales, any(features.centre))
        to_terms = {component: places @ to_coefficients for component, places in stands_in.items()}
        return cls(list(terms), free, to_terms, np.zeros(len(coefficients)), known)

    @classmethod
    def of_order(
        cls, order: int, basis: Basis, terms: Mapping[Component, OrthonormalTerms], features: Features, options: Options
    ) -> "ParameterSpace":
        """The named terms of the whole drift (order 1) or diffusion (order 2), shared and regularised as asked."""
        terms = {component: each for component, each in terms.items() if len(component) == order}
        known: Functions = {(a,): drift for a, drift in enumerate(features.known_drift(basis)) if order == 1}
        spaces, directions = [], []
        # Group by group, since functions that share nothing may be in very different units.
        for group in basis.groups(order):
            space = cls.of_coefficients(group.coefficients, terms, features, known)
            design = np.vstack([terms[component].root @ space.columns_of(component) for component in group.components])
            spaces.append(space)
            directions.append(PrincipalDirections.of(design, options))
        pairs = list(zip(spaces, directions))
        return cls(
            list(terms),
            np.hstack([space.free @ each.kept for space, each in pairs]),
            {c: np.hstack([space.to_terms[c] @ each.kept for space, each in pairs]) for c in terms},
            np.concatenate([each.damping for each in directions]),
            known,
        )

    @cached_property
    def columns(self) -> Array:
        return np.hstack([self.free, *self.prior_roots])

    @property
    def free_count(self) -> int:
        return int(self.free.shape[1])

    def rows_of(self, component: Component) -> slice:
        """Where a column has this function's coefficients of the features."""
        width = len(self.free) // len(self.components)
        first = self.components.index(component) * width
        return slice(first, first + width)

    def columns_of(self, component: Component) -> Array:
        """The matrix that takes coordinates to this function's coefficients of the features, less what is known."""
        return self.columns[self.rows_of(component)]

    def named_coefficients(self, component: Component) -> Array:
        """The matrix that takes coordinates to the coefficients of this function's named terms."""
        to_terms = self.to_terms[component]
        return np.pad(to_terms, [(0, 0), (0, self.columns.shape[1] - to_terms.shape[1])])

    def with_prior(self, roots: Sequence[Array]) -> "ParameterSpace":
        return replace(self, prior_roots=tuple(roots))

    def beside(self, other: "ParameterSpace") -> "ParameterSpace":
        """The functions of both, for one joint fit. `places_beside` says which of its coordinates are whose."""
        rows = len(self.free), len(other.free)
        roots = [np.pad(root, [(0, rows[1]), (0, 0)]) for root in self.prior_roots]
        roots += [np.pad(root, [(rows[0], 0), (0, 0)]) for root in other.prior_roots]
        damping = np.concatenate([self.damping, np.zeros(self.free_count - len(self.damping)), other.damping])
        components = [*self.components, *other.components]
        free = block_diag(self.free, other.free)
        return ParameterSpace(components, free, {}, damping, {**self.known, **other.known}, tuple(roots))

    def places_beside(self, other: "ParameterSpace") -> tuple[Array, Array]:
        """Whether each coordinate of the joint space is this one's, and whether it is the other's."""
        counts = [space.free_count for space in (self, other)]
        counts += [space.columns.shape[1] - space.free_count for space in (self, other)]
        is_own = np.repeat([True, False, True, False], counts)
        return is_own, ~is_own

    def functions(self, coordinates: Array) -> dict[Component, Array]:
        """The functions at these coordinates, with what is known."""
        column = self.columns @ coordinates
        return {c: column[self.rows_of(c)] + self.known.get(c, 0) for c in self.components}

    def coordinates_of(self, functions: Functions) -> Array:
        """Those that give these functions, and are the likeliest in the prior."""
        wanted = np.concatenate([functions[c] - self.known.get(c, 0) for c in self.components])
        weights = EXACTNESS / column_norms(self.columns.T)
        design = np.vstack([weights[:, None] * self.columns, np.eye(self.columns.shape[1])[self.free_count :]])
        norms = column_norms(design)
        return np.linalg.lstsq(design / norms, np.pad(weights * wanted, (0, len(design) - len(wanted))))[0] / norms

    def response(self, conditions: MomentConditions) -> Array:
        """That of the conditions to a column, as [equation, function and feature]."""
        none = np.zeros((len(conditions), len(self.free) // len(self.components)))
        return np.hstack([conditions.response.get(component, none) for component in self.components])
