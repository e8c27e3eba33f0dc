"""Each path's integrals of the features, up to the kept times: the vector v of `moments.py`."""

import numpy as np

from coarsefit.arrays import Array
from coarsefit.model.basis.features import Features

# Values of one feature that are held at once; all features of such a slab of paths stay in cache.
SLAB_VALUES = 100_000


class Integrator:
    """Integrates named features by the "trapezoid" or the "left" rule.

    The integral of φ to sample n is Σ_{k<n} weight_k φ_k + closing_n φ_n. So it needs only the weighted sums between
    *edges*, which are sample 0 and the kept samples, and the values at them.
    """

    def __init__(self, features: Features, t: Array, samples: Array, rule: str) -> None:
        self._features = features
        self._samples = samples
        self._edges = np.append(0, samples)
        t = t[: samples[-1] + 1]
        self._elapsed = t[samples] - t[0]
        steps = np.diff(t)
        step_before = np.append(0, steps)
        step_after = np.append(steps, 0)
        weights = step_after if rule == "left" else (step_before + step_after) / 2
        closing = np.zeros(len(samples)) if rule == "left" else step_before[samples] / 2
        # These take the sums between edges, and the values at the edges, to the integrals.
        self._of_sums = np.tri(len(samples), len(self._edges))
        self._of_edges = np.column_stack([np.zeros(len(samples)), np.diag(closing)])
        self._weights: Array | None = weights
        if np.ptp(steps) <= 4 * np.spacing(t).max():
            # With even steps all weights but the first are alike, and the sums need none.
            step = self._elapsed[-1] / samples[-1]
            self._weights = None
            self._of_sums *= step
            self._of_edges[:, 0] = weights[0] - step

    def vectors(self, chunk: Array, dimension: int) -> tuple[Array, Array]:
        """v as [entry, kept time, path] and the bounds at the edges, from chunk[path, time, argument].

        The arguments past `dimension` are inputs.
        """
        sums = self._sums_between_edges(chunk)
        at_edges = np.ascontiguousarray(chunk.take(self._edges, axis=1).T)
        v = np.empty((dimension + len(self._features), len(self._samples), len(chunk)))
        np.subtract(at_edges[:dimension, 1:], at_edges[:dimension, :1], out=v[:dimension])
        v[dimension] = self._elapsed[:, None]
        for integral, between, values in zip(v[dimension + 1 :], sums, self._features.varying(at_edges)):
            np.add(self._of_sums @ between.T, self._of_edges @ values, out=integral)
        return v, _bounds(at_edges)

    def _sums_between_edges(self, chunk: Array) -> Array:
        """The weighted sum from each edge up to the next, as [feature after the constant, path, edge]."""
        sums = np.empty((len(self._features) - 1, len(chunk), len(self._edges)))
        if not len(sums):
            return sums
        x = np.moveaxis(chunk[:, : self._samples[-1] + 1], 2, 0)
        slab_paths = max(1, SLAB_VALUES // x.shape[2])
        for first in range(0, len(chunk), slab_paths):
            slab = slice(first, first + slab_paths)
            for of_feature, values in zip(sums, self._features.varying(x[:, slab])):
                weighted = values if self._weights is None else values * self._weights
                np.add.reduceat(weighted, self._edges, axis=1, out=of_feature[slab])
        return sums


class LeveredIntegrator:
    """Integrates features with splines, and each of them times every *lever* x - x_0, always by the trapezoid rule.

    Few splines are not zero at any point, so the sums are products of sparse matrices.
    """

    def __init__(self, features: Features, t: Array, samples: Array, rule: str) -> None:
        from scipy.sparse import csr_array

        self._features = features
        self._samples = samples
        # Each step gives half of its length to the sample at either end.
        halves = np.diff(t[: samples[-1] + 1]) / 2
        steps = np.arange(len(halves))
        intervals = np.searchsorted(samples, steps, "right")
        places = (np.tile(intervals, 2), np.append(steps, steps + 1))
        self._weights = csr_array((np.tile(halves, 2), places))  # [interval between kept times, sample]

    def vectors(self, chunk: Array, dimension: int) -> tuple[Array, Array]:
        """v as [entry, kept time, path] and the bounds at the kept times, from chunk[path, time, variable]."""
        from scipy import sparse

        x = np.moveaxis(chunk[:, : self._samples[-1] + 1], 2, 0)
        slab_count = min(x[0].size // SLAB_VALUES + 1, len(chunk))
        by_interval = []
        for slab in np.array_split(x, slab_count, axis=1):
            values = self._features.table(slab.reshape(len(x), -1))
            weights = sparse.block_diag([self._weights] * slab.shape[1], "csr")
            levered = [weights * lever.ravel() for lever in slab - slab[..., :1]]
            by_interval.append(np.hstack([(matrix.tocsr() @ values).toarray() for matrix in (weights, *levered)]))
        integrals = np.vstack(by_interval).reshape(len(chunk), len(self._samples), -1).cumsum(axis=1).T
        at_edges = chunk.take([0, *self._samples], axis=1).T
        return np.concatenate([at_edges[:, 1:] - at_edges[:, :1], integrals]), _bounds(at_edges)


def _bounds(points: Array) -> Array:
    """[low or high, argument] of points[argument, time, path]."""
    return np.array([points.min(axis=(1, 2)), points.max(axis=(1, 2))])
