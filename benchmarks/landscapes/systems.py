"""Multiscale systems that no polynomial describes, each with its limit and a passage between two of its wells."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

import coarsefit
from coarsefit.arrays import Array
from coarsefit.model.basis.naming import positional
from coarsefit.model.expressions import evaluate
from coarsefit.model.parser import parse
from coarsefit.model.states import region

DT = 0.01
# For the true passage times. No record has these seeds.
TRUTH_SEEDS, TRUTH_PATHS, TRUTH_TIME = range(1001, 1026), 200, 400


class Case(NamedTuple):
    system: dict[str, Any]
    f: list[str]  # of the limit, in x and y
    g: list[str]  # its entries, row by row
    passage: tuple[Any, Any]
    substeps: int = 10
    noise: float = 0
    period: float | None = None
    limit: dict[str, Any] | None = None  # as a system, where there is no quadrature

    def record(self, samples: int, seed: int) -> Array:
        """[sample] or [sample, variable], as an instrument would give it."""
        settings = {"paths": 1, "t": DT * (samples - 1), "dt": DT, "substeps": self.substeps, "seed": seed}
        x = coarsefit.simulate(self.system, starts=[np.ravel(self.passage[0]).tolist()], **settings).x.squeeze()
        x = x + np.random.default_rng(seed).normal(0, self.noise, x.shape)
        return (x + self.period / 2) % self.period - self.period / 2 if self.period else x

    def limit_time(self) -> float:
        """The passage time of the limit."""
        if self.limit:
            # White noise must be watched closely, or arrivals are missed.
            return self._simulated_time(self.limit, DT / 10, TRUTH_TIME / 5, 1)
        return passage_time(self.function("f"), self.function("g"), self, self.record(10**6, TRUTH_SEEDS[0]).min())

    def true_time(self) -> float:
        """The passage time of the whole system, fast variables and all."""
        if "fast" in self.system:
            return self._simulated_time(self.system, DT, TRUTH_TIME, self.substeps)
        return self.limit_time()

    def _simulated_time(self, system: dict[str, Any], dt: float, end: float, substeps: int) -> float:
        """The paths' time over their arrivals."""
        (start, to), time, arrivals = self.passage, 0.0, 0
        settings = {"paths": TRUTH_PATHS, "t": end, "dt": dt, "substeps": substeps}
        for seed in TRUTH_SEEDS:
            x = coarsefit.simulate(system, starts=[np.ravel(start).tolist()], seed=seed, **settings).x[0]
            if isinstance(to, str):
                there = region(to, positional("xy"), "to")(np.moveaxis(x, -1, 0)) > 0
            else:
                there = (x[..., 0] >= to) | (x[..., 0] <= to - (self.period or np.inf))
            time += np.where(there.any(axis=1), dt * there.argmax(axis=1), end).sum()
            arrivals += there.any(axis=1).sum()
        return float(time / arrivals)

    def function(self, name: str) -> Callable[[Array], Array]:
        """The limit's f or g, with the shapes of `Fit.f` and `Fit.g`."""
        nodes = [parse(text, positional("xy"), name) for text in getattr(self, name)]

        def at(x: Array) -> Array:
            values = {"x1": x} if len(self.f) == 1 else {"x1": x[:, 0], "x2": x[:, 1]}
            found = np.stack([evaluate(node, values) * np.ones(len(x)) for node in nodes], -1)
            return found.reshape(len(x), *{1: (), 2: (2,), 4: (2, 2)}[len(nodes)])

        return at


def passage_time(f: Callable[[Array], Array], g: Callable[[Array], Array], case: Case, low: float) -> float:
    """In one variable, by quadrature, with a wall at `low` or, for an angle, the target on both sides."""
    start, target = case.passage
    x = np.linspace(target - case.period if case.period else low, target, 4001)
    height = cumulative_trapezoid(2 * f(x) / g(x), x, initial=0)
    slope = np.exp(-height) * cumulative_trapezoid(2 * np.exp(height) / g(x), x, initial=0)
    rise, scale = (cumulative_trapezoid(values, x, initial=0) for values in (slope, np.exp(-height)))
    return float(np.interp(start, x, rise[-1] * (scale / scale[-1] if case.period else 1) - rise))


