"""Splines in the window equations. With inertia, inputs or coefficients per track there is no one density to fit."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from coarsefit.arrays import Array
from coarsefit.data.series import Series
from coarsefit.data.variogram import SAMPLE_POINTS, window_starts
from coarsefit.estimation.gmm.conditions import ClusterResponses, MomentConditions, stacked
from coarsefit.estimation.gmm.orthonormal import OrthonormalTerms
from coarsefit.estimation.gmm.solution import FittedFunction, Solution
from coarsefit.estimation.gmm.solve import LinearFit, solve
from coarsefit.estimation.gmm.space import ParameterSpace
from coarsefit.estimation.gmm.splines import SplineSpaces
from coarsefit.estimation.options import Options
from coarsefit.estimation.sources.windows import WindowSource
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.naming import Component
from coarsefit.model.basis.spline import Axis, axes_for

# By the number of a spline's variables. Each cluster has a sum for every pair of B-splines, so they must be few.
MOST_INTERVALS = {1: 24, 2: 7}
# A spline's bend is taken to show at this many more of the sample's points, or an empty B-spline would count as
# noiseless. Its height must not be: a variable that follows a steep trend would then count for little.
FEWEST_POINTS = 0.5
# The noise is measured about a fit that leaves out directions weaker than this share of the strongest.
WEAKEST_DIRECTION = 0.02


def knots_for(series: Series, basis: Basis) -> tuple[Axis, ...]:
    """The knots in each variable and each input."""
    splines = [spline.variables for of_function in basis.splines.values() for spline in of_function]
    points = series.arguments[:, window_starts(series, 0, SAMPLE_POINTS)]
    circles = basis.circles | basis.cycles
    axes: list[Axis] = []
    for a, values in enumerate(series.arguments):
        most = MOST_INTERVALS[max((len(variables) for variables in splines if a in variables), default=2)]
        bounds = np.array([[values.min()], [values.max()]])
        axes += axes_for(points[a, None], bounds, len(values), {0: circles[a]} if a in circles else {}, at_most=most)
    return tuple(axes)


class WithSplines:
    """The `instruments` span the terms and all the B-splines. A function's *outline* is its terms and trends alone."""

    def __init__(
        self, source: WindowSource, basis: Basis, terms: Mapping[Component, OrthonormalTerms], options: Options
    ) -> None:
        features = source.features
        self._spaces = {order: SplineSpaces(order, basis, terms, features, options) for order in (1, 2)}
        self._outlines: dict[Component, OrthonormalTerms] = {}
        self.instruments = dict(terms)
        # For each function, how many of its instruments the data really reach.
        self._reached: dict[Component, float] = {}
        for c, named in terms.items():
            free = self._spaces[len(c)].without_prior.columns_of(c)
            self._outlines[c] = OrthonormalTerms([], features, named.root, Options(), further=free[:, free.any(axis=0)])
            if splines := [spline.variables for spline in basis.splines.get(c, ())]:
                b_splines = np.vstack([np.eye(len(features))[features.of_spline(variables)] for variables in splines])
                bends = block_diag(*(_bends([features.axes[a] for a in variables]) for variables in splines))
                floor = bends @ b_splines * np.sqrt(FEWEST_POINTS / source.sample.paths.size)
                design = np.vstack([named.root, floor])
                self.instruments[c] = OrthonormalTerms(named.terms, features, design, Options(), further=b_splines.T)
            self._reached[c] = float(((named.root @ self.instruments[c].to_features) ** 2).sum())

    def solved(
        self, solution: Solution, order: int, conditions: Mapping[Component, MomentConditions], full: bool
    ) -> Solution:
        """The solution with the drift (order 1) or the diffusion added. Unless it is `full`, its coordinates are the
        outlines', on which windows are compared."""
        spaces = self._spaces[order]
        fitted = {c: each.rows(slice(self.instruments[c].rank)) for c, each in conditions.items()}
        outlines = {c: self._outline(each) for c, each in fitted.items()}

        def natural_size(component: Component, x: Array) -> Array:
            values, influence = outlines[component].coordinates
            return np.full(x.shape[1], np.hypot(np.linalg.norm(values), np.linalg.norm(influence)))

        weighted = stacked(
            [each.combined(np.eye(len(each)) / self._noise(each, outlines[c])) for c, each in fitted.items()]
        )
        space = spaces.smoothed(spaces.rough(natural_size), weighted, natural_size)
        fit = solve(weighted, space)
        strength = min(solution.strength, *(outline.strength() for outline in outlines.values()))
        if full:
            probed = {c: fit.misses_of(each.rows(slice(len(fitted[c]), None))) for c, each in conditions.items()}
            solution = replace(solution, misfit={**solution.misfit, **probed})
            return replace(solution.with_parts(spaces.fitted_functions(space, fit.coordinates)), strength=strength)
        parts = {}
        for component in conditions:
            outline = self._outlines[component]
            function = fit.sampled.mapped(space.columns_of(component))
            parts[component] = FittedFunction.of(outline, function.mapped(outline.projection))._replace(
                function=function
            )
        return replace(solution.with_parts(parts), strength=strength)

    def _outline(self, conditions: MomentConditions) -> LinearFit:
        """The function as its terms and trends alone would have it, with those as the instruments."""
        component = conditions.about
        outline = self._outlines[component]
        to_outline = self.instruments[component].coordinates(outline.to_features).T
        fewer = conditions.combined(to_outline)
        if by_cluster := conditions.cluster_responses:
            fewer = replace(
                fewer, cluster_responses=ClusterResponses(by_cluster.clusters, to_outline @ by_cluster.shares)
            )
        known = self._spaces[len(component)].without_prior.known
        return solve(
            fewer, ParameterSpace.of_function(component, outline, {c: known[c] for c in known if c == component})
        )

    def _noise(self, conditions: MomentConditions, outline: LinearFit) -> float:
        """That of one equation. The instruments are orthonormal, so all have about the same."""
        if not len(conditions):
            return 1.0
        component = conditions.about
        to_features = self.instruments[component].to_features
        # The outline's misfit differs between clusters, and would pass for noise.
        design = conditions.response[component] @ to_features
        change = np.linalg.lstsq(design, conditions.misses(outline.functions), WEAKEST_DIRECTION)[0]
        scores = conditions.scores({component: outline.functions[component] + to_features @ change})
        return float(np.sqrt((scores**2).sum() / self._reached[component])) or 1.0


def _bends(axes: list[Axis]) -> Array:
    """Rows of length 1 that vanish on the coefficients of a straight line along any axis."""
    size = math.prod(map(len, axes))
    each_coefficient = np.eye(size).reshape(size, *map(len, axes))
    rows = []
    for a, axis in enumerate(axes, 1):
        slopes = np.diff(np.moveaxis(each_coefficient, a, -1)) / np.diff(axis.centres)
        rows += list(np.diff(slopes).reshape(size, -1).T)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)
