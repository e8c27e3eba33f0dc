"""The fitted SDE simulated beside the data, in NumPy, so that a report needs no compiler."""

from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.series import Series
from coarsefit.data.variogram import relaxation_lag
from coarsefit.estimation.result import Estimate

SAMPLES_IN_RELAXATION = 16
MOST_SAMPLES = 800
SEGMENTS = 400
SUBSTEPS = 4


class Comparison(NamedTuple):
    """Arrays are [variable, segment, sample]. Each model segment begins where one of the data's does."""

    step: float
    data: Array
    model: Array
    escaped: float  # the share of model segments that left the data's range far behind


def compare(estimate: Estimate, series: Series) -> Comparison:
    lengths = np.diff(series.edges)
    typical = int(np.quantile(lengths, 0.5, weights=lengths, method="inverted_cdf"))
    stride = int(max(min(relaxation_lag(series), typical / 4) / SAMPLES_IN_RELAXATION, 1))
    count = max(min((typical - 1) // stride, MOST_SAMPLES), 1)
    reach = count * stride
    firsts = np.concatenate([np.arange(a, b - reach, reach) for a, b in zip(series.edges, series.edges[1:])])
    firsts = firsts[np.linspace(0, len(firsts) - 1, SEGMENTS).round().astype(int)]
    index = np.unique(firsts)[:, None] + stride * np.arange(count + 1)
    step = float(np.diff(series.t[index]).mean())
    model, escaped = _simulate(estimate, series.x[:, firsts], step, count)
    return Comparison(step, series.x[:, index], model, escaped)


@np.errstate(all="ignore")
def _simulate(estimate: Estimate, x: Array, step: float, count: int) -> tuple[Array, float]:
    generator, h = np.random.default_rng(0), step / SUBSTEPS
    low, high = (estimate.bounds + [[-1], [1]] * np.ptp(estimate.bounds, axis=0))[..., None]
    drift = np.array([estimate.functions[a,][0] for a in range(len(x))])
    escaped, samples = np.zeros(x.shape[1], bool), [x]
    for _ in range(count):
        for _ in range(SUBSTEPS):
            sizes, axes = np.linalg.eigh(np.nan_to_num(estimate.diffusion_matrix(x)))
            kicks = np.sqrt(np.maximum(sizes, 0) * h) * generator.standard_normal(sizes.shape)
            moved = x + h * drift @ estimate.features.at(x) + np.einsum("pab,pb->ap", axes, kicks)
            escaped |= ~((low < moved) & (moved < high)).all(axis=0)
            x = np.where(escaped, x, moved)
        samples.append(x)
    model = np.stack(samples, axis=-1)[:, ~escaped]
    noise = np.reshape(estimate.settings.get("measurement_noise", 0.0), (-1, 1, 1))
    return model + noise * generator.standard_normal(model.shape), float(escaped.mean())


def segment_autocorrelation(values: Array, lags: int) -> Array:
    """Of values[segment, sample], about their common mean, at lags 0 to lags - 1."""
    centred, count = values - values.mean(), values.shape[1]
    products = [(centred[:, lag:] * centred[:, : count - lag]).mean() for lag in range(lags)]
    return np.array(products) / (products[0] or 1)
