"""Systems with jitter or with memory. All but the angle have F = 3 (x² − 1)² in kT, and a total friction of 1."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter

import coarsefit
from coarsefit.arrays import Array

DT = 0.002
SAMPLES = 1_000_000
# The time in which a well would relax under the total friction.
WELL = 1 / 24
# The true passage time is counted in so many records.
COUNTED_RECORDS = 60


class Molecule(NamedTuple):
    mass: float = 0.0
    instant: float = 1.0  # the rest of the friction is the kernel's
    time: float = 0.0  # of the kernel, in units of WELL
    turns: float = 0.0  # its frequency times that time
    is_angle: bool = False

    @property
    def strength(self) -> float:
        return (1 - self.instant) * (1 + self.turns**2) / (self.time * WELL) if self.time else 0.0

    def kernel(self, t: Array) -> Array:
        phase = t / (self.time * WELL)
        return self.strength * np.exp(-phase) * np.cos(self.turns * phase)

    @property
    def passage(self) -> tuple[float, float]:
        return (-np.pi / 2, np.pi / 2) if self.is_angle else (-1.0, 1.0)

    @property
    def options(self) -> dict[str, Any]:
        return {"dt": DT, "model_free": True} | ({"periodic": 2 * np.pi} if self.is_angle else {})

    def system(self) -> coarsefit.System:
        force = "4*sin(2*x)" if self.is_angle else "12*(x - x^3)"
        force += f" + {self.strength**0.5}*z" if self.time else ""
        shake = {"W": (2 * self.instant) ** 0.5}
        fast: dict[str, Any] = {}
        if self.mass:
            speed, shaken = "v", {}
            kicks = {"W": shake["W"] / self.mass}
            fast["v"] = {"drift": f"({force} - {self.instant}*v)/{self.mass}", "noise": kicks}
        else:
            speed, shaken = f"({force})/{self.instant}", {"W": shake["W"] / self.instant}
        if self.time:
            rate = 1 / (self.time * WELL)
            own = (2 * rate) ** 0.5
            strained = {name: -(self.strength**0.5) * size for name, size in shaken.items()}
            drift = f"-{rate}*(z + {self.turns}*w) - {self.strength**0.5}*{speed}"
            fast["z"] = {"drift": drift, "noise": {"Z": own} | strained, "initial": "normal(0, 1)"}
            fast["w"] = {"drift": f"{rate}*({self.turns}*z - w)", "noise": {"U": own}, "initial": "normal(0, 1)"}
        slow = {"x": {"drift": speed} | ({"noise": shaken} if shaken else {})}
        return coarsefit.System({"slow": slow, "fast": fast, "scheme": "second-order"})

    def record(self, seed: int, samples: int = SAMPLES) -> Array:
        start = self.passage[seed % 2]
        run = coarsefit.simulate(
            self.system(), starts=[start], paths=1, t=samples * DT, dt=DT, substeps=4, seed=seed, threads=1
        )
        return run.x.ravel()[1:]

    @cache  # noqa: B019
    def passage_time(self) -> float:
        """Counted without any of the library's code. The two ways are alike, so both count."""
        arrivals = 0
        for seed in range(1000, 1000 + COUNTED_RECORDS):
            x = self.record(seed)
            level = np.floor(x / np.pi - 1 / 2) if self.is_angle else np.clip(np.floor((x - 1) / 2), -2, 0)
            crossed = np.maximum(level[1:], level[:-1])[np.diff(level) != 0]
            arrivals += np.count_nonzero(np.diff(crossed))
        return COUNTED_RECORDS * SAMPLES * DT / arrivals


WITH_MEMORY = {
    "0.1, no mass": Molecule(0, 0.5, 0.1),
    "1, no mass": Molecule(0, 0.3, 1),
    "6, no mass": Molecule(0, 0.3, 6),
    "30, no mass": Molecule(0, 0.5, 30),
    "0.1, inertia": Molecule(0.005, 0.1, 0.1),
    "1, inertia": Molecule(0.01, 0.1, 1),
    "6, inertia": Molecule(0.01, 0.1, 6),
    "30, inertia": Molecule(0.01, 0.5, 30),
    "2, oscillating, inertia": Molecule(0.01, 0.5, 2, turns=3),
    "3, an angle, inertia": Molecule(0.01, 0.2, 3, is_angle=True),
}
WITHOUT_MEMORY = {"none, no mass": Molecule(), "none, inertia": Molecule(0.01)}


def with_noise(x: Array, share: float, seed: int) -> Array:
    """White noise of this share of the spread, which for an angle is that of one turn."""
    return x + share * min(x.std(), np.pi / 3**0.5) * np.random.default_rng([seed, 1]).standard_normal(len(x))


def with_jitter(x: Array, size: float, lag: float, seed: int) -> Array:
    """Jitter of this standard deviation, which relaxes in so many samples."""
    kept = np.exp(-1 / lag) if lag else 0
    kicks = np.random.default_rng([seed, 2]).standard_normal(len(x))
    return x + lfilter([size * np.sqrt(1 - kept**2)], [1, -kept], kicks)
