"""What a method hands back, for the estimate and for the checks."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.moments import Moments
from coarsefit.estimation.core.positive import make_positive, places
from coarsefit.estimation.core.solution import Solution, joined
from coarsefit.estimation.slow.changes import Change
from coarsefit.estimation.sources.record import Record
from coarsefit.estimation.window.choice import Choice, Search
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import Features
from coarsefit.model.basis.naming import Component
from coarsefit.sde.fitted import FittedSDE
from coarsefit.sde.walls import confined


@dataclass
class Outcome:
    basis: Basis  # the terms that were kept
    features: Features
    solution: Solution
    dof: int
    ranges: Array  # [low or high, argument]: of the variables, and then of the inputs
    arguments: Array  # [argument, point], places that the data visit
    settings: dict[str, Any]
    ladder: Iterable[Solution] = ()
    counts: dict[str, int] = field(default_factory=dict)  # of the data that were used
    share_of_time: float = 1.0  # of an ensemble's paths, that was used
    search: Search | None = None
    choice: Choice | None = None  # only where terms were fitted one function at a time
    unexplained: dict[Component, float] = field(default_factory=dict)  # each function's clear misfit
    moments: Moments | None = None  # of an ensemble that was fitted with splines
    passages: list[dict[str, Any]] = field(default_factory=list)
    change: Change | None = None  # over time, that the terms miss
    levels_differ: bool = False  # between tracks, so that the window was chosen as if each had its own

    @property
    def bounds(self) -> Array:
        return self.ranges[:, : len(self.basis.variables)]

    @property
    def points(self) -> Array:
        return self.arguments[: len(self.basis.variables)]

    def keep_positive(self) -> None:
        vars(self).pop("sde", None)
        if make_positive(self.solution, self.basis, places(self.basis, self.features, self.ranges, self.arguments)):
            self.settings["kept_positive"] = True

    @cached_property
    def sde(self) -> FittedSDE:
        parts = self.solution.parts
        influence = joined(part.function for part in parts.values()).influence
        # As many sources of error as there are fitted features say all that the clusters do.
        fitted = influence.any(axis=0)
        deviations = np.zeros((min(len(influence), fitted.sum()), influence.shape[1]))
        deviations[:, fitted] = np.linalg.qr(influence[:, fitted], mode="r")
        deviations = deviations if self.dof > 0 else np.full((1, influence.shape[1]), np.nan)
        functions = {component: self.solution.function(component) for component in parts}
        by_function = dict(zip(parts, np.split(deviations, len(parts), axis=1)))
        bounds = self.bounds.copy()
        for a, (low, period) in self.basis.circles.items():
            shift = period * np.floor((bounds[:, a].mean() - low) / period)
            bounds[:, a] = (low, low + period) if np.ptp(bounds[:, a]) >= period else bounds[:, a] - shift
        periods = {a: circle.period for a, circle in self.basis.circles.items()}
        ranges = self.ranges[:, len(self.basis.variables) :]
        inputs = dict(zip(self.basis.inputs, map(tuple, ranges.T.tolist())))
        features = replace(self.features, held=tuple(ranges.mean(axis=0).tolist()))
        sde = FittedSDE(self.basis.variables, features, functions, by_function, bounds, periods, inputs=inputs)
        return confined(sde, self.basis, self.points, self.searched.source.step) if self.basis.splines else sde

    @property
    def record(self) -> Record:
        """For `auto` on series alone."""
        assert isinstance(self.searched.source, Record)
        return self.searched.source

    @property
    def searched(self) -> Search:
        """For the checks of `auto` alone."""
        assert self.search
        return self.search
