"""Moment conditions for a friction. Times count samples.

In equilibrium the random force is independent of where the path began. Multiplying the equation by that place gives

    mass · M″ + instant · M′ + ∫ K(t − s) M′(s) ds + P = 1

The mean curvature κ of F is moved into the linear part, where it is solved exactly at any step. Only the remainder
P − κM, which is smooth and free of measurement noise, is interpolated between the lags.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.gmm.noisy import Noisy
from coarsefit.policy import NEGLIGIBLE
from coarsefit.sde.memory import Memory

# No real system is exactly this equation, and short lags would otherwise spend every mode on detail that moves no rate.
# So a condition may miss by a share of its friction's part and by a little of kT, and F may be off by a share.
SLACK = NEGLIGIBLE
LEAST_SLACK = 5e-4
SLACK_OF_ENERGY = 0.02


@dataclass(frozen=True, eq=False)
class FrictionConditions:
    """The equation at each point s of its Laplace transform, times s. Its terms are then shares of kT."""

    s: Array
    squares: Noisy  # the transforms of M
    products: Noisy  # and of P
    curvature: float
    rough_noise: float  # the variance of the measurement noise

    @cached_property
    def _z(self) -> Array:
        return np.exp(-self.s)

    @cached_property
    def _ones(self) -> Array:
        """The transform of a constant 1."""
        return self._z / (1 - self._z)

    @cached_property
    def frictional(self) -> Array:
        """The part of each condition that the mass and the friction must explain: 1 − P."""
        return self.s * (self._ones * (1 + self.curvature * self.rough_noise) - self.products.values)

    @cached_property
    def per_impedance(self) -> Array:
        """Roughly, what an impedance mass · s + friction(s) of 1 adds to each condition."""
        return self.s**2 * (self.squares.values - self.rough_noise * self._ones)

    @cached_property
    def impedances(self) -> Array:
        """Their rough sizes, without any model."""
        return np.abs(self.frictional / self.per_impedance)

    @cached_property
    def rough_mass(self) -> float:
        """That which alone would give the impedance at the shortest lags."""
        return float(np.min(self.impedances[:3] / np.abs(self.s[:3])))

    @cached_property
    def slack(self) -> Array:
        return np.tile(np.hypot(SLACK * np.abs(self.frictional), LEAST_SLACK), 2)

    @cached_property
    def _covariances(self) -> tuple[Array, Array]:
        """Of the conditions' sampling noise, and of their slack."""
        scores = self._scores(self.s * self.frictional / self.per_impedance)
        scaled_energy = parts(SLACK_OF_ENERGY * self.s * self.products.values)
        return scores.T @ scores, np.diag(self.slack**2) + np.outer(scaled_energy, scaled_energy)

    @cached_property
    def noisy_directions(self) -> float:
        """In how many the weights rest on the clusters' scatter, and so are noisy themselves."""
        sampled, slack = self._covariances
        return float(np.trace(np.linalg.solve(sampled + slack, sampled)))

    @cached_property
    def whitening(self) -> Array:
        sampled, slack = self._covariances
        clusters = len(self.squares.influence)
        # The inverse of a measured covariance is too large by this factor (Hartlap).
        inflation = (clusters - 1) / max(clusters - 2 - self.noisy_directions, 1)
        return np.linalg.inv(np.linalg.cholesky(inflation * sampled + slack))

    def misses(self, memory: Memory) -> tuple[Array, float]:
        """What this friction leaves of the conditions, and the variance of white noise that leaves the least."""
        response, start = self._response(memory)
        force = self._ones - self.products.values + self.curvature * self.squares.values
        misses = parts(self.s * ((self.squares.values - start) / response - force))
        per_noise = parts(self.s * self._ones / response)
        direction = self.whitening @ per_noise
        noise = direction @ self.whitening @ misses / (direction @ direction)
        # A shutter, or an inertia that is over within a step, looks like a negative noise of up to one step's size.
        noise = max(noise, 0 if memory.mass else -abs(self.squares.values[0] / self._ones[0]))
        return misses - noise * per_noise, float(noise)

    def scores(self, memory: Memory) -> Array:
        """The sampling noise of the misses, as [cluster, condition]."""
        return self._scores(1 / self._response(memory)[0] - self.curvature)

    def _scores(self, stiffness: Array) -> Array:
        return parts(self.s * (stiffness * self.squares.influence + self.products.influence))

    def _response(self, memory: Memory) -> tuple[Array, Array]:
        """The transform of M in a harmonic well, per transform of a force that is straight between the lags; and what
        the force's value of 1 at lag 0 adds."""
        drift, pushed, *_ = memory.linear()
        drift[:, 0] -= self.curvature * pushed
        poles, axes = np.linalg.eig(drift)
        residues = axes[0] * np.linalg.solve(axes, pushed)
        is_tiny = np.abs(poles) < 1e-5
        safe = np.where(is_tiny, 1, poles)
        of_new = np.where(is_tiny, 1 / 2 + poles / 6, (np.expm1(safe) - safe) / safe**2)
        of_old = 1 + (poles - 1) * of_new
        carried = residues / (1 - np.outer(self._z, np.exp(poles)))
        start = self._z * (carried @ of_old)
        return carried @ of_new + start, start


def parts(values: Array) -> Array:
    """The real parts and then the imaginary ones, along the last axis."""
    return np.concatenate([values.real, values.imag], axis=-1)
