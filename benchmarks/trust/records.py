"""What the situations are made of."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter

import coarsefit
from coarsefit.arrays import Array

DT = 0.05
Random = np.random.Generator


class Situation(NamedTuple):
    make: Callable[[Random, int], Any]  # data of about so many samples
    # The coefficients. Several where the equation changes, and none where no equation with these terms holds.
    truths: Sequence[Sequence[float]] = ((0, -1, 1),)
    causes: str = ""  # the codes that name what is wrong; none for clean data
    options: dict[str, Any] | None = None

    def fit(self, samples: int, seed: Sequence[int]) -> coarsefit.Fit:
        options = {"drift": "1, x", "diffusion": "1", "dt": DT} | (self.options or {})
        return coarsefit.fit(self.make(np.random.default_rng(seed), samples), **options)


def relaxing(kicks: Array, rate: float = 1, dt: float = DT) -> Array:
    """dX = -rate X dt + dW along the last axis, exactly and in equilibrium if the kicks are standard normal."""
    decay = np.exp(-rate * dt)
    scales = np.where(np.arange(kicks.shape[-1]), np.sqrt(1 - abs(decay) ** 2), 1) / np.sqrt(2 * np.real(rate))
    return lfilter([1], [1, -decay], kicks * scales)


def ou(random: Random, shape: int | tuple[int, int], rate: float = 1, dt: float = DT) -> Array:
    return relaxing(random.standard_normal(shape), rate, dt)


def simulated(random: Random, samples: int, system: dict[str, Any], start: Sequence[float], dt: float = DT) -> Array:
    seed = int(random.integers(2**31))
    return coarsefit.simulate(system, starts=[start], paths=1, t=samples * dt, dt=dt, substeps=25, seed=seed).x[0, 0]


def scalar(drift: str, noise: str) -> dict[str, Any]:
    return {"slow": {"x": {"drift": drift, "noise": {"W": noise}}}}


def bursts(random: Random, samples: int, starts: Array, step: Callable[[Array, Array], Array]) -> Array:
    """[start, path, time], 0.01 apart. `step` takes the states and standard normal kicks."""
    x = np.empty((len(starts), max(samples // 100, 20), 51))
    x[..., 0] = starts[:, None]
    for k in range(50):
        x[..., k + 1] = step(x[..., k], random.standard_normal(x.shape[:2]))
    return x


def ou_step(x: Array, kicks: Array) -> Array:
    return x * np.exp(-0.01) + np.sqrt((1 - np.exp(-0.02)) / 2) * kicks


def in_runs(random: Random, samples: int, share: float, length: int) -> Array:
    """True for about this share of the samples, in runs of about this length. The ends are left False."""
    inside = np.zeros(samples, bool)
    for first in random.integers(1, samples, max(round(share * samples / length), 1)):
        inside[first : min(first + random.integers(length // 2 + 1, 3 * length // 2 + 1), samples - 1)] = True
    return inside
