"""The kinds of system that a mixture may have, each with random coefficients and with the terms that fit it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from dynamics import INERTIA, PLANE, Equation
from records import Random


class Model(NamedTuple):
    """An equation, its scales, and terms for it, in which {x} is the reduced variable and {phase} the drive's."""

    equation: Equation
    quickest: float = 1  # time in which it relaxes or turns
    slowest: float = 1
    reach: float = 3  # paths are started within this distance of 0
    push: float = 1  # the spread of the tracks' own constant forces, where they have them
    true_drift: str = "1, x"
    true_diffusion: str = "1"
    generous_drift: str = "poly(x, 3)"
    generous_diffusion: str = "poly(x, 2)"
    spline_drift: str = "spline(x)"
    free_drift: str = "spline(x)"  # as `model_free` has it, with any term in time


def log_uniform(random: Random, low: float, high: float) -> float:
    """A number between these, evenly spread in its logarithm."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def one_well(random: Random) -> Model:
    """Ornstein and Uhlenbeck's process, which units and an offset make general."""
    return Model(Equation(linear=-1))


def two_wells(random: Random) -> Model:
    """f = x - x³, with a barrier of 0.5 to 2 kT. The slowest time is Kramers's."""
    barrier = random.uniform(0.5, 2)
    return Model(
        Equation(linear=1, cubic=-1, g0=0.5 / barrier),
        quickest=0.5,
        slowest=np.pi / np.sqrt(2) * np.exp(barrier),
        reach=1.5,
        push=0.15,
        true_drift="{x}, {x}^3",
        generous_drift="poly(x, 5)",
    )


def multiplicative(random: Random) -> Model:
    """One well, with g = 1 + growth (x - calmest)². Its tails are like Student's, with 6 to 21 degrees of freedom."""
    growth = random.uniform(0.1, 0.4)
    calmest = random.uniform(-1.5, 1.5)
    equation = Equation(linear=-1, g0=1 + growth * calmest**2, g1=-2 * growth * calmest, g2=growth)
    return Model(equation, true_diffusion="1, x, x^2", generous_diffusion="poly(x, 3)")


def free(random: Random) -> Model:
    """Constant f and g. Nothing relaxes, so its time is about that in which the drift overtakes the noise."""
    return Model(Equation(constant=random.choice([-1, 1]) * log_uniform(random, 0.5, 2)), true_drift="1")


def rotation(random: Random) -> Model:
    """A spiral into one well, with related noises."""
    turning = random.uniform(0.5, 3)
    return Model(
        Equation(PLANE, linear=-1, coupling=turning, correlation=random.uniform(-0.5, 0.5)),
        quickest=1 / np.hypot(1, turning),
        reach=2,
        true_drift="1, x, y",
        generous_drift="poly(x, y, 2)",
        generous_diffusion="1, x, y",
        spline_drift="spline(x), y",
        free_drift="spline(x, y)",
    )


def angle(random: Random) -> Model:
    """A tilted washboard, f = torque - sin x, which either slips now and then or runs."""
    return Model(
        Equation(constant=random.uniform(0, 1.5), sine=-1, g0=random.uniform(0.7, 2)),
        quickest=2 / 3,
        slowest=2,
        reach=3,
        push=0.5,
        true_drift="1, sin({x})",
        generous_drift="fourier(x, 3)",
        generous_diffusion="fourier(x, 1)",
    )


def inertia(random: Random) -> Model:
    """An oscillator, from weakly to critically damped."""
    friction = log_uniform(random, 0.3, 2)
    return Model(
        Equation(INERTIA, linear=-1, coupling=-friction, g0=2 * friction),
        quickest=1 / max(1, friction),
        slowest=2 / friction,
        true_drift="1, x, v",
        generous_drift="poly(x, 3), v, v^2, x*v",
        spline_drift="spline(x), v",
        free_drift="spline(x, v)",
    )


def covariate(random: Random) -> Model:
    """One well, pushed by a smooth signal u that is recorded."""
    return Model(
        Equation(linear=-1, drive=random.uniform(0.5, 1.5), frequency=log_uniform(random, 0.3, 1), undertone=1),
        true_drift="1, x, u",
        generous_drift="poly(x, 3), u, u^2, x*u",
        spline_drift="spline(x), u",
        free_drift="spline(x), u",
    )


def timed(random: Random) -> Model:
    """One well, pushed by a cycle of known frequency."""
    frequency = log_uniform(random, 0.3, 2)
    return Model(
        Equation(linear=-1, drive=random.uniform(0.5, 2), frequency=frequency),
        quickest=1 / max(1, frequency),
        true_drift="1, x, sin({phase})",
        generous_drift="poly(x, 3), sin({phase}), cos({phase})",
        spline_drift="spline(x), sin({phase})",
        free_drift="spline(x), sin({phase})",
    )


ANGLE, COVARIATE, TIMED = "an angle", "a covariate", "a term in time"
FAMILIES: dict[str, Callable[[Random], Model]] = {
    "one well": one_well,
    "two wells": two_wells,
    "multiplicative noise": multiplicative,
    "free diffusion with drift": free,
    "a rotation": rotation,
    ANGLE: angle,
    "inertia": inertia,
    COVARIATE: covariate,
    TIMED: timed,
}
