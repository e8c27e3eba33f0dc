"""Paths of an equation with memory, side by side in NumPy. States are [variable, path], with x first."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import expm

from coarsefit.arrays import Array
from coarsefit.sde.fitted import FittedSDE
from coarsefit.sde.memory import Linear

TABLE_POINTS = 8192
# Within one step, the force of a displacement may undo this share of it.
STEP_SHARE = 0.04


@dataclass(frozen=True, eq=False)
class Langevin:
    sde: FittedSDE

    @cached_property
    def linear(self) -> Linear:
        assert self.sde.memory
        return self.sde.memory.linear()

    @cached_property
    def grid(self) -> Array:
        """One turn of an angle, or else as far again as the data on either side."""
        low, high = self.sde.bounds[:, 0]
        if period := self.sde.periods.get(0):
            return (low + high + period * np.linspace(-1, 1, TABLE_POINTS + 1)) / 2
        return np.linspace(2 * low - high, 2 * high - low, TABLE_POINTS + 1)

    @cached_property
    def forces(self) -> Array:
        """−F′ on the grid."""
        x = self.grid[None]
        return np.nan_to_num(2 * self.sde.drift(x)[0] / self.sde.diffusion(x)[:, 0, 0])

    def force(self, x: Array) -> Array:
        place = (x - self.grid[0]) / (self.grid[1] - self.grid[0])
        place = np.clip(place % TABLE_POINTS if self.sde.periods else place, 0, TABLE_POINTS - 1e-6)
        left = place.astype(np.intp)
        below = self.forces.take(left)
        return below + (place - left) * (self.forces.take(left + 1) - below)

    @cached_property
    def longest_step(self) -> float:
        """That which is accurate where the data are, at a typical curvature of F between its wells and its barriers."""
        x = self.grid
        width = np.ptp(self.sde.bounds)
        inner = np.abs(x - self.sde.bounds.mean()) < (1 if self.sde.is_closed(0) else 0.75) * width / 2
        curvature = max(np.quantile(np.abs(np.gradient(self.forces, x)[inner]), 0.75), (8 / width) ** 2)
        assert self.sde.memory
        step = STEP_SHARE * self.sde.memory.total / curvature
        while curvature * self._responses(step)[1][0] < STEP_SHARE:
            step *= 2
        while curvature * self._responses(step)[1][0] > STEP_SHARE:
            step /= 2**0.25
        return float(step)

    def _responses(self, step: float) -> tuple[Array, Array, Array]:
        """Of the state after a step: to the state before it, to a steady force, and to one that rises from 0 to 1."""
        drift, pushed, *_ = self.linear
        size = len(drift)
        extended = np.zeros((size + 2, size + 2))
        extended[:size, : size + 1] = step * np.column_stack([drift, pushed])
        extended[size, size + 1] = 1
        flow = expm(extended)[:size]
        return flow[:, :size], flow[:, size], flow[:, size + 1]

    def _noise_root(self, step: float) -> Array:
        """That of the covariance which the noise builds up in a step: over a tiny one, which is then doubled."""
        drift, _, noise, *_ = self.linear
        doublings = 10 + max(int(np.log2(np.abs(np.linalg.eigvals(drift)).max() * step + 1)), 0)
        half = expm(drift * step / 2 ** (doublings + 1))
        covariance = half @ noise @ noise.T @ half.T * step / 2**doublings
        flow = half @ half
        for _ in range(doublings):
            covariance = covariance + flow @ covariance @ flow.T
            flow = flow @ flow
        scales = np.sqrt(covariance.diagonal())
        variances, axes = np.linalg.eigh(covariance / np.outer(scales, scales))
        return scales[:, None] * axes * np.sqrt(np.maximum(variances, 0))

    def stepper(self, step: float) -> "Stepper":
        return Stepper(self, *self._responses(step), self._noise_root(step))

    def in_equilibrium(self, x: Array, random: np.random.Generator) -> Array:
        """States at these places, with all else drawn as it is in equilibrium."""
        spreads = self.linear.spreads
        return np.vstack([x, spreads[:, None] * random.standard_normal((len(spreads), len(x)))])


@dataclass(frozen=True, eq=False)
class Stepper:
    """The linear part is exact. The force is taken to change evenly over a step, to its value at a first guess."""

    equation: Langevin
    flow: Array
    steady: Array
    rising: Array
    noise_root: Array

    def __call__(self, states: Array, random: np.random.Generator) -> Array:
        force = self.equation.force(states[0])
        guess = self.flow @ states + self.noise_root @ random.standard_normal(states.shape)
        guess += self.steady[:, None] * force
        return guess + self.rising[:, None] * (self.equation.force(guess[0]) - force)
