"""Passages under a friction with memory, from short paths that are shot off the barrier (transition path theory).

The mean time from one state to another is the share of all time in which the first was the last one visited, over the
number of transitions in a unit of time. That is also what a record counts. Both follow from paths that begin in
equilibrium between the states and end on reaching either, so a high barrier costs no more than a low one.
"""

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise

import numpy as np

from coarsefit.arrays import Array, running_integral
from coarsefit.sde.fitted import FittedSDE
from coarsefit.sde.langevin import Langevin
from coarsefit.sde.line import Line
from coarsefit.sde.quantity import Found, Undefined

POINTS = 1001
FIRST_PATHS = 250
# Paths are added until the relative error is this small, or they have taken so many steps in all.
PRECISION = 0.02
BUDGET = 6_000_000
MOST_STEPS = 100_000
# Seen only at its steps, a rough path reaches a level late by this many standard deviations of a step (Siegmund).
OVERSHOOT = 0.5826


class _Interval:
    """One between two neighbouring states."""

    def __init__(self, sde: FittedSDE, low: float, high: float) -> None:
        self._equation = Langevin(sde)
        assert sde.memory
        self._step = self._equation.longest_step
        while np.linalg.norm(self._equation.stepper(self._step).noise_root[0]) > (high - low) / 10:
            self._step /= 2
        self._advance = self._equation.stepper(self._step)
        early = OVERSHOOT * np.linalg.norm(self._advance.noise_root[0]) * (not sde.memory.mass)
        self._ends = low + early, high - early
        self._random = np.random.default_rng(0)
        self._steps_taken = 0
        self.x = np.linspace(low, high, POINTS)
        self.density = np.maximum(Line(sde).density(self.x[None]).value, 1e-150)

    def transitions(self) -> Found:
        """How many cross it one way in a unit of time.

        A path counts by one over the weight that it gathers, so that each crossing counts once however long it takes.
        """
        weight = (self.density.min() / self.density) ** 2
        whole = np.trapezoid(self.density * weight, self.x)

        def counts(paths: int) -> Array:
            now = self._equation.in_equilibrium(self._drawn(self.density * weight, paths), self._random)
            reversed_now = now * np.append(1, self._equation.linear.parities)[:, None]
            ends_high, gathered = self._run(np.hstack([now, reversed_now]), weight)
            crosses = ends_high[:paths] != ends_high[paths:]
            total = gathered[:paths] + gathered[paths:] + np.interp(now[0], self.x, weight)
            return crosses * whole / (2 * self._step * total)

        return self._mean(counts, 0)

    def share_from_low(self, beside: float) -> Found:
        """Of all time, that which is spent in it after a visit to the low end. The share `beside` will be added."""
        whole = np.trapezoid(self.density, self.x)
        return self._mean(lambda paths: whole * ~self.ends_high(self._drawn(self.density, paths)), beside)

    def committor(self, x: float) -> Found:
        """The chance of reaching the high end first."""
        return self._mean(lambda paths: self.ends_high(np.full(paths, x)).astype(float), 1 / 2)

    def ends_high(self, x: Array) -> Array:
        return self._run(self._equation.in_equilibrium(x, self._random), None)[0]

    def _drawn(self, density: Array, paths: int) -> Array:
        cumulative = running_integral(density, self.x)
        return np.interp((np.arange(paths) + self._random.random(paths)) / paths * cumulative[-1], cumulative, self.x)

    def _run(self, states: Array, weight: Array | None) -> tuple[Array, Array]:
        """Whether each path ends at the high end, and the sum of the weight over its steps."""
        ends_high = np.zeros(states.shape[1], bool)
        gathered = np.zeros(states.shape[1])
        running = np.arange(states.shape[1])
        low, high = self._ends
        for _ in range(MOST_STEPS):
            self._steps_taken += len(running)
            states = self._advance(states, self._random)
            inside = (low < states[0]) & (states[0] < high)
            if not inside.all():
                ends_high[running[states[0] >= high]] = True
                running, states = running[inside], states[:, inside]
            if not len(running):
                return ends_high, gathered
            if weight is not None:
                place = (states[0] - self.x[0]) / (self.x[1] - self.x[0])
                gathered[running] += weight.take((place + 0.5).astype(np.intp))
        raise Undefined(
            "with memory this takes too long to simulate, since a deep well lies between the two states; "
            "ask for neighbouring wells, or simulate the fit's own system"
        )

    def _mean(self, sample: Callable[[int], Array], beside: float) -> Found:
        """That of as many samples as `PRECISION` and `BUDGET` call for."""
        self._steps_taken = 0
        values = sample(FIRST_PATHS)
        while True:
            needed = values.var() / (PRECISION * (values.mean() + beside)) ** 2 if values.any() or beside else np.inf
            more = int(min(needed, len(values) * BUDGET / self._steps_taken, 50 * len(values)) - len(values))
            if more < len(values) / 4:
                return Found(values.mean(), values.std() / np.sqrt(len(values)))
            values = np.append(values, sample(more))


@lru_cache(maxsize=32)
def passage_time(sde: FittedSDE, start: float, ends: tuple[float, ...]) -> Found:
    """To the one level in `ends`, or to either of two about the start. The error is the simulation's alone."""
    if start in ends:
        return Found(0.0, 0.0)
    levels = sorted([start, *ends])
    share, transitions = np.zeros(2), np.zeros(2)  # each as its value and its variance
    if len(ends) == 1:
        # Beyond the start, it was the last that was visited.
        x = Langevin(sde).grid
        below = np.interp(start, x, running_integral(Line(sde).density(x[None]).value, x))
        share[0] = below if start < ends[0] else 1 - below
    for low, high in pairwise(levels):
        interval = _Interval(sde, low, high)
        from_low, error, *_ = interval.share_from_low(beside=share[0])
        share += from_low if low == start else np.trapezoid(interval.density, interval.x) - from_low, error**2
        count, error, *_ = interval.transitions()
        transitions += count, error**2
    if not transitions[0]:
        raise Undefined("with memory this passage is too rare to simulate")
    time = share[0] / transitions[0]
    return Found(time, time * np.sqrt(share[1] / share[0] ** 2 + transitions[1] / transitions[0] ** 2))


def committor(sde: FittedSDE, x: float, low: float, high: float) -> Found:
    """The chance of reaching `high` before `low` from a point between them, with all else in equilibrium."""
    return _Interval(sde, low, high).committor(x)
