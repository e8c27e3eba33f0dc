"""The fast dynamics with the slow variables held still, and what these would have gathered meanwhile.

Each slow x is x0 + δ·Z, where Z sums x's own drift and noise. At δ = 0 the mean of Z grows as the averaged drift, and
its variance as g. The response of that mean to δ is the drift that x's own fluctuations add. See docs/method.md.
"""

from contextlib import suppress
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import BlowUp, RunError
from coarsefit.model.expressions import evaluate, free
from coarsefit.model.indices import split_key
from coarsefit.model.system import System, dynamics, parts
from coarsefit.policy import ERRORS, FAR
from coarsefit.simulation.equations import clocks
from coarsefit.simulation.run import Simulation
from coarsefit.simulation.schemes import schemes_for
from coarsefit.simulation.settings import Settings
from coarsefit.simulation.stability import fastest_rate

# The least is exact. But chaos that feels the slow variables turns any nudge into noise, which a small one magnifies.
NUDGES = (1 / 256, 1 / 4)
# The step, as a share of the quickest time scale.
RESOLUTION = {"second-order": 0.1, "rk4": 0.3}
# Slopes at two lags are the same if they differ by less than this, or than their noise.
SETTLED = 0.01
SAMPLES, PILOT_SHARE, MOST_LAG_STEPS = 16, 8, 2**17


class Samples(NamedTuple):
    """Independent between paths."""

    drift: Array  # [start, path, variable]
    increments: Array  # [start, path, lag, variable], less their mean, over the root of the lag
    lag: float


def slope_of_covariance(first: Array, second: Array) -> Array:
    """From scaled increments [start, path, lag, ...]: the growth of the covariance from one lag to two."""
    across = first[:, :, 1:] * second[:, :, :-1] + first[:, :, :-1] * second[:, :, 1:]
    return (first * second).mean(axis=2) + across.mean(axis=2)


def _has_settled(sums: Array) -> bool:
    """Of Z [start, path, time, site], both on average and point by point, where rises and falls cannot cancel."""
    slopes = []
    for every in (1, 2, 4):
        changes = np.diff(sums[:, :, ::every], axis=2)
        changes -= changes.mean(axis=(1, 2), keepdims=True)
        slopes.append(slope_of_covariance(changes, changes) / every)
    # What is only rounding beside Z itself does not count.
    scale = np.abs(slopes).mean(axis=(0, 2))[:, None] + 1e-20 * (sums**2).mean(axis=(1, 2))[:, None] + 1e-300
    for first, second in combinations(slopes, 2):
        rises, paths = (second - first) / scale, sums.shape[1]
        by_path, chance = rises.mean(axis=(0, 2)), rises.var(axis=1, ddof=1) / paths
        if abs(by_path.mean()) > max(SETTLED, ERRORS * by_path.std() / paths**0.5):
            return False
        excess = np.mean(rises.mean(axis=1) ** 2 - chance)
        if excess > max(SETTLED**2, ERRORS * np.sqrt(2 * np.sum(chance**2)) / chance.size):
            return False
    return True


