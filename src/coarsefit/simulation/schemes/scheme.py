"""What an integrator declares, and the step that it is to write."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from coarsefit.arrays import Array
from coarsefit.model.calculus import ZERO
from coarsefit.model.definition import Definition
from coarsefit.model.expressions import Node
from coarsefit.simulation.equations import Equations
from coarsefit.simulation.lowering import Program, State
from coarsefit.simulation.values import Value

# Before a motion's name, that of a second set of normals.
SPARE = "spare "


class Step(NamedTuple):
    program: Program
    parts: Definition
    state: State  # the variables, and the standard normals under their motions' names
    lengths: list[Node]  # of each variable's step


class Scheme(ABC):
    name: str
    order: int
    """Weak, with every noise that it allows."""
    allows_noise: bool

    def sets_of_normals(self, parts: Definition) -> int:
        """Normals in a step, for each Brownian motion."""
        return 1

    def exact_rates(self, parts: Definition) -> list[Node]:
        """Each variable's linear rate that no step can make unstable."""
        return [ZERO] * len(parts.variables)

    @abstractmethod
    def lower(self, step: Step) -> list[Value]:
        """Each variable's next value, as vector code."""

    @abstractmethod
    def twin(self, equations: Equations, x: Array, h: Array, normals: Array) -> Array:
        """The next state in NumPy, from x[row, lane], h[row, 1] and normals[set, motion, lane]."""
