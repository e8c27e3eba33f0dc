"""The fitted equation run beside the record: from its samples, through its times and under its covariates.

This is plain NumPy, so that neither a fit nor its page needs a compiler.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coarsefit.arrays import Array, thinned
from coarsefit.data.series import Series
from coarsefit.sde.fitted import FittedSDE
from coarsefit.sde.langevin import Langevin
from coarsefit.sde.replicas import correlated

# A step that lasts this share of the quickest relaxation time is accurate enough for a comparison.
STEP_SHARE = 0.3


@dataclass(frozen=True, eq=False)
class TrackDrifts:
    """How each track's drift departs from the average one."""

    variables: list[int]  # whose drift has each term
    terms: Array  # [term, feature]
    departures: Array  # [track, term]


@dataclass(frozen=True, eq=False)
class Shadow:
    sde: FittedSDE
    series: Series
    tracks: TrackDrifts | None = None

    @cached_property
    def quickest_rate(self) -> float:
        """That at which the drift relaxes or turns, but for the steepest twentieth of the data."""
        jacobian = self.sde.jacobian(thinned(self.series.arguments, 300))
        return float(np.quantile(np.abs(np.linalg.eigvals(jacobian)).max(axis=1), 0.95))

    @np.errstate(all="ignore")
    def paths(self, index: Array, substeps: int, random: np.random.Generator) -> tuple[Array, Array]:
        """Paths [variable, path, sample] at the times of the samples index[path, sample], each from its first.

        Also whether each has escaped, a whole range past the data. It then stays where it was.
        """
        sde = self.sde
        dimension = len(sde.variables)
        low, high = (sde.bounds + [[-1], [1]] * np.ptp(sde.bounds, axis=0))[..., None]
        low[list(sde.periods)] = -np.inf
        high[list(sde.periods)] = np.inf
        entries = [(a, b) for a in range(dimension) for b in range(a, dimension)]
        own_terms = self.tracks.terms if self.tracks else np.zeros((0, len(sde.features)))
        for_drift = np.vstack([*(sde.functions[a,] for a in range(dimension)), own_terms])
        for_both = np.vstack([for_drift, *(sde.functions[entry] for entry in entries)])
        departures = self.tracks.departures[self.series.track[index[:, 0]]].T if self.tracks else ()

        def drift_of(values: Array) -> Array:
            for a, term, departure in zip(self.tracks.variables if self.tracks else (), values[dimension:], departures):
                values[a] += departure * term
            return values[:dimension]

        x = self.series.x[:, index[:, 0]]
        escaped = np.zeros(len(index), bool)
        samples = [x]
        for begin, end in zip(index.T, index.T[1:]):
            h = (self.series.t[end] - self.series.t[begin]) / substeps
            root_h = np.sqrt(h)
            for substep in range(substeps):
                inputs = self._inputs(begin, end, (substep + 0.5) / substeps)
                values = sde.features.sums(for_both, np.vstack([x, inputs]) if len(inputs) else x)
                drift = drift_of(values)
                kicked = x + root_h * correlated(
                    dict(zip(entries, values[len(for_drift) :])), random.standard_normal(x.shape)
                )
                # Heun's method. With the drift at the start alone, wells would come out too wide.
                guess = kicked + h * drift
                later = drift_of(sde.features.sums(for_drift, np.vstack([guess, inputs]) if len(inputs) else guess))
                moved = kicked + h / 2 * (drift + later)
                escaped |= ~((low < moved) & (moved < high)).all(axis=0)
                x = np.where(escaped, x, moved)
            samples.append(x)
        return np.stack(samples, axis=-1), escaped

    def _inputs(self, begin: Array, end: Array, share: float) -> Array:
        """Time and the covariates, this share of the way in samples from `begin` to `end`."""
        if not self.series.inputs:
            return np.zeros((0, len(begin)))
        whole, part = np.divmod(begin + share * (end - begin), 1)
        inputs = self.series.arguments[len(self.series.x) :]
        before, after = (inputs.take(whole.astype(int) + n, axis=1, mode="clip") for n in (0, 1))
        return before + part * (after - before)


@dataclass(frozen=True, eq=False)
class ShadowWithMemory(Shadow):
    """The velocity and the hidden variables begin as they are in equilibrium, since the record does not show them."""

    @cached_property
    def _equation(self) -> Langevin:
        return Langevin(self.sde)

    @cached_property
    def quickest_rate(self) -> float:
        return STEP_SHARE / self._equation.longest_step

    def paths(self, index: Array, substeps: int, random: np.random.Generator) -> tuple[Array, Array]:
        advance = self._equation.stepper(float(np.median(np.diff(self.series.t[index]))) / substeps)
        states = self._equation.in_equilibrium(self.series.x[0, index[:, 0]], random)
        samples = [states[:1]]
        for _ in range(index.shape[1] - 1):
            for _ in range(substeps):
                states = advance(states, random)
            samples.append(states[:1])
        paths = np.stack(samples, axis=-1)
        low, high = self._equation.grid[[0, -1]]
        is_free = bool(self.sde.periods) or not self._equation.forces.any()
        return paths, ((paths[0] < low) | (paths[0] > high)).any(axis=1) & (not is_free)
