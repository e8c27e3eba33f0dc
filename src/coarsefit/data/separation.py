"""One motion of a record without the others: block means take off what is quicker, and a filter what is slower."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from coarsefit.data.cutting import make_series
from coarsefit.data.motions import Motion
from coarsefit.data.series import Series, Track


class Blocks(NamedTuple):
    """In samples. Between two blocks there is a pause, in which the jitter forgets."""

    length: int
    stride: int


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