class Frozen:
    def __init__(self, system: System, starts: Array, paths: int, seed: int, threads: int) -> None:
        self._system, self._starts, self._paths, self._seed, self._threads = system, starts, paths, seed, threads
        self._pilot_paths = max(paths // PILOT_SHARE, 16)
        # Longer than any of the user's names, and so none of them.
        self._mark = "_" * max(len(word) for word in str(system.to_dict()).split()) + "0"
        self.scheme = "rk4" if "rk4" in schemes_for(system) else "second-order"
        values, stated = parts(system).values, parts(system).max_step
        periods = [float(evaluate(every, values)) for every in clocks(system)]
        step = float(evaluate(stated, values)) if stated else np.inf
        if not stated:
            step = RESOLUTION[self.scheme] / max(fastest_rate(system, self._first_states()), 1e-300)
        self.step = min(periods) / np.ceil(min(periods) / step - 1e-9).clip(1) if periods else step
        self._shortest = max([1, *(round(period / self.step) for period in periods)])

    def _first_states(self) -> Array:
        settings = Settings(self._starts, 1, 1e-9, 1e-9, self._seed, self.scheme)
        return Simulation(System(dynamics(self._system) | {"burn_in": 0}), settings).first_states()

    def sample(self) -> Samples:
        rough = self._settled_run(4 * self._shortest, self._pilot_paths, sensing=True)[0]
        shortest, sums = self._settled_run(rough, self._paths, sensing=False)
        steps, changes = 2 * shortest, np.diff(sums[:, :, ::2], axis=2)
        lag = steps * self.step
        averaged = changes.mean(axis=(1, 2)) / lag
        nudge, by_path = self._nudge(steps, averaged), changes.mean(axis=2) / lag
        drift = by_path + self._response(steps, self._paths, averaged, nudge)
        # The error of the averaged drift also passes into the response, and so counts among each path's.
        shift = by_path.std(axis=1)
        moved, still = (self._response(steps, self._pilot_paths, averaged + own, nudge) for own in (shift, 0))
        drift += ((moved - still).mean(axis=1) / np.where(shift > 0, shift, 1))[:, None] * (by_path - averaged[:, None])
        return Samples(drift, (changes - averaged[:, None, None] * lag) / lag**0.5, lag)

    def _nudge(self, steps: int, averaged: Array) -> float:
        # Under a negative nudge a restoring force repels, which a large one may not survive.
        with suppress(RunError):
            small, large = (
                self._response(steps, self._pilot_paths, averaged, own).var(axis=1).mean() for own in NUDGES
            )
            return NUDGES[bool(small > FAR * large)]
        return NUDGES[0]

    def _response(self, steps: int, pairs: int, averaged: Array, nudge: float) -> Array:
        """Without its mean Z stays small, and the response has no part that grows with time."""
        above, below = (self._gathered(steps, 2, 2 * pairs, averaged, own) for own in (nudge, -nudge))
        slopes = np.diff(above - below, axis=2)[:, :, 1] / (2 * nudge * steps * self.step)
        return (slopes[:, ::2] + slopes[:, 1::2]) / 2

    def _settled_run(self, steps: int, paths: int, sensing: bool) -> tuple[int, Array]:
        """Z at a lag that is doubled until the variance grows at one rate over it, and over the next two."""
        while steps <= MOST_LAG_STEPS:
            sums = self._gathered(steps, SAMPLES, paths, np.zeros_like(self._starts), 0, sensing)
            if all(map(_has_settled, np.split(sums, self._edges(), axis=3))):
                return steps, sums
            steps *= 2
        raise RunError(
            f"with the slow variables frozen, the fast ones of {self._system.name} still remember their past after "
            f"{SAMPLES * MOST_LAG_STEPS:,} steps of {self.step:g}. Homogenisation needs them to forget it"
        )

    def _edges(self) -> list[int]:
        """Between the slow variables, of which an indexed one is judged as a whole."""
        names = [split_key(name)[0] for name in self._system.variables]
        return [n for n in range(1, len(names)) if names[n] != names[n - 1]]

    def _gathered(self, steps: int, lags: int, paths: int, mean: Array, nudge: float, sensing: bool = False) -> Array:
        """Z as [start, path, time, variable], with `mean` taken off its drift."""
        lag = steps * self.step
        starts = np.hstack([np.zeros_like(mean), self._starts, mean])
        stream = "theory " + ("lag" if sensing else "response" if nudge else "mean")
        sampling = "antithetic" if nudge else "plain"
        settings = Settings(starts, paths, lags * lag, lag, self._seed, self.scheme, steps, sampling, stream)
        system = self._auxiliary(nudge, lag * (1 if nudge else 4), sensing)
        try:
            return Simulation(system, settings, self._threads).x[..., : mean.shape[1]].copy()
        except BlowUp:
            raise RunError(
                f"with the slow variables frozen, the fast ones of {system.name} blew up at steps of {self.step:g}. "
                "State a shorter `max_step` in its file, or choose --starts at which they stay bounded"
            ) from None

    def _auxiliary(self, nudge: float, wait: float, sensing: bool) -> System:
        """When `sensing` how long the fast variables are felt, a noise's size counts as drift, and so hides nothing."""
        source, mark = dynamics(self._system), self._mark
        define: dict[str, Any] = {}
        groups: list[dict[str, Any]] = [{}, {}, {}]
        for (key, entry), variable in zip(source["slow"].items(), parts(self._system).slow):
            total, start, mean = (f"{role}{mark}{key}" for role in ("total", "start", "mean"))
            define[key] = f"{start} + nudge{mark}*{total}"
            own = [motion for motion, noise in variable.noise.items() if free(noise.size) <= set(variable.indices)]
            felt = "".join(f" + sensing{mark}*({entry['noise'][motion]})" for motion in own)
            noise = {motion: f"(1 - sensing{mark})*({entry['noise'][motion]})" for motion in variable.noise}
            groups[0][total] = {"drift": f"({entry['drift']}) - {mean}{felt}", "noise": noise}
            groups[1][start] = groups[2][mean] = {"drift": 0}
        burn_in = float(evaluate(parts(self._system).burn_in, parts(self._system).values))
        controls = {f"nudge{mark}": nudge, f"sensing{mark}": int(sensing)}
        changed = {
            "parameters": source.get("parameters", {}) | controls,
            "define": define | source.get("define", {}),
            "slow": groups[0] | groups[1] | groups[2],
            "burn_in": burn_in + wait,
        }
        return System(source | changed)
