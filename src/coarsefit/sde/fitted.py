"""dX = f(X) dt + √g(X) dW, with the uncertainty of f and g. Points are x[variable, ...]."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.occupancy import cells_of
from coarsefit.model.basis.features import Features
from coarsefit.model.basis.naming import Component
from coarsefit.sde.memory import Memory
from coarsefit.sde.quantity import Undefined

CHUNK_VALUES = 1_000_000


class Clock(NamedTuple):
    start: float
    rate: int  # -1 for an age


@dataclass(frozen=True, eq=False)
class FittedSDE:
    variables: list[str]
    features: Features
    # f's components and g's entries as coefficients of the features. Far from the origin, summing the user's own
    # terms would cancel all digits.
    functions: dict[Component, Array]
    # Their joint error, as [source, feature]: each source is independent, of variance 1, and acts on all functions.
    deviations: dict[Component, Array]
    bounds: Array  # [low or high, variable], of the data
    periods: dict[int, float] = field(default_factory=dict)  # of the variables in which f and g repeat
    visited: Array | None = None  # which cells of an even grid over the bounds have data, if that is known
    # The range of time and of each covariate. Points may give them after the variables, or else they are as held.
    inputs: dict[str, tuple[float, float]] = field(default_factory=dict)
    # How long the hidden variables last, as a share of a well's time. They change a passage time by about as much.
    fast_share: float = 0.0
    # The friction, if it has a mass or a memory. f and g are then the limit without either.
    memory: Memory | None = None
    no_times: str = ""  # why its passage and relaxation times would mislead, if they would
    no_dynamics: str = ""  # why only its free energy is known, if that is so. g is then a stand-in
    stated: frozenset[str] = frozenset()  # the inputs that are held where the user has asked, and not by default
    time_direction: int = 1  # −1 for an age

    def require_dynamics(self) -> None:
        if self.no_dynamics:
            raise Undefined(f"this fit has a free energy, but no f, g or rates: {self.no_dynamics}")

    @property
    def arguments(self) -> list[str]:
        return [*self.variables, *self.inputs]

    @property
    def held(self) -> dict[str, float]:
        """Of the inputs on which f or g depends."""
        used = self.features.used_by(np.any(list(self.functions.values()), axis=0)) if self.inputs else set()
        pairs = enumerate(zip(self.inputs, self.features.held), len(self.variables))
        return {name: value for a, (name, value) in pairs if a in used}

    def holding(self, values: Mapping[str, float]) -> "FittedSDE":
        held = tuple(values.get(name, value) for name, value in zip(self.inputs, self.features.held))
        return replace(self, features=replace(self.features, held=held), stated=self.stated.union(values))

    @property
    def error_unit(self) -> float:
        """1, or NaN for a fit that has no error bars."""
        return 1.0 if np.isfinite(self.deviations[0, 0]).all() else np.nan

    def is_closed(self, a: int) -> bool:
        """Whether the data go all the way round this variable's circle."""
        return a in self.periods and bool(np.ptp(self.bounds[:, a]) >= (1 - 1e-9) * self.periods[a])

    def wrapped(self, x: Array) -> Array:
        """With each periodic variable as the turn of it that is nearest to the data."""
        x = np.array(x, float)
        for a, period in self.periods.items():
            first = (self.bounds[:, a].sum() - period) / 2
            x[a] = first + (x[a] - first) % period
        return x

    def has_data(self, x: Array) -> Array:
        seen = np.ones((1,) * len(x), bool) if self.visited is None else self.visited
        cells = cells_of(x, self.bounds, self.periods, seen.shape)
        return seen[cells] & (np.min(cells, axis=0) >= 0)

    def evaluate(self, component: Component, x: Array) -> tuple[Array, Array]:
        """One component of f or entry of g at x[variable, ...], with its standard error."""
        root = np.asarray(np.linalg.qr(self.deviations[component], mode="r"))
        flat = x.reshape(len(x), -1)
        chunks = np.array_split(flat, flat.shape[1] * len(root) // CHUNK_VALUES + 1, axis=1)
        errors = np.concatenate([np.linalg.norm(self.features.sums(root, chunk), axis=0) for chunk in chunks])
        return self.features.sums(self.functions[component][None], x)[0], errors.reshape(x.shape[1:])

    def drift(self, x: Array) -> Array:
        return self.features.sums(np.array([self.functions[a,] for a in range(len(self.variables))]), x)

    def diffusion(self, x: Array) -> Array:
        """As [..., a, b]."""
        axes = range(len(self.variables))
        values = self.features.sums(np.array([self.functions[min(a, b), max(a, b)] for a in axes for b in axes]), x)
        return np.moveaxis(values, 0, -1).reshape(*x.shape[1:], len(axes), len(axes))

    def jacobian(self, x: Array) -> Array:
        """The drift's, at x[variable, point], as [point, component, variable]."""
        nudges = 1e-4 * np.ptp(self.bounds, axis=0)
        shifts = (np.eye(len(nudges), len(x)) * nudges[:, None])[..., None]
        rises = [self.drift(x + shift) - self.drift(x - shift) for shift in shifts]
        return np.nan_to_num(np.transpose(rises) / (2 * nudges), posinf=0, neginf=0)
