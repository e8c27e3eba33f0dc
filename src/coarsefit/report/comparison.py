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


class Comparison(NamedTuple):
    """Arrays are [variable, segment, sample]. Each model segment begins where one of the data's does."""

    step: float
    data: Array
    model: Array
    escaped: float  # the share of model segments that left the data's range far behind


def compare(estimate: Estimate, series: Series) -> Comparison:
    lengths = np.diff(series.edges)
    typical = int(np.quantile(lengths, 0.5, weights=lengths, method="inverted_cdf"))
    stride = int(max(min(relaxation_lag(series, estimate.sde.periods), typical / 4) / SAMPLES_IN_RELAXATION, 1))
    count = max(min((typical - 1) // stride, MOST_SAMPLES), 1)
    reach = count * stride
    firsts = np.concatenate([np.arange(a, b - reach, reach) for a, b in zip(series.edges, series.edges[1:])])
    firsts = firsts[np.linspace(0, len(firsts) - 1, SEGMENTS).round().astype(int)]
    index = np.unique(firsts)[:, None] + stride * np.arange(count + 1)
    step = float(np.diff(series.t[index]).mean())
    generator = np.random.default_rng(0)
    model = estimate.sde.simulate(series.x[:, firsts], step, count, generator)
    model += np.reshape(estimate.settings.get("measurement_noise", 0.0), (-1, 1, 1)) * generator.normal(
        size=model.shape
    )
    return Comparison(step, series.x[:, index], model, 1 - model.shape[1] / len(firsts))


def segment_autocorrelation(values: Array, lags: int) -> Array:
    """Of values[segment, sample], about their common mean, at lags 0 to lags - 1."""
    centred, count = values - values.mean(), values.shape[1]
    products = [(centred[:, lag:] * centred[:, : count - lag]).mean() for lag in range(lags)]
    return np.array(products) / (products[0] or 1)
