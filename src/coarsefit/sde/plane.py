"""What follows from an equation in two variables, by sparse solves over the region that the data visit."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from coarsefit.arrays import Array
from coarsefit.model.states import Region
from coarsefit.sde.fitted import FittedSDE
from coarsefit.sde.generator import Generator, solvable
from coarsefit.sde.quantity import Field, Found, Undefined

NODES = 100
CELL_POINTS = 4
# The density is in doubt if the nodes on the region's edge hold this share of what an even density would put there.
AT_EDGE = 0.4
SIDES = np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])


class Plane:
    def __init__(self, sde: FittedSDE) -> None:
        self._sde, self.grid = sde, Generator(sde, sde.bounds, NODES)
        self._neighbours = np.column_stack([self.grid.neighbour(side) for side in SIDES])

    def _at(self, x: Array, values: Array, slopes: Array, outside: float, doubt: str = "") -> Found:
        """Given at the nodes. Errors change slowly between them."""
        reading = self.grid.reading(x.reshape(2, -1))
        found = np.where(reading.sum(axis=1) > 0, reading @ values, outside), reading @ self.grid.stderr(slopes)
        return Found(found[0].reshape(x.shape[1:]), found[1].reshape(x.shape[1:]), doubt)

    @cached_property
    @solvable()
    def _masses(self) -> tuple[Array, Callable[[Any], Array]]:
        """The stationary mass at each node, and the solver of the equation that it obeys."""
        grid = self.grid
        typical = np.median(np.abs(grid.matrix.diagonal()))
        # So faint a leak changes no density, and lets the matrix be solved.
        solve = linalg.splu((1e-14 * typical * sparse.eye_array(len(grid)) - grid.matrix.T).tocsc()).solve
        mass = solve(solve(np.ones(len(grid))))
        mass /= mass.sum()
        # Where the differences keep every mass positive, even the least is exact.
        mass = mass if mass.min() > 1e-100 else np.maximum(mass, 1e-12 * np.abs(mass).max())
        return mass, solve

    def density_doubt(self) -> str:
        """Why the stationary density rests on more than the data; empty if it does not."""
        edge = (self._neighbours == np.arange(len(self.grid))[:, None]).any(axis=1)
        if self._masses[0][edge].sum() > AT_EDGE * edge.mean() > 0:
            return "the fitted density does not fall off before the data end, so it holds only if a wall stands there"
        return ""

    @cached_property
    def _stationary(self) -> tuple[Array, Array, str]:
        """The density at the nodes, its logarithm's slopes, and any doubt."""
        grid = self.grid
        mass, solve = self._masses
        changes = solve(sum(factor.T @ (grid.errors[c] * mass).T for c, factor in grid.factors.items())).T
        slopes = changes / mass - changes.sum(axis=1, keepdims=True)
        return mass / grid.steps.prod(), slopes, self.density_doubt()

    def density(self, x: Array) -> Found:
        density, slopes, doubt = self._stationary
        value, error, *_ = self._at(x, np.log(density), slopes, -np.inf)
        return Found(np.exp(value), np.exp(value) * error, doubt)

    def population(self, depth: Region) -> Found:
        density, slopes, doubt = self._stationary
        # A node counts by the share of some points in its cell that are inside.
        offsets = (np.indices((CELL_POINTS,) * 2).reshape(2, -1).T + 0.5) / CELL_POINTS - 0.5
        shares = np.mean([depth(self.grid.x + (offset * self.grid.steps)[:, None]) > 0 for offset in offsets], axis=0)
        masses = shares * density / density.sum()
        return Found(masses.sum(), self.grid.stderr(slopes @ masses), doubt)

    def field(self) -> Field:
        density, slopes, _ = self._stationary
        slopes = (slopes[:, [density.argmax()]] - slopes) * self._sde.error_unit
        return Field(self.grid.x, np.log(density.max() / density), slopes, self._neighbours)

    def free_energy(self, x: Array) -> Found:
        return self._at(x, *self.field()[1:3], np.inf, self._stationary[2])

    def current(self, x: Array) -> Found:
        """f p - ∇·(g p)/2, as [..., variable]."""
        (density, slopes, doubt), grid, found = self._stationary, self.grid, []
        f, g, errors = self._sde.drift(grid.x), self._sde.diffusion(grid.x), grid.errors
        for a in range(2):
            speed, change = f[a], errors[a,]
            for b in range(2):
                along, entry, error = grid.factors[b,], g[:, a, b], errors[min(a, b), max(a, b)]
                rise = along @ np.log(density)
                speed = speed - (along @ entry + entry * rise) / 2
                change = change - ((along @ error.T).T + error * rise + entry * (along @ slopes.T).T) / 2
            found.append(self._at(x, speed * density, (change + speed * slopes) * density, 0))
        return Found(np.stack([own.value for own in found], -1), np.stack([own.stderr for own in found], -1), doubt)

    def _depth(self, region: Region) -> Array:
        if not ((depth := region(self.grid.x)) > 0).any():
            raise Undefined("a state lies where there are no data, or is too small to be resolved; widen it")
        return depth

    @solvable()
    def _solved(self, depth: Array, inside: Array, source: float) -> tuple[Array, Array]:
        """L u = -source where the depth is not positive, and u = inside elsewhere. Also u's slopes."""
        links, free = self.grid.matrix.tocoo(), depth <= 0
        entering = free[links.row] & ~free[links.col] & (links.data > 0)
        # The state's edge is nearer than the node beyond it.
        share = depth[links.row[entering]] / (depth[links.row[entering]] - depth[links.col[entering]])
        places = (links.row[entering], links.col[entering])
        extra = sparse.csr_array((links.data[entering] * (1 / np.maximum(share, 1e-3) - 1), places), links.shape)
        matrix = (self.grid.matrix + extra - sparse.diags_array(extra.sum(axis=1)))[free]
        u, solve = inside * ~free, linalg.splu(-matrix[:, free].tocsc()).solve
        u[free] = solve(source + matrix @ u)
        changes = self.grid.change(u)
        slopes = np.zeros(changes.shape)
        slopes[:, free] = solve(changes[:, free].T).T
        return u, slopes

    def _require_data(self, x: Array) -> None:
        if not (self.grid.reading(x.reshape(2, -1)).sum(axis=1) > 0).all():
            raise Undefined("a start lies where there are no data")

    def passage_time(self, start: Array | Region, to: Region) -> Found:
        times, slopes = self._solved(self._depth(to), np.zeros(len(self.grid)), 1)
        doubt = self._stationary[2]
        if not callable(start):
            self._require_data(start)
            at_starts = (self.grid.reading(start.reshape(2, -1)) @ slopes.T).T.reshape(-1, *start.shape[1:])
            return self._at(start, times, slopes, np.nan, doubt)._replace(slopes=at_starts)
        weights = self._stationary[0] * (self._depth(start) > 0)
        weights /= weights.sum()
        return Found(times @ weights, self.grid.stderr(slopes @ weights), doubt, slopes @ weights)

    def committor(self, x: Array, a: Region, b: Region) -> Found:
        first, second = self._depth(a), self._depth(b)
        if ((first > 0) & (second > 0)).any():
            raise Undefined("the committor's two states overlap")
        chances, slopes = self._solved(np.maximum(first, second), 1.0 * (second > 0), 0)
        return self._at(x, np.clip(chances, 0, 1), slopes, np.nan)

    def relaxation_time(self) -> Found:
        return self.grid.relaxation_time()._replace(doubt=self._stationary[2])
