"""Splines in the equations that named terms use, for fits with inertia, inputs or coefficients per track."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import csr_array

from coarsefit.arrays import Array
from coarsefit.data.series import Series
from coarsefit.data.variogram import SAMPLE_POINTS, window_starts
from coarsefit.estimation.core.block import Block
from coarsefit.estimation.core.equations import Equations, Tables, strengths_of
from coarsefit.estimation.core.solution import Noisy, Solution, Solved, padded, solved
from coarsefit.estimation.smooth.space import Space
from coarsefit.estimation.tracks.equations import TrackEquations
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.naming import Component
from coarsefit.model.basis.spline import Axis, axes_for

# By the number of a spline's variables. Each cluster has a sum for every pair of B-splines, so they must be few.
MOST_INTERVALS = {1: 24, 2: 7}
# A spline's bend is taken to show at this many more of the sample's points, or an empty B-spline would count as
# noiseless. Its height must not be: a variable that follows a steep trend would then count for little.
FEWEST_POINTS = 0.5


def knots_for(series: Series, basis: Basis) -> tuple[Axis, ...]:
    """For each variable and each input."""
    splines = [spline.variables for own in basis.splines.values() for spline in own]
    points, circles = series.arguments[:, window_starts(series, 0, SAMPLE_POINTS)], basis.circles | basis.cycles
    axes: list[Axis] = []
    for a, values in enumerate(series.arguments):
        most = MOST_INTERVALS[max((len(own) for own in splines if a in own), default=2)]
        bounds, circle = np.array([[values.min()], [values.max()]]), {0: circles[a]} if a in circles else {}
        axes += axes_for(points[a, None], bounds, len(values), circle, at_most=most)
    return tuple(axes)


def _bends(axes: list[Axis]) -> Array:
    """Rows of length 1 that vanish on the coefficients of a straight line along any axis."""
    size, rows = math.prod(map(len, axes)), []
    every = np.eye(size).reshape(size, *map(len, axes))
    for a, axis in enumerate(axes, 1):
        slopes = np.diff(np.moveaxis(every, a, -1)) / np.diff(axis.centres)
        rows += list(np.diff(slopes).reshape(size, -1).T)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


@dataclass
class Penalised(Equations):
    """`blocks` span the test functions. Windows are compared on the terms and the splines' trends alone."""

    def __post_init__(self) -> None:
        super().__post_init__()
        features, self._named = self.source.features, dict(self.blocks)
        table = csr_array(self.sample.values.reshape(len(features), -1).T)
        self._spaces = {order: Space(self.basis, features, order, table) for order in (1, 2)}
        self._broad, self._shares = dict[Component, Block](), dict[Component, float]()
        for c, terms in self.basis.terms.items():
            design, space = self.blocks[c].root, self._spaces[len(c)]
            free = space.free[space.places[c]]
            self._broad[c] = Block([], features, design, self.options, further=free[:, free.any(axis=0)])
            if splines := [spline.variables for spline in self.basis.splines.get(c, ())]:
                own = [np.eye(len(features))[features.of_spline(variables)] for variables in splines]
                bends = block_diag(*(_bends([features.axes[a] for a in variables]) for variables in splines))
                floored = np.vstack([design, bends @ np.vstack(own) * np.sqrt(FEWEST_POINTS / table.shape[0])])
                self.blocks[c] = Block(terms, features, floored, self.options, further=np.vstack(own).T)
            self._shares[c] = float(((design @ self.blocks[c].to_features) ** 2).sum())

    def _settle(self, solutions: list[Solution], order: int, tables: list[Tables], share: bool) -> None:
        for solution, own in zip(solutions, tables):
            self._smooth(solution, order, own, share)

    def _smooth(self, solution: Solution, order: int, tables: Tables, share: bool) -> None:
        space, width = self._spaces[order], len(self.source.features)
        outlines = {c: self._outlined(solution, c, table) for c, (table, _) in tables.items()}
        scales = {c: self._noise(c, table, outlines[c].values) for c, (table, _) in tables.items()}
        sums = {c: table.sum(axis=0)[: self.blocks[c].rank] / scales[c] for c, (table, _) in tables.items()}
        response = block_diag(*(own[:, :width] for own in sums.values()))
        observed = np.concatenate([own[:, width] for own in sums.values()])

        def natural(c: Component, x: Array) -> Array:
            size, error = map(self._broad[c].size, (outlines[c].values, outlines[c].influence.T))
            return np.full(x.shape[1], np.hypot(size, error))

        space.roughen(natural)
        space.smooth(response, observed, natural)
        design = response @ space.columns
        inverse = space.inverse(design)
        values = inverse @ design.T @ observed
        misses = {c: tables[c][0] @ np.append(-own, 1) for c, own in space.functions(values).items()}
        rows = max(self.source.clusters, *(len(carried) for _, carried in tables.values()))
        scores = {c: padded(self.source.centre(own), rows) + padded(tables[c][1], rows) for c, own in misses.items()}
        influence = (
            np.hstack([own[:, : self.blocks[c].rank] / scales[c] for c, own in scores.items()]) @ design @ inverse
        )
        # What the fit misses of the prior's directions is no noise, and would not cancel between windows.
        found = Noisy(values, np.vstack([influence, inverse[space.free.shape[1] :]]) if share else influence)
        for c, place in space.places.items():
            function, rank, block = found.mapped(space.columns[place]), self.blocks[c].rank, self._broad[c]
            coordinates = function.mapped(block.coordinates(np.eye(width)))
            named = self._named[c]
            solution.parts[c] = (
                Solved(
                    named,
                    *function.mapped(named.coordinates(np.eye(width))),
                    function,
                    found.mapped(space.to_coefficients(c)),
                )
                if share
                else solved(block, coordinates)._replace(function=function)
            )
            moved = function.influence @ tables[c][0].sum(axis=0)[rank:, :width].T
            solution.misfit[c] = Noisy(misses[c].sum(axis=0)[rank:], padded(scores[c][:, rank:], len(moved)) - moved)

    def _outlined(self, solution: Solution, c: Component, table: Array) -> Noisy:
        """The function as its terms and trends alone would have it."""
        block, broad = self.blocks[c], self._broad[c]
        own = block.coordinates(broad.to_features).T @ table[:, : block.rank]
        responses = own[..., :-1] @ broad.to_features
        inverse = np.linalg.pinv(response := responses.sum(axis=0))
        values = inverse @ own[..., -1].sum(axis=0)
        solution.strength = min(solution.strength, strengths_of(response[None], responses[None], self.source)[0])
        return Noisy(values, self.source.centre(own[..., -1] - responses @ values) @ inverse.T).mapped(
            broad.to_features
        )

    def _noise(self, c: Component, table: Array, function: Array) -> float:
        """Of one equation. The test functions are orthonormal, so all have about the same."""
        block, own = self.blocks[c], table[:, : self.blocks[c].rank]
        if not block.rank:
            return 1.0
        total = own.sum(axis=0)
        # The outline's misfit differs between clusters, and would pass for noise.
        change = np.linalg.lstsq(total[:, :-1] @ block.to_features, total @ np.append(-function, 1), 0.02)[0]
        scores = self.source.centre(own @ np.append(-function - block.to_features @ change, 1))
        return float(np.sqrt((scores**2).sum() / self._shares[c])) or 1.0


@dataclass
class PenalisedTracks(Penalised, TrackEquations):
    pass
