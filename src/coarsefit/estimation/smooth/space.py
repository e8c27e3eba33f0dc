"""The functions that a basis allows: free terms and trends, and around them each spline's prior."""

from collections.abc import Callable
from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.core.block import span
from coarsefit.estimation.smooth import prior
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import Features, column_norms
from coarsefit.model.basis.fourier import harmonics
from coarsefit.model.basis.make import make_basis
from coarsefit.model.basis.naming import Component, numbered
from coarsefit.model.basis.spline import size
from coarsefit.model.basis.terms import Term

# Lets terms that repeat each other be solved for.
RIDGE = 1e-12
# What compares windows must bend as freely as any fit might.
ROUGH_LENGTH = 0.06

# The size that a function may be expected to have, at x[variable, point].
Natural = Callable[[Component, Array], Array]


def broad_features(basis: Basis, order: int, bounds: Array) -> tuple[list[Term], Features]:
    """Powers up to this order, or harmonics in the periodic variables."""
    names = numbered(len(basis.variables))
    periods = {name: basis.circles[a].period if a in basis.circles else 0 for a, name in enumerate(names)}
    broad = make_basis(len(names), "0", harmonics(periods, order))
    return broad.terms[0, 0], Features.of(broad, *bounds)


class Space:
    """Of the drift (order 1) or the diffusion. Its vectors are the functions' coefficients of the features, in turn."""

    def __init__(self, basis: Basis, features: Features, order: int, table: Any) -> None:
        """`table` holds the features at typical points, as [point, feature]."""
        self.features, width = features, len(features)
        self.places = {
            c: slice(k * width, (k + 1) * width) for k, c in enumerate(c for c in basis.terms if len(c) == order)
        }
        self.size = width * len(self.places)
        self.splines = [(c, spline.variables) for c in self.places for spline in basis.splines.get(c, ())]
        coefficients = [places for group in basis.groups(order) for places in group.coefficients]
        exact = np.zeros((self.size, len(coefficients)), object)
        for column, places in enumerate(coefficients):
            for c, index in places:
                exact[self.places[c], column] += features.exact_matrix([basis.terms[c][index]])[:, 0]
        scales = np.tile(column_norms(table.toarray()), len(self.places))
        self.free, in_coefficients = span(exact, scales, any(features.centre))
        number = {place: column for column, places in enumerate(coefficients) for place in places}
        # Takes the free coordinates to each function's named terms.
        self._to_terms = {c: in_coefficients[[number[c, j] for j in range(len(basis.terms[c]))]] for c in self.places}
        for c, variables in self.splines:
            for trend in self._trends(variables, sloped=order == 1):
                self._add_if_new(self._embedded(c, variables, trend[:, None]), table)
        self.roots: list[Array] = []  # of each spline's prior; then of any further term
        self._last_as_named = np.zeros(len(coefficients))

    def _trends(self, variables: tuple[int, ...], sloped: bool) -> list[Array]:
        axes = [self.features.axes[a] for a in variables]
        grids = np.meshgrid(*(axis.centres - axis.centres.mean() for axis in axes), indexing="ij")
        return [np.ones(grids[0].size), *(g.ravel() for g, axis in zip(grids, axes) if sloped and not axis.periodic)]

    def _embedded(self, component: Component, variables: tuple[int, ...], columns: Array) -> Array:
        whole = np.zeros((self.size, columns.shape[1]))
        whole[self.places[component]][self.features.of_spline(variables)] = columns
        return whole

    def _add_if_new(self, column: Array, table: Any) -> None:
        """A trend that a named term repeats is left to that term."""
        both = np.hstack([self.free, column])
        values = np.vstack([table @ both[place] for place in self.places.values()])
        values /= column_norms(values)
        rest = values[:, -1] - values[:, :-1] @ np.linalg.lstsq(values[:, :-1], values[:, -1])[0]
        self.free = both if np.linalg.norm(rest) > 1e-6 else self.free

    def _axes(self, variables: tuple[int, ...]) -> list[Any]:
        return [self.features.axes[a] for a in variables]

    def _sizes(self, component: Component, variables: tuple[int, ...], natural: Natural) -> Array:
        """At the place of each B-spline."""
        grids = np.meshgrid(*(axis.centres for axis in self._axes(variables)), indexing="ij")
        x = np.array([np.full(grids[0].size, np.median(axis.knots)) for axis in self.features.axes])
        x[list(variables)] = np.reshape(grids, (len(variables), -1))
        return natural(component, x)

    def roughen(self, natural: Natural) -> None:
        self.roots = [
            self._embedded(c, own, self._sizes(c, own, natural)[:, None] * prior.root(self._axes(own), ROUGH_LENGTH))
            for c, own in self.splines
        ]

    def smooth(self, response: Array, observed: Array, natural: Natural) -> None:
        """Choose each spline's prior in turn, with all else fitted to these whitened equations."""
        for k, (c, variables) in enumerate(self.splines):
            others = response @ np.hstack([self.free, *self.roots[:k], *self.roots[k + 1 :]])
            own = response[:, self.places[c]][:, self.features.of_spline(variables)]
            rest = own - others @ (self.inverse(others) @ (others.T @ own))
            root = prior.chosen_root(
                self._axes(variables), own.T @ rest, observed @ rest, self._sizes(c, variables, natural)
            )
            self.roots[k] = self._embedded(c, variables, root)

    @property
    def columns(self) -> Array:
        """The vector of each coordinate. Those after the free ones are standard normal in the prior."""
        return np.hstack([self.free, *self.roots])

    def inverse(self, design: Array) -> Array:
        """The covariance of the coordinates, given whitened equations [equation, coordinate] and the prior."""
        information, free = design.T @ design, np.arange(design.shape[1]) < self.free.shape[1]
        information += np.diag(np.where(free, RIDGE * np.diag(information) + 1e-200, 1))
        scales = np.outer(*[np.sqrt(np.diag(information))] * 2)
        return np.linalg.inv(information / scales) / scales

    def restrict_last(self, x: Array, weights: Array) -> None:
        """Put in place of the last root, a single vector, the nearest over x that the basis allows."""
        named, table = (
            self.free[:, : len(self._last_as_named)],
            np.nan_to_num(self.features.at(x).T, posinf=0, neginf=0),
        )
        whole = (self._embedded(c, own, np.eye(size(self.features.axes, own))) for c, own in self.splines)
        allowed = np.hstack([named, *whole, self.roots[-1]])
        values = np.vstack([np.sqrt(weights)[:, None] * table @ allowed[place] for place in self.places.values()])
        norms = column_norms(values[:, :-1])
        nearest = np.linalg.lstsq(values[:, :-1] / norms, values[:, -1], 1e-8)[0] / norms
        self.roots[-1], self._last_as_named = allowed[:, :-1] @ nearest[:, None], nearest[: named.shape[1]]

    def to_coefficients(self, component: Component) -> Array:
        """The matrix that takes coordinates to those of one function's named terms, and then of its splines."""
        columns, to_terms = self.columns[self.places[component]], self._to_terms[component]
        named = np.pad(to_terms, [(0, 0), (0, columns.shape[1] - to_terms.shape[1])])
        named[:, -1:] += to_terms @ self._last_as_named[:, None]
        return np.vstack([named, *(columns[self.features.of_spline(own)] for c, own in self.splines if c == component)])

    def functions(self, coordinates: Array) -> dict[Component, Array]:
        vector = self.columns @ coordinates
        return {c: vector[place] for c, place in self.places.items()}
