"""Parameter spaces with splines: free terms and trends, and around them a smoothness prior for each spline."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from coarsefit.arrays import Array
from coarsefit.estimation.gmm.conditions import MomentConditions
from coarsefit.estimation.gmm.noisy import Noisy
from coarsefit.estimation.gmm.orthonormal import OrthonormalTerms
from coarsefit.estimation.gmm.prior import likeliest_root, matern_root
from coarsefit.estimation.gmm.solution import FittedFunction
from coarsefit.estimation.gmm.solve import posterior_covariance
from coarsefit.estimation.gmm.space import ParameterSpace
from coarsefit.estimation.options import Options
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import Features, column_norms
from coarsefit.model.basis.naming import Component
from coarsefit.model.basis.spline import Axis

# The correlation length of a rough prior, as a share of the range: it bends as freely as any fit might.
ROUGH_LENGTH = 0.06
# How far to either side the size of a prior is averaged, as a share of the range.
SIZE_SMOOTHING = 0.2
# A trend of which the named terms leave less than this share is one of them.
REPEATED = 1e-6

# The size that a function may be expected to have at x[variable, point]. Priors are multiples of it.
NaturalSize = Callable[[Component, Array], Array]


class PlacedSpline(NamedTuple):
    """One spline of one function."""

    component: Component
    variables: tuple[int, ...]
    axes: list[Axis]
    rows: slice  # of its coefficients in a column of the space


class SplineSpaces:
    """The spaces of the drift (order 1) or the diffusion (order 2). They differ only in their priors."""

    def __init__(
        self,
        order: int,
        basis: Basis,
        terms: Mapping[Component, OrthonormalTerms],
        features: Features,
        options: Options,
    ) -> None:
        self._terms = terms
        self._features = features
        space = ParameterSpace.of_order(order, basis, terms, features, options)
        self.splines = []
        for component in space.components:
            first = space.rows_of(component).start
            for _, variables in basis.splines.get(component, ()):
                among_features = features.of_spline(variables)
                rows = slice(first + among_features.start, first + among_features.stop)
                self.splines.append(PlacedSpline(component, variables, [features.axes[a] for a in variables], rows))
        self._column_length = len(space.free)
        for spline in self.splines:
            for trend in _trends(spline.axes, sloped=order == 1):
                space = self._with_trend(space, self.embedded(spline, trend[:, None]))
        self.without_prior = space

    def embedded(self, spline: PlacedSpline, coefficients: Array) -> Array:
        """Columns of the space, from the coefficients[B-spline, column] of one spline."""
        columns = np.zeros((self._column_length, coefficients.shape[1]))
        columns[spline.rows] = coefficients
        return columns

    def rough(self, natural_size: NaturalSize) -> ParameterSpace:
        """The space with priors that hardly smooth."""
        return self.without_prior.with_prior(
            [
                self.embedded(
                    spline, self._sizes(spline, natural_size)[:, None] * matern_root(spline.axes, ROUGH_LENGTH)
                )
                for spline in self.splines
            ]
        )

    def smoothed(
        self, space: ParameterSpace, conditions: MomentConditions, natural_size: NaturalSize
    ) -> ParameterSpace:
        """The space with the priors that these whitened conditions support: each in turn, with all else fitted."""
        response = space.response(conditions)
        observed = conditions.misses(space.known)
        roots = list(space.prior_roots)
        for number, spline in enumerate(self.splines):
            others = response @ np.hstack([space.free, *roots[:number], *roots[number + 1 :]])
            design = response[:, spline.rows]
            partial = design - others @ (posterior_covariance(others, space) @ (others.T @ design))
            root = likeliest_root(
                spline.axes, design.T @ partial, observed @ partial, self._sizes(spline, natural_size)
            )
            roots[number] = self.embedded(spline, root)
        return space.with_prior(roots)

    def fitted_functions(self, space: ParameterSpace, coordinates: Noisy) -> dict[Component, FittedFunction]:
        """Each function at these coordinates. Its coefficients are those of its named terms, and then its splines'."""
        fitted = {}
        for component in space.components:
            terms = self._terms[component]
            function = coordinates.mapped(space.columns_of(component))
            of_splines = [space.columns[spline.rows] for spline in self.splines if spline.component == component]
            coefficients = coordinates.mapped(np.vstack([space.named_coefficients(component), *of_splines]))
            fitted[component] = FittedFunction(terms, function.mapped(terms.projection), function, coefficients)
        return fitted

    def _with_trend(self, space: ParameterSpace, trend: Array) -> ParameterSpace:
        """The space with one more free column, unless its named terms repeat that."""
        wider = replace(space, free=np.hstack([space.free, trend]))
        values = np.vstack([self._terms[c].root @ wider.columns_of(c) for c in space.components])
        values /= column_norms(values)
        rest = values[:, -1] - values[:, :-1] @ np.linalg.lstsq(values[:, :-1], values[:, -1])[0]
        return wider if np.linalg.norm(rest) > REPEATED else space

    def _sizes(self, spline: PlacedSpline, natural_size: NaturalSize) -> Array:
        """The function's natural size at the place of each B-spline.

        It comes from a rough fit of the same data, and is smoothed so that the prior does not hand on that fit's noise.
        """
        grids = np.meshgrid(*(axis.centres for axis in spline.axes), indexing="ij")
        x = np.array([np.full(grids[0].size, np.median(axis.knots)) for axis in self._features.axes])
        x[list(spline.variables)] = np.reshape(grids, (len(spline.variables), -1))
        logarithms = np.log(natural_size(spline.component, x)).reshape(grids[0].shape)
        for a, axis in enumerate(spline.axes):
            logarithms = np.moveaxis(np.moveaxis(logarithms, a, -1) @ _moving_average(axis).T, -1, a)
        return np.exp(logarithms).ravel()


def spaces_over(points: Array, basis: Basis, features: Features, options: Options) -> tuple[SplineSpaces, SplineSpaces]:
    """The drift's and the diffusion's, for data that these points[variable, point] stand for."""
    design = features.table(points).toarray() / np.sqrt(points.shape[1])
    distinct = set(map(tuple, basis.terms.values()))
    by_terms = {terms: OrthonormalTerms(terms, features, design, options) for terms in distinct}
    terms = {component: by_terms[tuple(listed)] for component, listed in basis.terms.items()}
    return SplineSpaces(1, basis, terms, features, options), SplineSpaces(2, basis, terms, features, options)


def _moving_average(axis: Axis) -> Array:
    """The matrix that smooths one value for each B-spline. A slope goes on to the ends, as g may rise into a tail."""
    reach = max(round(SIZE_SMOOTHING * axis.intervals), 1)
    each, ends = np.eye(len(axis)), [(reach, reach), (0, 0)]
    padded = np.pad(each, ends, "wrap") if axis.periodic else np.pad(each, ends, "reflect", reflect_type="odd")
    kernel = np.hanning(2 * reach + 3)[1:-1]
    return sliding_window_view(padded, len(kernel), axis=0) @ kernel / kernel.sum()


def _trends(axes: list[Axis], sloped: bool) -> list[Array]:
    """The coefficients of what the prior leaves free: a constant and, if `sloped`, each variable that is no angle."""
    grids = np.meshgrid(*(axis.centres - axis.centres.mean() for axis in axes), indexing="ij")
    slopes = [grid.ravel() for grid, axis in zip(grids, axes) if sloped and not axis.periodic]
    return [np.ones(grids[0].size), *slopes]
