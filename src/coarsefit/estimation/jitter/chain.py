"""The equation as a Markov chain that hops between neighbouring nodes of an even grid."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coarsefit.arrays import Array

# In kT. A step between two nodes counts as no steeper than this, and a node as no higher than this above the lowest.
STEEPEST = 4
HIGHEST = 40
# No transition is less likely than this, which is about what rounding leaves of it.
LEAST_CHANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Chain:
    """Its rates keep detailed balance with the equation's stationary density."""

    spacing: float
    step: float  # the time of one transition
    f: Array  # halfway between the nodes
    g: Array  # at the nodes and halfway between them, in turn

    @cached_property
    def _rises(self) -> Array:
        """Of the free energy, from each node to the next."""
        return np.diff(np.log(self.g[::2])) - 2 * self.spacing * self.f / self.g[1::2]

    @cached_property
    def _energy(self) -> Array:
        energy = np.append(0, np.cumsum(np.clip(self._rises, -STEEPEST, STEEPEST)))
        return np.minimum(energy - energy.min(), HIGHEST)

    @cached_property
    def _rates(self) -> Array:
        """[up or down, edge], per transition."""
        half_rises = np.diff(self._energy) / 2
        return self.step * self.g[1::2] / (2 * self.spacing**2) * np.exp([-half_rises, half_rises])

    @cached_property
    def _modes(self) -> tuple[Array, Array, Array]:
        """The generator as left @ diag(eigenvalues) @ right. Detailed balance makes it similar to a symmetric one."""
        up, down = self._rates
        symmetric = np.diag(np.sqrt(up * down), -1) - np.diag(np.append(up, 0) + np.append(0, down))
        eigenvalues, axes = np.linalg.eigh(symmetric)
        scales = np.exp(self._energy / 2)
        return scales[:, None] * axes, eigenvalues, axes.T / scales

    @cached_property
    def transitions(self) -> Array:
        """The chances [from, to]."""
        left, eigenvalues, right = self._modes
        return np.maximum(left * np.exp(eigenvalues) @ right, LEAST_CHANCE)

    def gradients(self, by_transition: Array) -> tuple[Array, Array]:
        """The derivatives [row, point] by f and by g, of what has the derivatives [row, from, to] by the chances."""
        left, eigenvalues, right = self._modes
        # The derivative of a matrix exponential, by the divided differences of exp between the eigenvalues.
        apart = -np.abs(np.subtract.outer(eigenvalues, eigenvalues)) - 1e-12
        divided = np.exp(np.maximum.outer(eigenvalues, eigenvalues)) * np.expm1(apart) / apart
        resolved = by_transition * (self.transitions > LEAST_CHANCE)
        by_generator = right.T @ (divided * (left.T @ resolved @ right.T)) @ left.T
        below, diagonal, above = (np.diagonal(by_generator, k, axis1=1, axis2=2) for k in (-1, 0, 1))
        by_log_up = (above - diagonal[:, :-1]) * self._rates[0]
        by_log_down = (below - diagonal[:, 1:]) * self._rates[1]
        by_rise = (by_log_down - by_log_up) / 2 * np.isclose(np.diff(self._energy), self._rises)

        between = self.g[1::2]
        by_g = np.zeros((len(by_rise), len(self.g)))
        by_g[:, 1::2] = (by_log_up + by_log_down + by_rise * 2 * self.spacing * self.f / between) / between
        by_g[:, ::2] = -np.diff(by_rise, prepend=0, append=0) / self.g[::2]
        return -2 * self.spacing * by_rise / between, by_g
