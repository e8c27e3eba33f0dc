"""What a method hands back, for the estimate and for the checks."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.core.solution import Solution, joined
from coarsefit.estimation.window.choice import Choice
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import Features
from coarsefit.sde.fitted import FittedSDE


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
    choice: Choice | None = None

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
        return FittedSDE(self.basis.variables, self.features, functions, by_function, self.bounds)

    @property
    def searched(self) -> Choice:
        """For the checks of `auto` alone."""
        assert self.choice
        return self.choice
