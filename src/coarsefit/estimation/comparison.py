"""The fitted SDE simulated beside the data, in NumPy, so that a report needs no compiler."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array, thinned
from coarsefit.data.sampling import samples_after
from coarsefit.data.series import Series
from coarsefit.data.variogram import relaxation_lag
from coarsefit.estimation.result import Estimate
from coarsefit.sde.fitted import Along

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
    rates = np.abs(np.linalg.eigvals(estimate.sde.jacobian(thinned(series.arguments)))).max(axis=1)
    steps_in_sample = np.quantile(rates, 0.95) * series.dt / STEP_SHARE
    stride = min(relaxation_lag(series, estimate.sde.periods), typical / 4) / SAMPLES_IN_RELAXATION
    stride = int(max(min(stride, MOST_STEPS / FEWEST_SAMPLES / max(steps_in_sample, 1e-9)), 1))
    substeps = int(np.clip(np.ceil(stride * steps_in_sample), 2, MOST_STEPS // FEWEST_SAMPLES))
    count = max(min((typical - 1) // stride, MOST_STEPS // substeps), 1)
    reach = count * stride
    firsts = np.concatenate([np.arange(a, b - reach, reach) for a, b in zip(series.edges, series.edges[1:])])
    index = samples_after(series, firsts, stride * np.arange(count + 1))
    paths = index[np.linspace(0, len(index) - 1, SEGMENTS).round().astype(int)]
    index, firsts = np.unique(paths, axis=0), paths[:, 0]
    step = float(np.diff(series.t[index]).mean())
    generator = np.random.default_rng(0)
    along = None if estimate.is_uniform else _along(estimate, series, paths)
    data, noise = series.x[:, index], np.reshape(estimate.settings.get("measurement_noise", 0.0), (-1, 1, 1))
    model = estimate.sde.simulate(series.x[:, firsts], step, count, substeps, generator, along)
    if made := series.smoothing:
        # Back to the measured positions, so that the data's velocities and the model's are made alike.
        positions, velocities = np.split(data, 2)
        data, model = positions - velocities * made.block * series.dt / 2, model[: len(positions)]
        noise = noise / np.sqrt(made.block)
    model = model + noise * generator.normal(size=model.shape)
    if made:
        data, model = (np.vstack([x[..., 1:], np.diff(x) / step]) for x in (data, model))
    return Comparison(step, data, model, 1 - model.shape[1] / len(firsts))


def _along(estimate: Estimate, series: Series, paths: Array) -> Along:
    """Each model path has the times, the covariates and the coefficients of the segment that it begins with."""
    sde, dimension, firsts = estimate.sde, len(series.x), paths[:, 0]
    own = np.zeros((dimension, len(sde.features), len(firsts)))
    if tracks := estimate.per_track:
        departures = np.nan_to_num(tracks.values - estimate.values[tracks.rows])[series.track[firsts]]
        for row, departure in zip(tracks.rows, departures.T):
            own[estimate.owners[row]] += np.outer(tracks.functions[:, row], departure)

    def at(samples: float) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
        k = min(int(samples), paths.shape[1] - 2)
        whole, part = np.divmod(paths[:, k] + (samples - k) * (paths[:, k + 1] - paths[:, k]), 1)
        before, after = (series.arguments[dimension:].take(whole.astype(int) + n, 1, mode="clip") for n in (0, 1))
        inputs = before + part * (after - before)

        def drift(x: Array) -> Array:
            x = np.vstack([x, inputs])
            return sde.drift(x) + ((own * sde.features.at(x)).sum(axis=1) if tracks else 0)

        return drift, lambda x: sde.diffusion(np.vstack([x, inputs]))

    return at


def segment_autocorrelation(values: Array, lags: int) -> Array:
    """Of values[segment, sample], about their common mean, at lags 0 to lags - 1."""
    centred, count = values - values.mean(), values.shape[1]
    products = [(centred[:, lag:] * centred[:, : count - lag]).mean() for lag in range(lags)]
    return np.array(products) / (products[0] or 1)
