"""The two correlations of the positions from which a friction with memory follows. Lags count samples.

    M(lag) = ½ ⟨(x(t + lag) − x(t))²⟩
    P(lag) = ½ ⟨(x(t + lag) − x(t)) (F′(t + lag) − F′(t))⟩

Neither needs a velocity, any pair of samples serves, and white noise only adds a constant to each.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft

from coarsefit.arrays import Array
from coarsefit.data.series import Series
from coarsefit.estimation.gmm.clusters import TimeClusters
from coarsefit.estimation.gmm.noisy import Noisy

# The Laplace transform is taken on a ray at 45°, where it tells decays from oscillations. Each point is half the last.
QUICKEST = 1 + 1j
# The slowest point has faded by e to this power at the longest lag.
FADED = 6
# The longest lag is spanned by at least this share of the pairs that the shortest has.
FEWEST_PAIRS = 0.25


class Transforms(NamedTuple):
    """Σ exp(−s · lag) × the correlation, over the lags from 1 on. The values and their influences are complex."""

    s: Array
    squares: Noisy  # of M
    products: Noisy  # of P


def transforms(series: Series, slope: Array, clusters: TimeClusters) -> Transforms:
    """`slope` is F′ at every sample. A pair belongs to the cluster of its first sample."""
    longest = _longest_lag(series, len(series.t) // len(clusters))
    # Each sample's place on an even grid, on which no pair reaches from one track into the next.
    steps = np.minimum(np.round(np.diff(series.t) / series.dt), longest + 1)
    steps[series.track_edges[1:-1] - 1] = longest + 1
    place = np.append(0, np.cumsum(steps)).astype(np.int64)
    means = np.add.reduceat(series.x[0], series.track_edges[:-1]) / np.diff(series.track_edges)
    x = series.x[0] - means[series.track]

    sums = []
    for first, last in pairwise(-(-np.arange(len(clusters) + 1) * len(x) // len(clusters))):
        reach = slice(first, np.searchsorted(place, place[last - 1] + longest, "right"))
        sums.append(_sums(place[reach] - place[first], int(last - first), x[reach], slope[reach], longest))
    counts, *totals = np.stack(sums, axis=1)  # each [cluster, lag]

    s = QUICKEST / 2.0 ** np.arange(np.log2(longest / FADED) + 1e-9)
    weights = np.exp(-np.outer(np.arange(1, longest + 1), s))
    weights[-1] /= -np.expm1(-s)  # the last value stands for all later ones
    pairs = np.maximum(counts.sum(axis=0), 1)
    found = []
    for total in totals:
        mean = total.sum(axis=0) / pairs
        found.append(Noisy(mean @ weights, clusters.centred((total - mean * counts) / pairs @ weights)))
    return Transforms(s, *found)


def _longest_lag(series: Series, most: int) -> int:
    """That which enough pairs span within a track."""
    durations = np.round((series.t[series.track_edges[1:] - 1] - series.t[series.track_edges[:-1]]) / series.dt)
    while np.maximum(durations - most, 0).sum() < FEWEST_PAIRS * durations.sum():
        most = int(0.9 * most)
    return most


def _sums(place: Array, own: int, x: Array, slope: Array, longest: int) -> Array:
    """[sum, lag] over the pairs that begin at one of the first `own` samples: of 1, of ½ Δx² and of ½ Δx ΔF′."""
    size = fft.next_fast_len(int(place[own - 1]) + longest + 1, real=True)

    def spectra(values: Array) -> tuple[Array, Array]:
        """As the first of a pair, and as the second."""
        gridded = np.zeros((2, size))
        gridded[0, place[:own]] = values[:own]
        gridded[1, place] = values
        first, second = fft.rfft(gridded)
        return first.conj(), second

    x = x - x.mean()
    ones, of_x = spectra(np.ones(len(x))), spectra(x)
    crossed = [ones[0] * ones[1]]
    for other, of_other in ((x, of_x), (slope, spectra(slope))):
        of_product = spectra(x * other)
        alone = ones[0] * of_product[1] + of_product[0] * ones[1]
        crossed.append((alone - of_x[0] * of_other[1] - of_other[0] * of_x[1]) / 2)
    sums = fft.irfft(np.array(crossed), size)[:, 1 : longest + 1]
    sums[0] = sums[0].round()
    return sums
