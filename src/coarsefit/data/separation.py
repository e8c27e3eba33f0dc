"""One motion of a record without the others: block means take off what is quicker, and a filter what is slower."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from coarsefit.data.cutting import make_series
from coarsefit.data.motions import Motion, Variogram, motions, variogram
from coarsefit.data.series import Series, Track
from coarsefit.data.variogram import SAMPLE_POINTS
from coarsefit.policy import ERRORS, FAR, FEWEST

# A block is this share of the length at which its noise and its motion would be equal. Averaging narrows the motion,
# which passes for less noise, so there must be enough noise left. But the noise must be far below the variable's
# spread, or it would make passages of its own.
BLOCK_SHARE = 0.75


class Blocks(NamedTuple):
    """In samples. Between two blocks there is a pause, in which the jitter forgets."""

    length: int
    stride: int


def blocks_for(series: Series, lag: int) -> Blocks | None:
    """Those that make white noise of all that forgets within this lag; None if that is nothing, or everything."""
    curve = variogram(series)
    variance = curve.tangent(lag)[0]
    slope = _clear_slope(curve, lag, len(series.t))
    if slope <= 0 or variance <= 0:
        return None
    found = motions(series)
    valley = min((motion.last for motion in found[:-1] if motion.last >= lag), default=lag)
    slowest = max((motion.lag for motion in found if np.isfinite(motion.lag)), default=np.inf)
    balanced = BLOCK_SHARE * np.sqrt(_strength(curve, lag) / (2 * slope))
    quiet = _strength(curve, round(valley)) * FAR**2 / max(curve.variance - variance, 1e-300)
    length = max(round(min(max(balanced, quiet), slowest / FEWEST, len(series.t))), 1)
    return Blocks(length, length + lag // 2)


def _clear_slope(curve: Variogram, lag: int, samples: int) -> float:
    """That from this lag to the first at which the rise is past chance; 0 if it never is. Strong jitter hides it."""
    level = float(curve.at(lag))
    chance = ERRORS * 2 * level / np.sqrt(min(samples, SAMPLE_POINTS))
    later = 2 * lag
    while (rise := float(curve.at(later)) - level) < chance:
        if later > curve.lags[-1]:
            return 0.0
        later *= 2
    return rise / (later - lag)


def _strength(curve: Variogram, lag: int) -> float:
    """n times the variance of the mean of n samples, of all that forgets within this lag."""
    variance, slope = curve.tangent(lag)
    lags = np.arange(1, lag + 1)
    return float(variance + 2 * np.maximum(variance + slope * lags - curve.at(lags), 0).sum())


def block_means(series: Series, blocks: Blocks) -> Series:
    """The mean of each block that has at least half of its samples. The others are missing."""
    series = series.in_memory()
    tracks = []
    for number, (begin, end) in enumerate(pairwise(series.track_edges)):
        t = series.t[begin:end]
        block, place = np.divmod(np.round((t - t[0]) / series.dt).astype(int), blocks.stride)
        taken = place < blocks.length
        present, inverse, counts = np.unique(block[taken], return_inverse=True, return_counts=True)
        means = np.bincount(inverse, series.x[0, begin:end][taken]) / counts
        means[2 * counts < blocks.length] = np.nan
        times = t[0] + (present * blocks.stride + (blocks.length - 1) / 2) * series.dt
        tracks.append(Track(times, means[:, None], series.labels[number], float(series.origins[number])))
    notes = series.notes | {"even_steps": True}
    return replace(make_series(tracks, "the record in block means", series.columns, notes), removed=series.removed)


def without_slower(series: Series, found: Sequence[Motion], kept: int) -> Series:
    """The series with the spectrum of its first `kept` motions alone, about its mean."""
    series = series.in_memory()
    x = np.empty(len(series.t))
    for begin, end in pairwise(series.bridged().edges):
        # The piece is followed by its mirror image, so that its ends meet.
        piece = series.x[0, begin:end]
        frequencies = 2 * np.pi * np.fft.rfftfreq(2 * len(piece))
        lags = [min(motion.lag, len(series.t)) for motion in found]
        spectra = [max(motion.variance, 0) * lag / (1 + (frequencies * lag) ** 2) for motion, lag in zip(found, lags)]
        gain = np.sqrt(np.sum(spectra[:kept], axis=0) / np.sum(spectra, axis=0))
        transform = np.fft.rfft(np.append(piece, piece[::-1]) - piece.mean())
        x[begin:end] = np.fft.irfft(gain * transform)[: len(piece)]
    return replace(series, x=x[None] + series.x.mean())
