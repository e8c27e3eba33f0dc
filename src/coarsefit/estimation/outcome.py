"""What is to be fitted, and what one pass of a method makes of it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.dataset import Dataset
from coarsefit.data.motions import Motion
from coarsefit.data.separation import Blocks
from coarsefit.data.series import Series
from coarsefit.estimation.change import Change
from coarsefit.estimation.estimators.biased_energy import Energy
from coarsefit.estimation.estimators.biased_friction import FrictionScan
from coarsefit.estimation.gmm.noisy import Noisy, joined
from coarsefit.estimation.gmm.positive import made_positive, positive_within_errors
from coarsefit.estimation.gmm.selection import Selection, with_selection_error
from coarsefit.estimation.gmm.solution import Solution
from coarsefit.estimation.options import Options
from coarsefit.estimation.scan.gaps import Scan
from coarsefit.estimation.sources.series_record import SeriesRecord
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import Features
from coarsefit.model.basis.naming import Component
from coarsefit.model.basis.terms import Term
from coarsefit.policy import NEGLIGIBLE
from coarsefit.sde.fitted import FittedSDE
from coarsefit.sde.memory import Memory
from coarsefit.sde.walls import confined

LINE_POINTS = 2001


class Jitter(NamedTuple):
    """Quick motion that is added to the variable, and does not drive it."""

    lag: int  # in samples, by which it has forgotten
    size: float  # its standard deviation
    blocks: Blocks  # whose means make white noise of it


class Unbiasing(NamedTuple):
    """What a fit of biased runs has found before it turned to the user's terms."""

    energy: Energy
    friction: FrictionScan | None  # None if the runs do not give one
    mixing: Array  # [cluster or other source, source of the solution]: the latter are combinations of the former


@dataclass(frozen=True, eq=False)
class Specification:
    """The user's problem, and then what the revisions have changed in it and why."""

    dataset: Dataset
    basis: Basis
    options: Options
    bridges_holes: bool = False  # short holes count as longer steps
    in_equilibrium: bool = False  # each track is, about its own level
    kept_terms: Mapping[Component, list[Term]] | None = None  # by --select
    gap: float | None = None  # in place of the scan's, for one of these reasons:
    levels_differ: bool = False
    change: Change | None = None
    motions: Sequence[Motion] = ()  # of the whole record, if some are taken off:
    border: float | None = None  # the lag that parts two of them, where no valley does
    kept_motions: int | None = None  # the dataset has only so many of the quickest
    jitter: Jitter | None = None