def _fast(motion: str, time: float) -> dict[str, Any]:
    """Noise of unit intensity that forgets in this time."""
    name = motion.lower()
    return {
        name: {"drift": f"-{name}/{time}", "noise": {motion: f"1/{time}"}, "initial": f"normal(0, sqrt(0.5/{time}))"}
    }


def coloured(f: str, time: float, **more: Any) -> Case:
    return Case({"slow": {"x": {"drift": f"{f} + u"}}, "fast": _fast("U", time)}, [f], ["1"], **more)


def inertial(force: str, friction: str, slope: str, mass: float, **more: Any) -> Case:
    """At kT = 1. `slope` is the derivative of 1/friction, which becomes a drift in the limit."""
    velocity = {"drift": f"({force} - ({friction})*v)/{mass}", "noise": {"W": f"sqrt(2*({friction}))/{mass}"}}
    system = {"slow": {"x": {"drift": "v"}}, "fast": {"v": velocity | {"initial": f"normal(0, sqrt(1/{mass}))"}}}
    return Case(system, [f"({force})/({friction}) + {slope}"], [f"2/({friction})"], **more)


THREE_WELLS = "-0.5*x - 1.8*sin(3*x)"
DOUBLE = "-2*x + 3*tanh(2*x)"
VARYING = "1 + 0.5*sin(1.5*x)"
TORSION = "-6*sin(3*x + pi) - 0.8*sin(x - 1)"
GROWTH = "-x*log(x)"
PLANE = ["-2*x + 2.8*tanh(2*x) - 0.6*y", "-2*y + sin(1.5*x)"]
# Smooth noise adds the drift of Stratonovich's calculus.
PLANE_LIMIT = [PLANE[0], f"{PLANE[1]} + 0.1*(0.8 + 0.2*tanh(y))*(1 - tanh(y)^2)"]

CASES = {
    "three wells": coloured(THREE_WELLS, 0.01, passage=(0, 1.9)),
    "friction": inertial(
        "-3*x + 5*tanh(2*x)", "3 + 1.5*sin(x)", "-1.5*cos(x)/(3 + 1.5*sin(x))^2", 0.03, passage=(-1.6, 1.6), substeps=40
    ),
    "torsion": inertial(TORSION, "4", "0", 0.04, passage=(1.05, 3.1), substeps=40, period=2 * np.pi),
    "noisy": coloured(DOUBLE, 0.004, passage=(-1.5, 1.5), noise=0.12, substeps=20),
    "plane": Case(
        {
            "slow": {"x": {"drift": f"{PLANE[0]} + u"}, "y": {"drift": f"{PLANE[1]} + 0.3*u + (0.8 + 0.2*tanh(y))*w"}},
            "fast": _fast("U", 0.01) | _fast("W", 0.01),
        },
        PLANE_LIMIT,
        ["1", "0.3", "0.3", "0.09 + (0.8 + 0.2*tanh(y))^2"],
        passage=((-1.3, -0.4), "x > 1.2"),
        limit={
            "slow": {
                "x": {"drift": PLANE_LIMIT[0], "noise": {"U": 1}},
                "y": {"drift": PLANE_LIMIT[1], "noise": {"U": 0.3, "W": "0.8 + 0.2*tanh(y)"}},
            }
        },
    ),
    "clean": Case(
        {"slow": {"x": {"drift": DOUBLE, "noise": {"W": f"sqrt({VARYING})"}}}}, [DOUBLE], [VARYING], (-1.5, 1.5), 40
    ),
    "skewed": Case(
        {"slow": {"x": {"drift": GROWTH, "noise": {"W": "0.5*x"}}}}, [GROWTH], ["0.25*x^2"], (1, 2.5), substeps=20
    ),
    "stiff torsion": inertial(TORSION, "1", "0", 0.01, passage=(1.05, 3.1), substeps=100, period=2 * np.pi),
    "steep coloured": coloured("-0.5*x - 3*sin(4*x)", 0.01, passage=(0, 1.5)),
    "no separation": coloured(DOUBLE, 0.5, passage=(-1.5, 1.5)),
}
