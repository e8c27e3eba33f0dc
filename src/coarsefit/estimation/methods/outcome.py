"""What a method hands back, for the estimate and for the checks."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from coarsefit.arrays import Array
from coarsefit.estimation.core.solution import Solution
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
        functions = {
            c: (self.solution.function(c), p.function.covariance(self.dof)) for c, p in self.solution.parts.items()
        }
        return FittedSDE(self.basis.variables, self.features, functions, self.bounds)

    @property
    def searched(self) -> Choice:
        """For the checks of `auto` alone."""
        assert self.choice
        return self.choice
