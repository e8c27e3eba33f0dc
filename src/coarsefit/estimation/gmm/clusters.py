"""Clusters are the independent parts of the data. How far they disagree gives every error bar (a sandwich estimate)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.gmm.noisy import padded

# Of all runs, about this share has a say in a function's value at one place.
LOCAL_SHARE = 1 / 8


@dataclass(frozen=True)
class TimeClusters:
    """Successive stretches of a series. Where `sites` share one equation, each site has a row for every stretch."""

    stretches: int
    sites: int = 1

    def __len__(self) -> int:
        return self.stretches * self.sites

    @property
    def dof(self) -> int:
        return self.stretches - 1

    def centred(self, misses: Array) -> Array:
        """The sampling noise of misses[cluster, equation]: their departures from the mean cluster's."""
        by_stretch = self._over_sites(misses)
        return padded((by_stretch - by_stretch.mean(axis=0)) * np.sqrt(self.stretches / self.dof), len(misses))

    def jackknifed(self, scores: Array, designs: Array, gain: Array) -> Array:
        """The scores[source, equation] as if each cluster had been left out of the fit.

        A cluster that pulls the fit its way, such as a rare far excursion, shows too little of its own noise.
        `designs` is [cluster, equation, coordinate], and `gain` takes the equations to the coordinates.
        """
        leverages = self._over_sites(designs) @ gain
        # `centred` has allowed for the mean leverage.
        remaining = np.eye(gain.shape[1]) + leverages.mean(axis=0) - leverages
        restored = np.linalg.solve(remaining, scores[: self.stretches, :, None])[..., 0]
        return np.concatenate([restored, scores[self.stretches :]])

    def _over_sites(self, by_cluster: Array) -> Array:
        """Totals for each stretch. Sites are not independent, but stretches of time are."""
        return by_cluster.reshape(self.sites, self.stretches, *by_cluster.shape[1:]).sum(axis=0)


@dataclass(frozen=True, eq=False)
class BatchClusters:
    """The batches of an ensemble's paths, as rows in the order [start, site, batch]. `starts` counts each site."""

    starts: int
    paths: Array  # in each batch
    sites: int
    dof: int

    def __len__(self) -> int:
        return self.starts * len(self.paths)

    def centred(self, misses: Array) -> Array:
        """The sampling noise of misses[cluster, equation]. What the batches of a start have in common is misfit."""
        by_start = misses.reshape(self.starts, len(self.paths), misses.shape[1])
        share = (self.paths / self.paths.sum())[:, None]
        scores = (by_start - share * by_start.sum(axis=1, keepdims=True)) / np.sqrt(np.maximum(1 - share, 1e-300))
        if self.sites > 1:
            # The sites of a path are not independent, so the first one's rows take the errors of all.
            by_site = scores.reshape(self.starts // self.sites, self.sites, *scores.shape[1:])
            by_site[:, 0] = by_site.sum(axis=1)
            by_site[:, 1:] = 0
        return scores.reshape(misses.shape)

    def jackknifed(self, scores: Array, designs: Array, gain: Array) -> Array:
        """The scores as they are. The batches of a start are alike, so none pulls the fit more than the others."""
        return scores

    def effective_dof(self, influence: Array) -> int:
        """The degrees of freedom of the error that rests on the fewest starts (Satterthwaite's rule)."""
        batches = len(self.paths)
        variances = (influence[: len(self)].reshape(self.starts, batches, influence.shape[1]) ** 2).sum(axis=1)
        shares = variances / variances.sum(axis=0)
        fewest = np.nanmin((batches + 1) / (shares**2).sum(axis=0) - 2, initial=self.dof)
        return max(round(fewest), batches - 1)


@dataclass(frozen=True, eq=False)
class RunClusters:
    """Successive stretches of each of several runs, which differ in their bias."""

    lengths: Array  # of each run
    counts: Array  # of its stretches

    def __len__(self) -> int:
        return int(self.counts.sum())

    @property
    def dof(self) -> int:
        """Those of an error that rests on one run, or on a small part of the range."""
        return int(max(np.median(self.counts) - 1, (len(self) - len(self.counts)) * LOCAL_SHARE))

    @cached_property
    def run(self) -> Array:
        """That of each cluster."""
        return np.arange(len(self.counts)).repeat(self.counts)

    @cached_property
    def of_samples(self) -> Array:
        """The cluster of each sample."""
        sizes = [np.diff(np.arange(count + 1) * length // count) for length, count in zip(self.lengths, self.counts)]
        return np.arange(len(self)).repeat(np.concatenate(sizes))

    def centred(self, misses: Array) -> Array:
        """The sampling noise of misses[cluster, equation]. What the stretches of a run have in common is misfit."""
        counts = self.counts[self.run, None]
        totals = np.add.reduceat(misses, np.cumsum(self.counts) - self.counts)
        return (misses - totals[self.run] / counts) * np.sqrt(counts / (counts - 1))


Clusters = TimeClusters | BatchClusters
