"""The likelihood of a chain that is seen through white noise, by the forward–backward algorithm.

The record is cut into segments that run side by side. Each takes in a margin of its neighbours' samples, over which it
forgets that it began in ignorance.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.series import Series
from coarsefit.estimation.jitter.chain import Chain

MARGIN_SAMPLES = 12
CORE_RANGE = (8, 128)
SEGMENTS_WANTED = 500
SEGMENTS_AT_ONCE = 64
# The density of a sample that has nothing to do with the chain, as a share of that of a perfect hit.
STRAY = 1e-6
# In standard deviations. Past this a sample is as good as stray.
FURTHEST = 8


class Scores(NamedTuple):
    """The log likelihood, and each segment's derivatives of it as [segment, …]."""

    value: float
    by_f: Array
    by_g: Array
    by_log_noise: Array


@dataclass(frozen=True, eq=False)
class Likelihood:
    nodes: Array
    samples: Array  # [sample, segment], with NaN where there is none
    counted: Array  # [sample, segment]: whether it is in the core of its segment

    @classmethod
    def of(cls, series: Series, nodes: Array) -> "Likelihood":
        """A run of samples ends with its track, or at a hole that is longer than a margin."""
        steps = np.round(np.diff(series.t) / series.dt)
        ends_run = (np.diff(series.track) != 0) | (steps > MARGIN_SAMPLES)
        edges = np.concatenate([[0], np.flatnonzero(ends_run) + 1, [len(series.t)]])
        core = int(np.clip(min(len(series.t) / SEGMENTS_WANTED, np.diff(edges).mean()), *CORE_RANGE))
        window = np.arange(core + 2 * MARGIN_SAMPLES)[:, None]
        in_core = (window >= MARGIN_SAMPLES) & (window < MARGIN_SAMPLES + core)
        samples, counted = [], []
        for begin, end in pairwise(edges):
            place = np.append(0, np.cumsum(steps[begin : end - 1])).astype(int) + MARGIN_SAMPLES
            run = np.full(place[-1] + len(window), np.nan)
            run[place] = series.x[0, begin:end]
            index = window + np.arange(0, place[-1] + 1 - MARGIN_SAMPLES, core)
            samples.append(run[index])
            # A run's first sample only says where it begins.
            counted.append(in_core & (index > place[0]) & (index <= place[-1]))
        return cls(nodes, np.hstack(samples), np.hstack(counted))

    def scores(self, chain: Chain, noise: float) -> Scores:
        """At this standard deviation of the noise."""
        firsts = range(0, self.samples.shape[1], SEGMENTS_AT_ONCE)
        values, *derivatives = zip(*(self._of(slice(k, k + SEGMENTS_AT_ONCE), chain, noise) for k in firsts))
        return Scores(sum(values), *map(np.concatenate, derivatives))

    def _of(self, segments: slice, chain: Chain, noise: float) -> Scores:
        samples = self.samples[:, segments]
        counted = self.counted[:, segments]
        is_seen = np.isfinite(samples)
        has_begun = np.logical_or.accumulate(is_seen)
        # Single precision halves the time, and its rounding is far below the errors of any estimate.
        transitions = chain.transitions.astype(np.float32)
        offsets, nodes = (((x - self.nodes[0]) / noise).astype(np.float32) for x in (samples, self.nodes))
        squares = np.minimum(np.square(np.nan_to_num(offsets)[..., None] - nodes), FURTHEST**2) * is_seen[..., None]
        hits = np.exp(squares / -2)
        emissions = hits + STRAY

        forward = np.empty_like(emissions)  # the chance of each node, given the samples so far
        totals = np.empty_like(offsets)
        predicted = np.full_like(emissions[0], 1 / len(nodes))
        for k, emission in enumerate(emissions):
            np.multiply(predicted, emission, out=forward[k])
            totals[k] = forward[k].sum(axis=1)
            forward[k] /= totals[k, :, None]
            # Until its run begins, a segment stays in ignorance.
            np.copyto(predicted, forward[k] @ transitions, where=has_begun[k, :, None])

        backward = emissions / totals[..., None]  # the likelihood of this sample and the later ones, from each node
        for k in range(len(samples) - 2, -1, -1):
            backward[k] *= backward[k + 1] @ transitions.T
        backward *= counted[..., None]

        by_transition = forward[:-1].transpose(1, 2, 0) @ backward[1:].transpose(1, 0, 2)
        posterior = forward * backward * totals[..., None] / emissions
        weighed = counted & is_seen
        by_log_noise = np.vecdot(posterior, squares * hits / emissions).sum(axis=0, dtype=float) - weighed.sum(axis=0)
        value = np.log(totals[weighed].astype(float) / noise).sum()
        return Scores(float(value), *chain.gradients(by_transition), by_log_noise)