@dataclass(frozen=True, eq=False)
class Outcome:
    specification: Specification
    basis: Basis  # with the splines' knots, and only the terms that were kept
    features: Features
    solution: Solution
    dof: int
    ranges: Array  # [low or high, argument]: of the variables, and then of the inputs
    arguments: Array  # [argument, point]: places that the data visit
    ladder: Iterable[Solution] = ()  # the same coefficients at other windows
    scan: Scan | None = None  # by `auto`
    selection: Selection | None = None  # if --select has dropped terms
    counts: Mapping[str, int] = field(default_factory=dict)  # of the data that were used
    share_of_time: float = 1.0  # of an ensemble's paths, that was used
    settings: Mapping[str, Any] = field(default_factory=dict)  # that only its method has
    kept_positive: bool = False  # whether g had to be moved
    averaged: Series | None = None  # the block means that were fitted in place of the record
    noise: Array | None = None  # in what was fitted, where the fit itself measured it
    memory: Memory | None = None
    unbiasing: Unbiasing | None = None
    parameters: tuple[list[str], Noisy] | None = None  # inside the terms: their names and their values

    @property
    def route(self) -> str:
        """The method, or else what has stood in for `auto`: "biased", "jitter" or "memory"."""
        if self.unbiasing:
            return "biased"
        return "memory" if self.memory else "jitter" if self.averaged else self.options.method

    @property
    def memory_is_resolved(self) -> bool:
        """Whether every mode fades well within the longest time that could be told."""
        assert self.memory
        return all(mode.time < self.settings["longest_memory"] / 2 for mode in self.memory.modes)

    @property
    def paths(self) -> Series | None:
        """The record, or a sample of an ensemble's paths, as it was fitted. Biased ones are not the equation's."""
        return None if self.unbiasing else self.averaged or self.dataset.sample_of_paths()

    @property
    def dataset(self) -> Dataset:
        return self.specification.dataset

    @property
    def options(self) -> Options:
        return self.specification.options

    @property
    def bounds(self) -> Array:
        """The `ranges` of the variables alone."""
        return self.ranges[:, : len(self.basis.variables)]

    @property
    def points(self) -> Array:
        """The `arguments` without the inputs."""
        return self.arguments[: len(self.basis.variables)]

    @property
    def scanned(self) -> Scan:
        """For code that runs only after `auto`."""
        assert self.scan
        return self.scan

    @property
    def series_record(self) -> SeriesRecord | None:
        """That of `auto` on a series."""
        record = self.scan.estimator.record if self.scan else None
        return record if isinstance(record, SeriesRecord) else None

    @property
    def record(self) -> SeriesRecord:
        """For code that runs only after `auto` on a series."""
        assert self.series_record
        return self.series_record

    @property
    def measurement_noise(self) -> Array:
        """The standard deviation that was allowed for in each measured variable. At order 2 those are the positions."""
        if not (record := self.series_record):
            return np.zeros(len(self.basis.variables)) if self.noise is None else self.noise
        return record.series.smoothing.noise if record.series.smoothing else record.noise

    @cached_property
    def negative_places(self) -> Array:
        """[argument, point]: where among the data g is clearly not positive semi-definite, with the worst first."""
        x = self.arguments
        if len(x) == 1:
            low, high = self.scan.estimator.record.visited if self.scan else self.bounds
            x = np.linspace(low, high, LINE_POINTS).T
        noisy = [a for a in range(len(self.basis.variables)) if a not in self.basis.noiseless]
        g = self.sde.diffusion(x)[:, noisy][..., noisy]
        is_new = np.append(True, (g[1:] != g[:-1]).any(axis=(1, 2)))  # a constant g need be looked at only once
        looked_at = np.isfinite(g).all(axis=(1, 2)) & is_new
        g = g[looked_at]
        scales = np.sqrt(np.abs(np.diagonal(g, axis1=1, axis2=2)).max(axis=0, initial=0))
        scales[scales == 0] = 1
        lowest = np.linalg.eigvalsh(g / np.outer(scales, scales)).min(axis=1, initial=0)
        return x[:, looked_at][:, np.argsort(lowest)[: (lowest < -NEGLIGIBLE).sum()]]

    def with_positive_g(self) -> "Outcome":
        """The nearest outcome whose g is positive definite, if g has splines or --positive asks for it.

        `auto` also moves named terms that are negative among the data, if chance alone may have made them so.
        """
        solution = self.solution
        if self.route in ("jitter", "memory"):
            return self  # their g is positive by construction
        if self.options.positive or any(len(component) == 2 for component in self.basis.splines):
            solution = made_positive(solution, self.basis, self.features, self.ranges, self.arguments)
        elif self.scan and self.negative_places.size:
            points = np.hstack([self.arguments, self.negative_places])
            solution = positive_within_errors(solution, self.basis, self.features, points)
        return self if solution is self.solution else replace(self, solution=solution, kept_positive=True)

    def with_selection_error(self) -> "Outcome":
        """With errors that allow for the terms that --select dropped."""
        if not self.selection:
            return self
        return replace(self, solution=with_selection_error(self.solution, self.selection, self.basis, self.features))

    @cached_property
    def sde(self) -> FittedSDE:
        """The solution as an equation that can be evaluated anywhere."""
        bounds = self.bounds.copy()
        for a, (low, period) in self.basis.circles.items():
            turns = np.floor((bounds[:, a].mean() - low) / period)
            bounds[:, a] = (low, low + period) if np.ptp(bounds[:, a]) >= period else bounds[:, a] - turns * period
        input_ranges = self.ranges[:, len(self.basis.variables) :]
        sde = FittedSDE(
            self.basis.variables,
            replace(self.features, held=tuple(input_ranges.mean(axis=0).tolist())),
            self.solution.functions(),
            self._deviations(),
            bounds,
            periods={a: circle.period for a, circle in self.basis.circles.items()},
            inputs=dict(zip(self.basis.inputs, map(tuple, input_ranges.T.tolist()))),
            memory=self.memory,
            time_direction=-1 if self.dataset.facts.get("time_runs") == "down" else 1,
            no_dynamics=self.settings.get("no_dynamics", ""),
        )
        if self.basis.splines:
            step = self.scan.estimator.record.step if self.scan else self.dataset.facts["dt"]
            is_plane = self.dataset.kind == "series" and len(self.points) == 2 and not self.unbiasing
            return confined(sde, self.basis, self.points, step, self.dataset.series().x if is_plane else None)
        return sde

    def _deviations(self) -> dict[Component, Array]:
        """The functions' joint error from as few sources as there are fitted features. More would add nothing."""
        parts = self.solution.parts
        influence = joined(part.function for part in parts.values()).influence
        is_fitted = influence.any(axis=0)
        deviations = np.zeros((min(len(influence), is_fitted.sum()), influence.shape[1]))
        deviations[:, is_fitted] = np.linalg.qr(influence[:, is_fitted], mode="r")
        if self.dof <= 0:
            deviations = np.full((1, influence.shape[1]), np.nan)
        return dict(zip(parts, np.split(deviations, len(parts), axis=1)))
