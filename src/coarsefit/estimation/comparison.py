"""The fitted equation simulated beside the data, for the page to draw."""

from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.sampling import samples_after
from coarsefit.data.series import Series
from coarsefit.data.variogram import relaxation_lag
from coarsefit.estimation.result import Estimate
from coarsefit.estimation.shadow import STEP_SHARE, Shadow, ShadowWithMemory, TrackDrifts

SAMPLES_IN_RELAXATION = 16
MOST_STEPS = 800
FEWEST_SAMPLES = 50
SEGMENTS = 400


class Comparison(NamedTuple):
    """Arrays are [variable, segment, sample]. Each model segment begins where one of the data's does."""

    step: float
    data: Array
    model: Array
    escaped: float  # the share of model segments that left the data's range far behind


def shadow_of(estimate: Estimate, series: Series) -> Shadow:
    """With each track's own coefficients, where it has any."""
    if estimate.sde.memory:
        return ShadowWithMemory(estimate.sde, series)
    if not (tracks := estimate.per_track):
        return Shadow(estimate.sde, series)
    departures = np.nan_to_num(tracks.values - estimate.values[tracks.rows])
    variables = [estimate.owners[row][0] for row in tracks.rows]
    return Shadow(estimate.sde, series, TrackDrifts(variables, tracks.functions[:, tracks.rows].T, departures))


def typical_length(series: Series) -> int:
    """That of the unbroken piece in which the median sample lies."""
    lengths = np.diff(series.edges)
    return int(np.quantile(lengths, 0.5, weights=lengths, method="inverted_cdf"))


def compare(estimate: Estimate, series: Series) -> Comparison:
    """Segments of a few relaxation times, as far as the pieces and `MOST_STEPS` allow."""
    shadow = shadow_of(estimate, series)
    length = typical_length(series)
    steps_in_sample = max(shadow.quickest_rate * series.dt / STEP_SHARE, 1e-9)
    stride = min(relaxation_lag(series, estimate.sde.periods), length / 4) / SAMPLES_IN_RELAXATION
    stride = int(max(min(stride, MOST_STEPS / FEWEST_SAMPLES / steps_in_sample), 1))
    substeps = int(np.clip(np.ceil(stride * steps_in_sample), 2, MOST_STEPS // FEWEST_SAMPLES))
    count = max(min((length - 1) // stride, MOST_STEPS // substeps), 1)
    reach = count * stride
    firsts = np.concatenate([np.arange(a, b - reach, reach) for a, b in zip(series.edges, series.edges[1:])])
    segments = samples_after(series, firsts, stride * np.arange(count + 1))
    segments = segments[np.linspace(0, len(segments) - 1, SEGMENTS).round().astype(int)]
    distinct = np.unique(segments, axis=0)
    step = float(np.diff(series.t[distinct]).mean())
    random = np.random.default_rng(0)
    model, escaped = shadow.paths(segments, substeps, random)
    model = model[:, ~escaped]
    data = series.x[:, distinct]
    noise = np.reshape(estimate.settings.get("measurement_noise", 0.0), (-1, 1, 1))
    if smoothing := series.smoothing:
        # Back to the measured positions, so that the data's velocities and the model's are made alike.
        positions, velocities = np.split(data, 2)
        data = positions - velocities * smoothing.block * series.dt / 2
        model = model[: len(positions)]
        noise = noise / np.sqrt(smoothing.block)
    model = model + noise * random.normal(size=model.shape)
    if smoothing:
        data, model = (np.vstack([x[..., 1:], np.diff(x) / step]) for x in (data, model))
    return Comparison(step, data, model, float(escaped.mean()))


def segment_autocorrelation(values: Array, lags: int) -> Array:
    """That of values[segment, sample] about their common mean, at the lags 0 to lags − 1."""
    centred = values - values.mean()
    count = values.shape[1]
    products = [(centred[:, lag:] * centred[:, : count - lag]).mean() for lag in range(lags)]
    return np.array(products) / (products[0] or 1)
