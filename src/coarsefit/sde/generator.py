"""An equation's generator, L u = f·∇u + ½ g:∇∇u, as a sparse matrix on a grid in one or two variables."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph, linalg
from scipy.special import exprel

from coarsefit.arrays import Array
from coarsefit.model.basis.naming import Component
from coarsefit.sde.fitted import FittedSDE
from coarsefit.sde.quantity import Found, Undefined

# Where the drift across a cell is typically this many times the diffusion, a variable counts as carried by its drift.
CARRIED = 2
MAIN_SHARE = 0.8
MODES = 20


def _main_part(kept: Array, closed: list[bool]) -> Array:
    """The largest connected part, with its holes filled. A few stray samples make islands that no path leaves."""
    kept = kept if any(closed) else ndimage.binary_fill_holes(kept)
    numbers, links = np.arange(kept.size).reshape(kept.shape), []
    for a, joined in enumerate(closed):
        both = kept & np.roll(kept, 1, a) & (joined | (np.indices(kept.shape)[a] > 0))
        links.append([numbers[both], np.roll(numbers, 1, a)[both]])
    first, second = np.hstack(links)
    graph = sparse.csr_array((np.ones(len(first)), (first, second)), (kept.size, kept.size))
    labels = csgraph.connected_components(graph, directed=False)[1].reshape(kept.shape)
    sizes = np.bincount(labels[kept], minlength=1)
    if sizes.max() < MAIN_SHARE * sizes.sum():
        raise Undefined("the data visit regions that no path joins, so f and g are unknown between them")
    return kept & (labels == sizes.argmax())


@contextmanager
def solvable() -> Iterator[None]:
    """SciPy raises RuntimeError for a singular matrix, and where eigenvalues do not converge."""
    try:
        yield
    except RuntimeError:
        raise Undefined("the fitted equation has too little noise to be solved on a grid") from None


class Generator:
    """Nodes are the cells' middles. Paths are reflected at the bounds and, if `masked`, where the data end."""

    def __init__(self, sde: FittedSDE, bounds: Array, count: int, masked: bool = True) -> None:
        self._sde, self._bounds, dimension = sde, bounds, len(sde.variables)
        self.steps, self._shape = np.ptp(bounds, axis=0) / count, (count,) * dimension
        self._cells = np.indices(self._shape).reshape(dimension, -1)
        x = bounds[0][:, None] + (self._cells + 0.5) * self.steps[:, None]
        f, g = sde.drift(x), np.nan_to_num(sde.diffusion(x))
        self._noisy = [a for a in range(dimension) if sde.functions[a, a].any()]
        kept = np.isfinite(f).all(axis=0) & (g[:, self._noisy, self._noisy].max(axis=1, initial=0) > 0)
        kept &= sde.has_data(x) if masked else True
        if masked and dimension == 2:
            kept = _main_part(kept.reshape(self._shape), [sde.is_closed(a) for a in range(2)]).ravel()
        if kept.sum() < 2 * MODES:
            raise Undefined("the fitted g is not positive where the data are; try --positive or --model-free")
        self._cells, self.x, self._f, self._g = self._cells[:, kept], x[:, kept], f[:, kept], g[kept]
        self._numbers = np.where(kept, np.cumsum(kept) - 1, -1).reshape(self._shape)
        self._units = np.eye(dimension, dtype=int)
        self._spreading = np.maximum(self._g.diagonal(axis1=1, axis2=2).T / 2, 0)
        self.peclet = np.median(np.abs(self._f) * self.steps[:, None] / (self._spreading + 1e-300), axis=1)

    def __len__(self) -> int:
        return int(self.x.shape[1])

    def _number(self, cells: Array) -> Array:
        """Of the node in each cell, or -1."""
        count = self._shape[0]
        cells = np.array([own % count if self._sde.is_closed(a) else own for a, own in enumerate(cells)])
        return np.where(((cells >= 0) & (cells < count)).all(axis=0), self._numbers[tuple(cells % count)], -1)

    def neighbour(self, offset: Array) -> Array:
        """Each node's, or the node itself where it has none."""
        found = self._number(self._cells + offset[:, None])
        return np.where(found < 0, np.arange(len(self)), found)

    def _jump(self, offset: Array, rate: Any = 1.0) -> Any:
        """rate × (u at the neighbour - u)."""
        nodes, rates = np.arange(len(self)), rate * np.ones(len(self))
        places = (np.tile(nodes, 2), np.append(self.neighbour(offset), nodes))
        return sparse.csr_array((np.append(rates, -rates), places), (len(self), len(self)))

    @cached_property
    def factors(self) -> dict[Component, Any]:
        """What multiplies each function in L, by central differences."""
        found: dict[Component, Any] = {}
        for a, (unit, step) in enumerate(zip(self._units, self.steps)):
            found[a,] = (self._jump(unit) - self._jump(-unit)) / (2 * step)
            found[a, a] = (self._jump(unit) + self._jump(-unit)) / (2 * step**2)
        if len(self.steps) == 2:
            corners = [np.array(corner) for corner in product((-1, 1), repeat=2)]
            whole = np.all([self.neighbour(corner) != np.arange(len(self)) for corner in corners], axis=0)
            found[0, 1] = sum(self._jump(corner, whole * corner.prod()) for corner in corners) / (4 * self.steps.prod())
        return found

    @cached_property
    @np.errstate(divide="ignore")
    def matrix(self) -> Any:
        total = sparse.csr_array((len(self), len(self)))
        for a, sign in product(range(len(self.steps)), (-1, 1)):
            f, spreading, step, unit = sign * self._f[a], self._spreading[a], self.steps[a], sign * self._units[a]
            if self.peclet[a] < CARRIED or len(self.steps) == 1:
                # These rates give the exact density along a line, however steep the drift (Scharfetter and Gummel).
                spreading = np.maximum(spreading, 1e-9 * spreading.max())
                across = step * (f / spreading + (f / spreading)[self.neighbour(unit)]) / 2
                total += self._jump(unit, spreading / step**2 / exprel(-across))
            else:
                # They would then blur the motion, and differences of second order along it do not.
                speed, far = np.maximum(f, 0) / step, self.neighbour(2 * unit) != np.arange(len(self))
                total += self._jump(unit, speed * (1 + far) + spreading / step**2) - self._jump(
                    2 * unit, speed * far / 2
                )
        if len(self.steps) == 2:
            total += sparse.diags_array(self._g[:, 0, 1]) @ self.factors[0, 1]
        total.eliminate_zeros()
        return total

    def reading(self, x: Array) -> Any:
        """A sparse matrix that interpolates from the nodes to x[variable, point]. Far from them its rows are 0."""
        place = self._sde.wrapped(x) - self._bounds[0][:, None]
        place = np.clip(np.nan_to_num(place / self.steps[:, None] - 0.5, nan=-2), -2, self._shape[0] + 1)
        first, found = np.floor(place).astype(int), []
        for corner in np.array(list(product((0, 1), repeat=len(x))))[..., None]:
            nodes = self._number(first + corner)
            found.append((np.abs(1 - corner - place + first).prod(axis=0) * (nodes >= 0), np.maximum(nodes, 0)))
        weights, nodes = np.array([weight for weight, _ in found]), np.array([own for _, own in found])
        weights /= np.maximum(weights.sum(axis=0), 1e-300)
        return sparse.csr_array(
            (weights.ravel(), (np.tile(np.arange(x.shape[1]), len(found)), nodes.ravel())), (x.shape[1], len(self))
        )

    @cached_property
    def errors(self) -> dict[Component, Array]:
        """Of each function at the nodes, as [source, node]."""
        return {c: self._sde.features.sums(np.nan_to_num(own), self.x) for c, own in self._sde.deviations.items()}

    def change(self, u: Array) -> Array:
        """What each source of error adds to L u, as [source, node]."""
        return sum((self.errors[c] * (factor @ u) for c, factor in self.factors.items()), np.zeros(1))

    def stderr(self, slopes: Array) -> Array:
        return np.linalg.norm(slopes, axis=0) * self._sde.error_unit

    @solvable()
    def relaxation_time(self) -> Found:
        typical = np.median(np.abs(self.matrix.diagonal()))
        options = {"k": MODES, "sigma": 1e-9 * typical, "v0": np.cos(np.arange(len(self))), "tol": 1e-9}
        rates, modes = linalg.eigs(self.matrix.tocsc(), **options)
        others = np.argsort(np.abs(rates))[1:]
        slowest = others[rates[others].real.argmax()]
        rate, right = rates[slowest], modes[:, slowest]
        if not -rate.real > 1e-13 * typical:
            raise Undefined("the slowest relaxation is too slow to tell from none")
        # One step of inverse iteration, from so near the eigenvalue, gives its left eigenvector.
        shifted = self.matrix.T - (1 + 1e-6) * rate * sparse.eye_array(len(self))
        left = linalg.splu(shifted.tocsc()).solve(right.conj())
        slopes = (self.change(right) @ left / (left @ right)).real
        return Found(-1 / rate.real, self.stderr(slopes) / rate.real**2)
