"""Umbrella windows on high barriers, with a friction that varies and with hidden variables. Energies are in kT."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import brentq
from scipy.sparse.linalg import spsolve

import coarsefit
from coarsefit.arrays import Array

SAMPLES = 1_000_000
# Samples in the time in which a window relaxes under a friction of 1.
IN_RELAXATION = 10
# The share of a friction with memory that is instant.
INSTANT = 0.3


def write_list(folder: Path, centres: Array, springs: Array, paths: Sequence[Array], dt: float) -> Path:
    """As WHAM takes them, but in binary. `centres` and `springs` are [window, variable]."""
    lines = []
    for number, (centre, spring, path) in enumerate(zip(centres, springs, paths)):
        np.save(folder / f"{number}.npy", np.column_stack([dt * np.arange(len(path)), path]))
        lines.append(" ".join([f"{number}.npy", *map(str, centre), *map(str, spring)]))
    (folder / "windows.txt").write_text("\n".join(lines))
    return folder / "windows.txt"


class Barrier(NamedTuple):
    """F = height (x² − 1)², or round a circle height (1 − cos 2x) / 2 + sin x. The total friction is `friction`."""

    height: float
    hidden: str = ""  # "inertia" or "memory"
    time: float = 0.0  # of that, in a window's relaxation times
    is_angle: bool = False
    variation: float = 0.5  # of the friction's logarithm
    windows: int = 24
    stiffness: float = 6.0  # of a spring, over the barrier's curvature

    def energy(self, x: Array) -> Array:
        return self.height * (1 - np.cos(2 * x)) / 2 + np.sin(x) if self.is_angle else self.height * (x**2 - 1) ** 2

    def friction(self, x: Array) -> Array:
        return np.exp(self.variation * np.sin(x if self.is_angle else 2 * x))

    @property
    def spring(self) -> float:
        return self.stiffness * self.height * (2 if self.is_angle else 4)

    @property
    def dt(self) -> float:
        return 1 / self.spring / IN_RELAXATION

    @property
    def centres(self) -> Array:
        if self.is_angle:
            return np.linspace(-np.pi, np.pi, self.windows, endpoint=False)
        return np.linspace(-1.35, 1.35, self.windows)

    @property
    def grid(self) -> Array:
        """On which errors are measured."""
        return np.linspace(-np.pi, np.pi, 200, endpoint=False) if self.is_angle else np.linspace(-1.15, 1.15, 200)

    @property
    def passage(self) -> tuple[float, float]:
        return (0.0, np.pi) if self.is_angle else (-1.0, 1.0)

    @property
    def options(self) -> dict[str, Any]:
        return {"windows": True, "kT": 1, "passage": [self.passage]} | (
            {"periodic": 2 * np.pi} if self.is_angle else {}
        )

    @cache  # noqa: B019
    def system(self) -> coarsefit.System:
        """x is not wrapped. The hidden variables are coupled through the root of the friction."""
        inner = "x" if self.is_angle else "2*x"
        slope = f"{self.height}*sin(2*x) + cos(x)" if self.is_angle else f"{4 * self.height}*x*(x^2 - 1)"
        define = {"force": f"-({slope}) - k*(x - c)", "root": f"exp({self.variation / 2}*sin({inner}))"}
        define["bend"] = f"{self.variation * (1 if self.is_angle else 2)}*cos({inner})"  # of the friction's logarithm
        time = self.time / self.spring
        fast: dict[str, Any] = {}
        if self.hidden == "inertia":
            slow: dict[str, Any] = {"drift": "v"}
            fast["v"] = {"drift": f"(force - root^2*v)/{time}", "noise": {"W": f"sqrt(2)*root/{time}"}}
            fast["v"]["initial"] = f"normal(0, {time**-0.5})"
        elif self.hidden == "memory":
            pull = ((1 - INSTANT) / time) ** 0.5
            define["push"] = f"(force + {pull}*root*z)/{INSTANT}"
            slow = {"drift": f"(push - bend/{INSTANT})/root^2", "noise": {"W": f"{(2 / INSTANT) ** 0.5}/root"}}
            drift = f"-z/{time} - {pull}*(push - bend/{2 * INSTANT})/root"
            fast["z"] = {"drift": drift, "noise": {"W": -pull * (2 / INSTANT) ** 0.5, "Z": (2 / time) ** 0.5}}
            fast["z"]["initial"] = "normal(0, 1)"
        else:
            slow = {"drift": "(force - bend)/root^2", "noise": {"W": "sqrt(2)/root"}}
        parts = {"parameters": {"k": self.spring, "c": 0}, "define": define, "slow": {"x": slow}, "fast": fast}
        return coarsefit.System(parts | {"scheme": "second-order"})

    def settings(self, samples: int) -> dict[str, Any]:
        """For one path from each start."""
        quickest = IN_RELAXATION * self.time * (INSTANT if self.hidden == "memory" else 1)
        substeps = max(4, round(3 / (quickest or 1)))
        return {"paths": 1, "t": samples * self.dt, "dt": self.dt, "substeps": substeps, "threads": 1}

    def paths(self, seed: int, samples: int = SAMPLES) -> list[Array]:
        """Each begins at its window's centre, which is not where it settles."""
        settings = self.settings(samples // self.windows)
        found = [
            coarsefit.simulate(
                self.system(), parameters={"c": c}, starts=[c], seed=seed * 1000 + k, **settings
            ).x.ravel()
            for k, c in enumerate(self.centres)
        ]
        return [(x + np.pi) % (2 * np.pi) - np.pi for x in found] if self.is_angle else found

    def write(self, folder: Path, seed: int, samples: int = SAMPLES) -> Path:
        springs = np.full((self.windows, 1), self.spring)
        return write_list(folder, self.centres[:, None], springs, self.paths(seed, samples), self.dt)

    def passage_time(self) -> float:
        """Under the total friction, by quadrature and without any of the library's code."""
        x = np.linspace(-np.pi, np.pi, 20_001) if self.is_angle else np.linspace(-2, 1, 20_001)
        return passage_time(x, self.energy(x), self.friction(x), self.passage[0], self.is_angle)

    def real_passage_time(self) -> float:
        """With the hidden variable, by Grote and Hynes's theory. Round a circle, at the lower barrier."""
        top = -np.pi / 2 if self.is_angle else 0.0
        curvature = self.spring / self.stiffness - self.is_angle
        friction = self.friction(np.array(top))
        time = self.time / self.spring

        def excess(rate: float) -> float:
            share = INSTANT + (1 - INSTANT) / (1 + rate * time) if self.hidden == "memory" else 1
            return rate * (friction * share + rate * time * (self.hidden == "inertia")) - curvature

        return float(self.passage_time() * curvature / friction / brentq(excess, 0, 100 * curvature))


def passage_time(x: Array, energy: Array, friction: Array, start: float, by_either_end: bool = False) -> float:
    """To the last of x, or to either end."""
    resistance = friction * np.exp(energy)
    inner = cumulative_trapezoid(np.exp(-energy), x, initial=0)
    outer, scale = (cumulative_trapezoid(each, x, initial=0) for each in (resistance * inner, resistance))
    share = np.interp(start, x, scale) / scale[-1] if by_either_end else 1
    return float(share * outer[-1] - np.interp(start, x, outer))


class Valley(NamedTuple):
    """F = height (x² − 1)² + 20 (y − 0.4 x² + 0.2)², with inertia, and frictions that vary and differ."""

    height: float = 12.0
    time: float = 0.3  # of the inertia, in a window's relaxation times
    spring: float = 250.0

    passage = ([-1.0, 0.2], "x > 0.9")

    def energy(self, x: Array) -> Array:
        return self.height * (x[0] ** 2 - 1) ** 2 + 20 * (x[1] - 0.4 * x[0] ** 2 + 0.2) ** 2

    def friction(self, x: Array) -> Array:
        """Its diagonal."""
        return np.array([np.exp(0.4 * np.sin(2 * x[0])), 0.6 * np.exp(0.5 * x[1])])

    @property
    def centres(self) -> Array:
        along, across = np.meshgrid(np.linspace(-1.35, 1.35, 19), np.linspace(-0.45, 0.45, 7))
        return np.column_stack([along.ravel(), (across + 0.4 * along**2 - 0.2).ravel()])

    @property
    def grid(self) -> Array:
        along, across = np.meshgrid(np.linspace(-1.15, 1.15, 40), np.linspace(-0.35, 0.35, 9))
        return np.array([along.ravel(), (across + 0.4 * along**2 - 0.2).ravel()])

    @property
    def options(self) -> dict[str, Any]:
        return {"windows": True, "kT": 1, "passage": [self.passage]}

    def write(self, folder: Path, seed: int, samples: int = SAMPLES) -> Path:
        mass = self.time / self.spring
        define = {"side": "40*(y - 0.4*x^2 + 0.2)", "gx": "exp(0.4*sin(2*x))", "gy": "0.6*exp(0.5*y)"}
        forces = {"x": f"{4 * self.height}*x*(1 - x^2) + 0.8*x*side", "y": "-side"}
        fast = {
            f"v{a}": {
                "drift": f"({force} - {self.spring}*({a} - c{a}) - g{a}*v{a})/{mass}",
                "noise": {f"W{a}": f"sqrt(2*g{a})/{mass}"},
            }
            for a, force in forces.items()
        }
        slow = {a: {"drift": f"v{a}"} for a in forces}
        parts = {"parameters": {"cx": 0, "cy": 0}, "define": define, "slow": slow, "fast": fast}
        system = coarsefit.System(parts | {"scheme": "second-order"})
        dt = 1 / self.spring / IN_RELAXATION
        settings = {"paths": 1, "t": samples // len(self.centres) * dt, "dt": dt, "substeps": 4, "threads": 1}
        paths = [
            coarsefit.simulate(
                system, parameters={"cx": x, "cy": y}, starts=[[x, y]], seed=seed * 1000 + k, **settings
            ).x[0, 0]
            for k, (x, y) in enumerate(self.centres)
        ]
        return write_list(folder, self.centres, np.full(self.centres.shape, self.spring), paths, dt)

    def real_passage_time(self) -> float:
        """With the inertia, by Kramers's theory. The path over the barrier runs along x."""
        curvature = 4 * self.height
        return self.passage_time() * (1 + np.sqrt(1 + 4 * curvature * self.time / self.spring)) / 2

    @cache  # noqa: B019
    def passage_time(self) -> float:
        """By finite volumes, without any of the library's code."""
        lines = np.linspace(-1.6, 0.9, 251), np.linspace(-1.2, 1.6, 281)
        x = np.array(np.meshgrid(*lines, indexing="ij"))
        number = np.arange(x[0].size).reshape(x[0].shape)
        laplacian = sparse.csr_array((number.size, number.size))
        for a, line in enumerate(lines):
            first, second = np.delete(number, -1, a).ravel(), np.delete(number, 0, a).ravel()
            middle = (x.reshape(2, -1)[:, first] + x.reshape(2, -1)[:, second]) / 2
            for source, target in ((first, second), (second, first)):
                rise = self.energy(middle) - self.energy(x).ravel()[source]
                rates = np.exp(-rise) / self.friction(middle)[a] / (line[1] - line[0]) ** 2
                places = np.tile(source, 2), np.append(source, target)
                laplacian += sparse.csr_array((np.append(rates, -rates), places), laplacian.shape)
        free = number[:-1].ravel()
        times = spsolve(laplacian[free][:, free].tocsc(), np.ones(len(free)))
        return float(times[number[60, 140]])


BARRIERS = {
    "10 kT, no hidden variable": Barrier(10),
    "25 kT, inertia of 0.01": Barrier(25, "inertia", 0.01),
    "15 kT, inertia of 0.3": Barrier(15, "inertia", 0.3),
    "20 kT, inertia of 4": Barrier(20, "inertia", 4),
    "15 kT, memory of 0.1": Barrier(15, "memory", 0.1),
    "25 kT, memory of 1": Barrier(25, "memory", 1),
    "15 kT, memory of 4": Barrier(15, "memory", 4),
    "an angle, 12 kT, memory of 1": Barrier(12, "memory", 1, is_angle=True, windows=36),
}
