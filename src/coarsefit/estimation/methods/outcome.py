"""What a method hands back, for the estimate and for the checks."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.moments import Moments
from coarsefit.estimation.core.positive import make_positive, places
from coarsefit.estimation.core.solution import Solution, joined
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
    bounds: Array
    points: Array  # [variable, point], places that the data visit
    settings: dict[str, Any]
    ladder: Iterable[Solution] = ()
    counts: dict[str, int] = field(default_factory=dict)  # of the data that were used
    search: Search | None = None
    choice: Choice | None = None  # only where terms were fitted one function at a time
    unexplained: dict[Component, float] = field(default_factory=dict)  # otherwise, each function's clear misfit
    moments: Moments | None = None  # of an ensemble that was fitted with splines
    passages: list[dict[str, Any]] = field(default_factory=list)

    def keep_positive(self) -> None:
        vars(self).pop("sde", None)
        if make_positive(self.solution, self.basis, places(self.basis, self.features, self.bounds, self.points)):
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
        sde = FittedSDE(self.basis.variables, self.features, functions, by_function, bounds, periods)
        return confined(sde, self.basis, self.points, self.searched.source.step) if self.basis.splines else sde

    @property
    def searched(self) -> Search:
        """For the checks of `auto` alone."""
        assert self.search
        return self.search
