"""Mergeable moments of an ensemble: all that the ensemble estimators need from it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.model.basis.features import Features
from coarsefit.model.basis.sites import Sites

# A start's paths are split into batches, within these limits, so that all starts together have about this many.
ALL_BATCHES = 1200
FEWEST_BATCHES = 8
MOST_BATCHES = 32


@dataclass(frozen=True)
class Moments:
    """Moments of v = (x_t - x_0, ∫ features ds), for each start, batch of paths and kept time.

    Batches are independent, which gives standard errors. `scatter` sums products of deviations
    from the batch's mean, for the entries `tracked` of v: those that the drift's residual uses.
    With splines, v goes on with ∫ (x - x_0) features for each variable in turn, and only x_t - x_0 is tracked.
    Features may depend on inputs, such as time, covariates or a site's neighbours, which have no x_t - x_0.
    Where sites share the equation, each start is a run of "starts", one for each site, which are not independent.
    """

    kind = "moments"
    features: Features
    rule: str  # of integration
    starts: Array  # [start, variable]
    t: Array  # [time], from the paths' first sample
    samples: Array  # [time], the sample number of each
    counts: Array  # [batch], paths at each start
    mean: Array  # [start, batch, time, entry]
    tracked: Array  # the numbers of some entries of v
    scatter: Array  # [start, batch, time, tracked, tracked]
    bounds: Array  # [low or high, argument], of the paths at the kept times
    experiment: dict[str, Any]  # what must agree for a merge
    seeds: dict[str, str]  # what must not: each part's identity, with its name

    @property
    def dimension(self) -> int:
        """The number of variables."""
        return int(self.starts.shape[1])

    @property
    def sites(self) -> Sites | None:
        """The sites that share the equation, if any do."""
        return Sites(**self.experiment["sites"]) if "sites" in self.experiment else None

    @property
    def site_count(self) -> int:
        """The number of rows that each start has in the arrays."""
        return self.sites.count if self.sites else 1

    @property
    def whole_starts(self) -> int:
        """The number of independent starts, each with all its sites."""
        return len(self.starts) // self.site_count

    def inputs_in(self, values: Array) -> Array:
        """The inputs as [input, ...], read from the features' values [feature, ...]: each input is one of those."""
        units = np.eye(len(self.features.centre), dtype=int)[self.dimension :].tolist()
        rows = values[[self.features.powers.index(tuple(unit)) for unit in units]]
        return (rows.T + self.features.centre[self.dimension :]).T

    @property
    def start_arguments(self) -> Array:
        """The starts as [argument, start], with each input's mean up to the first kept time."""
        integrals = np.average(self.mean[:, :, 0, self.dimension :], axis=1, weights=self.counts).T
        return np.vstack([self.starts.T, self.inputs_in(integrals / self.t[0])])

    @property
    def levered(self) -> bool:
        """Whether v goes on with ∫ (x - x_0) features, as it does with splines."""
        return bool(self.features.splines)

    @property
    def name(self) -> str:
        """What errors call these moments."""
        return next(iter(self.seeds.values()))

    @property
    def step(self) -> float:
        """The mean time between the paths' samples."""
        return float(self.t[-1] / self.samples[-1])

    @property
    def dof(self) -> int:
        """The degrees of freedom of a variance between the batches of each start."""
        return self.whole_starts * (len(self.counts) - 1)

    def take(self, starts: Any = slice(None), batches: Any = slice(None)) -> "Moments":
        """The moments of these whole starts and these batches alone."""
        if self.sites:
            starts = np.arange(len(self.starts)).reshape(self.whole_starts, -1)[starts].ravel()
        return replace(
            self,
            starts=self.starts[starts],
            counts=self.counts[batches],
            mean=self.mean[starts][:, batches],
            scatter=self.scatter[starts][:, batches],
        )

    def time_index(self, t: float, name: str) -> int:
        """The index of the kept time within half a sample of t. An error calls t by `name`."""
        index = int(np.abs(self.t - t).argmin())
        if abs(self.t[index] - t) > 0.5001 * self.t[index] / self.samples[index]:
            raise InputError(f"{name} = {t:g} is not a kept time; the nearest is {self.t[index]:g}")
        return index

    def samples_until(self, t: float) -> int:
        """The number of samples, in all paths, up to the kept time t."""
        return len(self.starts) * int(self.counts.sum() * (self.samples[self.time_index(t, "t")] + 1))

    def require_tracked(self, drift_matrix: Array) -> None:
        """Refuse a drift whose residual needs a scatter that was not kept."""
        needed = np.flatnonzero(drift_matrix[1:].any(axis=1)) + 1 + self.dimension
        if self.levered or not np.isin(needed, self.tracked).all():
            raise InputError("these moments were reduced for another drift; reduce the trajectories again")

    def residual_products(self, residual: Array, times: Any) -> Array:
        """E[R_a v], as [a, entry, start, batch, time], where R = residual @ v."""
        mean = np.ascontiguousarray(np.moveaxis(self.mean[:, :, times], 3, 0))
        products = np.tensordot(residual, mean, 1)[:, None] * mean
        for entry, scatter in zip(self.tracked, np.moveaxis(self.scatter[:, :, times], 3, 0)):
            products[:, entry] += np.tensordot(residual[:, self.tracked], scatter / self.counts[:, None, None], (1, 3))
        return products


def pool(counts: tuple[Any, Any], means: tuple[Array, Array], scatters: tuple[Array, Array], tracked: Array) -> None:
    """Add the second of two sets of paths into the first's mean and scatter, in place.

    With d the difference between the means, the scatter is S₁ + S₂ + d dᵀ n₁ n₂ / (n₁ + n₂).
    """
    share = counts[1] / (counts[0] + counts[1])
    shift = means[1] - means[0]
    tracked_shift = shift[..., tracked]
    scatters[0][...] += scatters[1] + counts[0] * share * tracked_shift[..., :, None] * tracked_shift[..., None, :]
    means[0][...] += share * shift


def usual_batches(starts: int) -> int:
    """The batches for each of so many starts: enough for about a thousand degrees of freedom in a standard error."""
    return min(max(math.ceil(ALL_BATCHES / starts), FEWEST_BATCHES), MOST_BATCHES)
