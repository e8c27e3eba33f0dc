"""A friction with memory. In units of kT, the generalised Langevin equation is

    mass · x″ = −F′(x) − instant · x′ − ∫ K(t − s) x′(s) ds + noise

The kernel K is a sum of modes. One that decays is one hidden variable, and one that oscillates is two. With those the
equation is an ordinary SDE, which is linear but for F′.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import expm

from coarsefit.arrays import Array
from coarsefit.sde.quantity import Found

DECAY, OSCILLATION = 1, 2
# Derivatives are taken over this share of each error.
NUDGE = 1e-5


class Mode(NamedTuple):
    """K(t) = strength · exp(−rates · t)[0, 0]."""

    strength: float
    time: float
    frequency: float = 0.0
    skew: float = 0.0  # from −1 to 1: the share of the damping that is moved from the first variable to the second

    @property
    def rates(self) -> Array:
        if not self.frequency:
            return np.array([[1 / self.time]])
        return np.array([[(1 - self.skew) / self.time, self.frequency], [-self.frequency, (1 + self.skew) / self.time]])

    @property
    def friction(self) -> float:
        return float(self.strength * np.linalg.inv(self.rates)[0, 0])


class Linear(NamedTuple):
    """d state = (drift @ state + pushed · force) dt + noise @ dW, for the state: x, any velocity, hidden variables."""

    drift: Array
    pushed: Array
    noise: Array
    spreads: Array  # in equilibrium, of all but x. They are independent and normal
    parities: Array  # −1 for those that change sign when time is reversed


@dataclass(frozen=True, eq=False)
class Memory:
    kinds: tuple[int, ...]  # of the modes: the number of hidden variables in each
    parameters: Array  # the mass, which may be 0, and the instant friction; then each mode's first 2 or 4 fields
    deviations: Array  # [source, parameter]

    @property
    def mass(self) -> float:
        return float(self.parameters[0])

    @property
    def instant(self) -> float:
        return float(self.parameters[1])

    @property
    def modes(self) -> Iterator[Mode]:
        first = 2
        for kind in self.kinds:
            yield Mode(*self.parameters[first : (first := first + 2 * kind)].tolist())

    @property
    def total(self) -> float:
        """The whole friction, which is 1/D."""
        return self.instant + sum(mode.friction for mode in self.modes)

    def kernel(self, t: Array) -> Found:
        """K at these times, without the instant part."""
        return self.found(lambda memory: sum((_fading(mode, t)[..., 0] for mode in memory.modes), np.zeros(t.shape)))

    def friction(self, t: Array) -> Found:
        """The instant part, and the integral of K up to these times."""

        def running(memory: Memory) -> Array:
            to_come = (_fading(mode, t) @ np.linalg.inv(mode.rates)[:, 0] for mode in memory.modes)
            return memory.total - sum(to_come, np.zeros(t.shape))

        return self.found(running)

    def found(self, function: Callable[["Memory"], Any]) -> Found:
        """Any function of the parameters, with its error."""
        return Found(function(self), np.linalg.norm(self.influence(function, compact=True), axis=0))

    def influence(self, function: Callable[["Memory"], Any], compact: bool = False) -> Array:
        """What each source of error adds to the function; if `compact`, as few sources as give the same error."""
        deviations = np.linalg.qr(self.deviations, mode="r") if compact else self.deviations
        value = function(self)
        moved = (function(replace(self, parameters=self.parameters + NUDGE * row)) for row in deviations)
        return np.array([(each - value) / NUDGE for each in moved])

    def described(self) -> dict[str, Any]:
        """The JSON's `memory`."""

        def number(name: str, mode: int | None = None) -> dict[str, float]:
            value, stderr, *_ = self.found(lambda each: getattr(each if mode is None else [*each.modes][mode], name))
            return {"value": float(value), "stderr": float(stderr)}

        return {
            "hidden_variables": sum(self.kinds),
            "mass": number("mass") if self.mass else None,
            "instant_friction": number("instant"),
            "total_friction": number("total"),
            "modes": [
                {name: number(name, mode) for name in ("friction", "time", "frequency")[: 1 + kind]}
                for mode, kind in enumerate(self.kinds)
            ],
        }

    def listed(self) -> dict[str, dict[str, float]]:
        """The same numbers, by the names that they have in tables."""
        described = self.described()
        rows = {key.replace("_", " "): described[key] for key in ("mass", "total_friction", "instant_friction")}
        for number, mode in enumerate(described["modes"], 1):
            rows |= {f"mode {number}: {name}": each for name, each in mode.items()}
        return {name: each for name, each in rows.items() if each}

    def linear(self) -> Linear:
        hidden = sum(self.kinds)
        rates = np.zeros((hidden, hidden))
        couplings = np.zeros(hidden)
        parities = np.ones(hidden)
        for mode, kind, end in zip(self.modes, self.kinds, np.cumsum(self.kinds, dtype=int)):
            first = end - kind
            rates[first:end, first:end] = mode.rates
            couplings[first] = np.sqrt(mode.strength)
            parities[first + 1 : end] = -1
        first_hidden = 2 if self.mass else 1
        drift = np.zeros((first_hidden + hidden,) * 2)
        drift[first_hidden:, first_hidden:] = -rates
        noise = np.zeros((len(drift), 1 + hidden))
        noise[first_hidden:, 1:] = np.diag(np.sqrt(2 * np.maximum(rates.diagonal(), 0)))
        if self.mass:
            pushed = np.eye(len(drift))[1] / self.mass
            drift[:, 1] = np.concatenate([[1, -self.instant / self.mass], -couplings])
        else:
            # Without a velocity, a force moves x at once, and so strains the hidden variables too.
            pushed = np.append(1, -couplings) / self.instant
        drift[:, first_hidden:] += np.outer(pushed, couplings)
        noise[:, 0] = pushed * np.sqrt(2 * self.instant)
        if not self.mass:
            return Linear(drift, pushed, noise, np.ones(hidden), parities)
        return Linear(drift, pushed, noise, np.append(self.mass**-0.5, np.ones(hidden)), np.append(-1, parities))


def _fading(mode: Mode, t: Array) -> Array:
    """The first row of strength · exp(−rates · t), as [..., column]."""
    is_late = t > 1e3 * mode.time / max(1 - abs(mode.skew), min((mode.frequency * mode.time) ** 2 / 2, 1), 1e-9)
    rows = expm(-mode.rates * np.where(is_late, 0, t)[..., None, None])[..., 0, :]
    return mode.strength * rows * ~is_late[..., None]
