"""Each path's integrals of the features, up to the kept times."""

import numpy as np

from coarsefit.arrays import Array
from coarsefit.model.basis.features import Features

# Values of one feature that are held at once; all features of such a slab stay in cache.
SLAB_VALUES = 100_000


class Integrator:
    """Each path's vector v at the kept samples."""

    def __init__(self, features: Features, t: Array, samples: Array, rule: str) -> None:
        self._features, self._samples = features, samples
        self._edges = np.append(0, samples)
        t = t[: samples[-1] + 1]
        self._elapsed = t[samples] - t[0]
        steps = np.diff(t)
        # The integral to sample n is Σ_{k<n} weight_k φ_k + closing_n φ_n.
        before, after = np.append(0, steps), np.append(steps, 0)
        weights = after if rule == "left" else (before + after) / 2
        closing = np.zeros(len(samples)) if rule == "left" else before[samples] / 2
        # These take the sums between edges, and the values at the edges, to the integrals.
        self._of_sums = np.tri(len(samples), len(self._edges))
        self._of_edges = np.column_stack([np.zeros(len(samples)), np.diag(closing)])
        self._weights: Array | None = weights
        if np.ptp(steps) <= 4 * np.spacing(t).max():
            step, self._weights = self._elapsed[-1] / samples[-1], None
            self._of_sums *= step
            self._of_edges[:, 0] = weights[0] - step

    def vectors(self, chunk: Array, dimension: int) -> tuple[Array, Array]:
        """v as [entry, time, path], and the paths' bounds. Columns past `dimension` are inputs."""
        paths = len(chunk)
        x = np.moveaxis(chunk[:, : self._samples[-1] + 1], 2, 0)
        sums = np.empty((len(self._features) - 1, paths, len(self._edges)))
        size = max(1, SLAB_VALUES // x.shape[2])
        for first in range(0, paths if len(sums) else 0, size):
            for total, values in zip(sums, self._features.varying(x[:, first : first + size])):
                weighted = values if self._weights is None else values * self._weights
                np.add.reduceat(weighted, self._edges, axis=1, out=total[first : first + size])
        at_edges = np.ascontiguousarray(chunk.take(self._edges, axis=1).T)
        v = np.empty((dimension + len(self._features), len(self._samples), paths))
        np.subtract(at_edges[:dimension, 1:], at_edges[:dimension, :1], out=v[:dimension])
        v[dimension] = self._elapsed[:, None]
        for integral, total, ends in zip(v[dimension + 1 :], sums, self._features.varying(at_edges)):
            np.add(self._of_sums @ total.T, self._of_edges @ ends, out=integral)
        return v, np.array([at_edges.min(axis=(1, 2)), at_edges.max(axis=(1, 2))])


class LeveredIntegrator:
    """The same with splines, of which few are not zero at any point. Always by the trapezoid rule."""

    def __init__(self, features: Features, t: Array, samples: Array, rule: str) -> None:
        from scipy.sparse import csr_array

        self._features, self._samples, halves = features, samples, np.diff(t[: samples[-1] + 1]) / 2
        steps = np.arange(len(halves))
        places = (np.tile(np.searchsorted(samples, steps, "right"), 2), np.append(steps, steps + 1))
        self._weights = csr_array((np.tile(halves, 2), places))  # [interval between kept times, sample]

    def vectors(self, chunk: Array, dimension: int) -> tuple[Array, Array]:
        from scipy import sparse

        x, found = np.moveaxis(chunk[:, : self._samples[-1] + 1], 2, 0), []
        for slab in np.array_split(x, min(x[0].size // SLAB_VALUES + 1, len(chunk)), axis=1):
            table = self._features.table(slab.reshape(len(x), -1))
            weights = sparse.block_diag([self._weights] * slab.shape[1], "csr")
            levers = [weights * shift.ravel() for shift in slab - slab[..., :1]]
            found.append(np.hstack([(own.tocsr() @ table).toarray() for own in (weights, *levers)]))
        integrals = np.vstack(found).reshape(len(chunk), len(self._samples), -1).cumsum(axis=1).T
        at_edges = chunk.take([0, *self._samples], axis=1).T
        v = np.concatenate([at_edges[:, 1:] - at_edges[:, :1], integrals])
        return v, np.array([at_edges.min(axis=(1, 2)), at_edges.max(axis=(1, 2))])
