"""The equations that mixtures follow, in reduced units: their exact f and g, and their paths."""

from math import ceil
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from records import Random

import coarsefit
from coarsefit.arrays import Array

LINE, PLANE, INERTIA = "line", "plane", "inertia"
# The second-order scheme's bias goes as the square of its step, and with these is about 0.1% at most.
STEPS_PER_RELAXATION = 50
STEPS_PER_MEMORY = 10
# A frequency in this ratio to another keeps a covariate from repeating itself.
GOLDEN = 0.618034
# The columns of a state. Those of the variables come first, and there are one or two.
CLOCK, PUSH = -2, -1


class Equation(NamedTuple):
    """An SDE of one of three shapes, in which F = constant + linear x + cubic x³ + sine sin x + drive u(t) + push.

    On a line, f = F and g = g0 + g1 x + g2 x².
    In the plane, f = (F + coupling y, linear y - coupling x + push), and two noises of size g0 have a `correlation`.
    With inertia, x has the velocity y, whose f is F + coupling y and whose g is g0.
    The push is a constant that each track has for itself.
    """

    shape: str = LINE
    constant: float = 0
    linear: float = 0
    cubic: float = 0
    sine: float = 0
    drive: float = 0
    frequency: float = 0
    undertone: float = 0
    coupling: float = 0
    g0: float = 1
    g1: float = 0
    g2: float = 0
    correlation: float = 0

    @property
    def dimension(self) -> int:
        """The number of variables, counting a velocity."""
        return 1 if self.shape == LINE else 2

    def signal(self, clock: Array) -> Array:
        """The signal u at these times."""
        phase = self.frequency * clock
        return np.sin(phase) + self.undertone * np.sin(GOLDEN * phase)

    def f(self, states: Array) -> Array:
        """[state, component]: the drift of a track without a push. With inertia it is the velocity's alone."""
        x = states[:, 0]
        force = self.constant + self.linear * x + self.cubic * x**3 + self.sine * np.sin(x)
        force = force + self.drive * self.signal(states[:, CLOCK])
        if self.shape == LINE:
            return force[:, None]
        y = states[:, 1]
        force = force + self.coupling * y
        return (
            force[:, None] if self.shape == INERTIA else np.column_stack([force, self.linear * y - self.coupling * x])
        )

    def g(self, states: Array) -> Array:
        """[state, component, component]: the diffusion, for the same components as `f`."""
        x = states[:, 0, None, None]
        correlations = [[1, self.correlation], [self.correlation, 1]] if self.shape == PLANE else [[1]]
        return (self.g0 + self.g1 * x + self.g2 * x**2) * np.array(correlations)


def definition(shape: str, hidden: bool) -> dict[str, Any]:
    """The system that simulates every equation of this shape, so that only six are ever compiled.

    If `hidden`, each white noise is replaced by a fast variable that lasts the time `memory`. The limit of that is
    Stratonovich's equation, so g'/4 is taken off the drift.
    """
    signal = f"sin(frequency*clock) + undertone*sin({GOLDEN}*frequency*clock)"
    force = f"constant + linear*x + cubic*x^3 + sine*sin(x) + drive*({signal}) + push"
    if shape == LINE:
        correction = " - (g1 + 2*g2*x)/4" if hidden else ""
        slow = {"x": {"drift": force + correction, "noise": {"W": "sqrt(g0 + g1*x + g2*x^2)"}}}
    elif shape == PLANE:
        related = {"W": "sqrt(g0)*correlation", "V": "sqrt(g0*(1 - correlation^2))"}
        slow = {
            "x": {"drift": f"{force} + coupling*y", "noise": {"W": "sqrt(g0)"}},
            "y": {"drift": "linear*y - coupling*x + push", "noise": related},
        }
    else:
        slow = {"x": {"drift": "y"}, "y": {"drift": f"{force} + coupling*y", "noise": {"W": "sqrt(g0)"}}}
    fast = {}
    for variable in slow.values() if hidden else ():
        for motion, size in variable.pop("noise", {}).items():
            name = f"fast_{motion}"
            variable["drift"] += f" + {size}*{name}"
            fast[name] = {
                "drift": f"-{name}/memory",
                "noise": {motion: "1/memory"},
                "initial": "normal(0, sqrt(0.5/memory))",
            }
    slow |= {"clock": {"drift": "1"}, "push": {"drift": "0"}}
    parameters = dict.fromkeys([*Equation._fields[1:], "memory"], 1)
    return {"parameters": parameters, "slow": slow, "scheme": "second-order"} | ({"fast": fast} if fast else {})


def paths(
    random: Random, equation: Equation, starts: Array, length: int, dt: float, relaxation: float, memory: float = 0
) -> Array:
    """[track, sample, column]: `length` states from each start, `dt` apart.

    `relaxation` is the quickest time of the equation, and `memory` that of the hidden variable, or 0 for none.
    """
    longest_step = min(relaxation / STEPS_PER_RELAXATION, memory / STEPS_PER_MEMORY or np.inf)
    parameters = equation._asdict() | {"memory": memory or 1}
    # The simulator's own check of the step takes twenty times as long as these runs, and changes none of their values.
    with patch("coarsefit.simulation.run.long_step", return_value=""):
        run = coarsefit.simulate(
            definition(parameters.pop("shape"), memory > 0),
            starts=starts,
            paths=1,
            t=(length - 1) * dt,
            dt=dt,
            substeps=ceil(dt / longest_step),
            parameters=parameters,
            seed=int(random.integers(2**31)),
            threads=1,
        )
    return run.x[:, 0]
