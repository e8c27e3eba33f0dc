"""The fitted SDE simulated beside the data, in NumPy, so that a report needs no compiler."""

from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array, thinned
from coarsefit.data.series import Series
from coarsefit.data.variogram import relaxation_lag
from coarsefit.estimation.result import Estimate

SAMPLES_IN_RELAXATION = 16
# The simulation's steps, and their length as a share of the time in which the quickest well relaxes.
MOST_STEPS, STEP_SHARE = 800, 0.3
FEWEST_SAMPLES = 50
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
    rates = np.abs(np.linalg.eigvals(estimate.sde.jacobian(thinned(series.x)))).max(axis=1)
    steps_in_sample = np.quantile(rates, 0.95) * series.dt / STEP_SHARE
    stride = min(relaxation_lag(series, estimate.sde.periods), typical / 4) / SAMPLES_IN_RELAXATION
    stride = int(max(min(stride, MOST_STEPS / FEWEST_SAMPLES / max(steps_in_sample, 1e-9)), 1))
    substeps = int(np.clip(np.ceil(stride * steps_in_sample), 2, MOST_STEPS // FEWEST_SAMPLES))
    count = max(min((typical - 1) // stride, MOST_STEPS // substeps), 1)
    reach = count * stride
    firsts = np.concatenate([np.arange(a, b - reach, reach) for a, b in zip(series.edges, series.edges[1:])])
    firsts = firsts[np.linspace(0, len(firsts) - 1, SEGMENTS).round().astype(int)]
    index = np.unique(firsts)[:, None] + stride * np.arange(count + 1)
    step = float(np.diff(series.t[index]).mean())
    generator = np.random.default_rng(0)
    model = estimate.sde.simulate(series.x[:, firsts], step, count, substeps, generator)
    model += np.reshape(estimate.settings.get("measurement_noise", 0.0), (-1, 1, 1)) * generator.normal(
        size=model.shape
    )
    return Comparison(step, series.x[:, index], model, 1 - model.shape[1] / len(firsts))


def segment_autocorrelation(values: Array, lags: int) -> Array:
    """Of values[segment, sample], about their common mean, at lags 0 to lags - 1."""
    centred, count = values - values.mean(), values.shape[1]
    products = [(centred[:, lag:] * centred[:, : count - lag]).mean() for lag in range(lags)]
    return np.array(products) / (products[0] or 1)
