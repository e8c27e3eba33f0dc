"""f and g by the method of scoring.

A likelihood's derivatives are moment conditions. Near the present estimate they are linear: each segment's derivatives
are one equation with the value 1 (Berndt, Hall, Hall and Hausman). So `solve` takes every step, and gives the errors.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from coarsefit.arrays import Array, thinned
from coarsefit.data.motions import variogram
from coarsefit.data.series import Series
from coarsefit.errors import InputError
from coarsefit.estimation.gmm.clusters import TimeClusters
from coarsefit.estimation.gmm.conditions import Functions, MomentConditions, stacked
from coarsefit.estimation.gmm.noisy import Noisy
from coarsefit.estimation.gmm.solution import FittedFunction, Solution, Window
from coarsefit.estimation.gmm.solve import solve
from coarsefit.estimation.gmm.space import ParameterSpace
from coarsefit.estimation.gmm.splines import NaturalSize, SplineSpaces, spaces_over
from coarsefit.estimation.jitter.chain import Chain
from coarsefit.estimation.jitter.likelihood import Likelihood, Scores
from coarsefit.estimation.options import Options
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import Features, column_norms
from coarsefit.model.basis.naming import Component
from coarsefit.policy import FAR, FEWEST, NEGLIGIBLE, TOLERANCE

F, G = (0,), (0, 0)
NODE_RANGE = (56, 96)
# The noise cannot be told from the grid itself below this share of its spacing.
LEAST_NOISE = 0.6
PINNED = 1e6
MOST_CLUSTERS = 64
MOST_STEPS = 40
FIRST_DAMPING = 1.0
NODES_AT_ONCE = 4
# So often, the priors are chosen anew at a rough maximum.
PRIOR_ROUNDS = 2
# Gains in the log likelihood that count as none.
ROUGHLY_SETTLED = 2
SETTLED = 0.1
# In the prior, ln g makes a random walk of this size across the record. That keeps g positive where there are no data.
LOG_G_RANGE = 1.5


class State(NamedTuple):
    functions: Functions
    noise: float
    scores: Scores


class Hidden(NamedTuple):
    """The hidden variable's equation."""

    solution: Solution
    noise: float  # the standard deviation of what is added to it
    dof: int


@dataclass(frozen=True, eq=False)
class JitterEstimator:
    series: Series  # of block means
    basis: Basis
    features: Features
    options: Options

    @cached_property
    def _rough_noise(self) -> float:
        curve = variogram(self.series)
        return float(np.sqrt(max(curve.tangent(1)[0], TOLERANCE * curve.values[0])))

    @cached_property
    def _rough_g(self) -> float:
        curve = variogram(self.series)
        return float(2 * max(curve.tangent(1)[1], NEGLIGIBLE * curve.values[0]) / self.series.dt)

    @cached_property
    def _points(self) -> Array:
        """The nodes and the places halfway between them, in turn."""
        low, high = self.series.bounds[:, 0]
        nodes = int(np.clip(LEAST_NOISE * (high - low) / self._rough_noise, *NODE_RANGE))
        return np.linspace(low, high, 2 * nodes - 1)

    @property
    def _spacing(self) -> float:
        return float(self._points[2] - self._points[0])

    @cached_property
    def _table(self) -> Array:
        """[point, feature]."""
        values = self.features.at(self._points[None])
        self.features.require_finite(values, self.basis.variables, "the data")
        return values.T

    @cached_property
    def _likelihood(self) -> Likelihood:
        return Likelihood.of(self.series, self._points[::2])

    @cached_property
    def _clusters(self) -> TimeClusters:
        return TimeClusters(min(self._likelihood.samples.shape[1], MOST_CLUSTERS))

    @cached_property
    def _spaces(self) -> tuple[SplineSpaces, SplineSpaces]:
        return spaces_over(thinned(self.series.x), self.basis, self.features, self.options)

    def fitted(self) -> Hidden:
        drift, diffusion = (spaces.rough(self._natural_size(self._rough_g)) for spaces in self._spaces)
        state = self._first_guess(drift, diffusion)
        for _ in range(PRIOR_ROUNDS if self.basis.splines else 0):
            state = self._climbed(state, drift.beside(diffusion), ROUGHLY_SETTLED)
            drift, diffusion = self._smoothed(drift, diffusion, state)
        joint = drift.beside(diffusion)
        state = self._climbed(state, joint, SETTLED)
        errors = solve(self._conditions(state)[0], joint).coordinates.influence
        coordinates = joint.coordinates_of(state.functions)
        parts: dict[Component, FittedFunction] = {}
        for spaces, space, own in zip(self._spaces, (drift, diffusion), drift.places_beside(diffusion)):
            parts |= spaces.fitted_functions(space, Noisy(coordinates[own], errors[:, own]))
        solution = Solution(Window(0.0, self.series.dt), self.features.known_drift(self.basis), parts)
        return Hidden(solution, state.noise, self._clusters.dof)

    def _climbed(self, state: State, space: ParameterSpace, settled: float) -> State:
        """The state at which the posterior gains less than `settled` by a step (Levenberg and Marquardt)."""

        def posterior(state: State) -> float:
            of_prior = space.coordinates_of(state.functions)[space.free_count :]
            return state.scores.value - float(of_prior @ of_prior + np.sum(self._roughness(state) ** 2)) / 2

        damping = FIRST_DAMPING
        conditions, noise_step = self._conditions(state)
        for _ in range(MOST_STEPS):
            functions = solve(stacked([conditions, self._staying(state, damping)]), space).functions
            step = np.clip(noise_step(functions), -1 / damping, 1 / damping)
            trial = self._state(functions, state.noise * np.exp(np.clip(step, -1, 1)))
            gain = posterior(trial) - posterior(state) if trial else -np.inf
            if trial and gain > 0:
                state = trial
                conditions, noise_step = self._conditions(state)
            if abs(gain) < settled:
                break
            damping *= 1 / 2 if gain > 0 else FAR
        return state

    def _staying(self, state: State, damping: float) -> MomentConditions:
        """That ln g, and F across a few nodes, change by less than about 1 / `damping`."""
        weights = damping / (self._table @ state.functions[G])[:, None] / np.sqrt(NODES_AT_ONCE)
        responses = {F: 2 * self._spacing * NODES_AT_ONCE * weights * self._table, G: weights * self._table}
        return stacked([MomentConditions.exact({c: each}, each @ state.functions[c]) for c, each in responses.items()])

    def _first_guess(self, drift: ParameterSpace, diffusion: ParameterSpace) -> State:
        """A constant g, and the f under which that has the record's histogram."""
        x = self._points
        counts = np.bincount(np.round((self.series.x[0] - x[0]) / (x[1] - x[0])).astype(int), minlength=len(x))
        density = gaussian_filter1d(counts.astype(float), 3) + 1e-3
        f = self._rough_g / 2 * np.gradient(np.log(density), x)
        trust = FEWEST * np.sqrt(density / density.max()) / f.std()
        for_drift = MomentConditions.exact({F: trust[:, None] * self._table}, trust * f)
        for_g = MomentConditions.exact({G: FEWEST / self._rough_g * self._table}, np.full(len(x), FEWEST))
        functions = solve(stacked([for_drift, for_g]), drift.beside(diffusion)).functions
        state = self._state(functions, self._rough_noise)
        if not state:
            raise InputError("behind jitter g must be positive all over the record; add a constant to --diffusion")
        return state

    def _state(self, functions: Functions, noise: float) -> State | None:
        """None unless g is positive."""
        g = self._table @ functions[G]
        if not (g > 0).all():
            return None
        noise = max(noise, LEAST_NOISE * self._spacing)
        chain = Chain(self._spacing, self.series.dt, self._table[1::2] @ functions[F], g)
        return State(functions, noise, self._likelihood.scores(chain, noise))

    def _conditions(self, state: State) -> tuple[MomentConditions, Callable[[Functions], float]]:
        """Those for f and g, with the noise profiled out; and the step in its logarithm that goes with any f and g."""
        scores = state.scores
        rows = np.column_stack([scores.by_log_noise, scores.by_f @ self._table[1::2], scores.by_g @ self._table])
        total = rows.sum(axis=0)
        # Far from the maximum the rows have a mean, which would pass for information and shorten the step.
        rows = rows - (1 - len(rows) ** -0.5) * total / len(rows)
        is_pinned = state.noise <= LEAST_NOISE * self._spacing and total[0] < 0
        pin = np.eye(1, len(total)) * (PINNED if is_pinned else 1)
        sizes = column_norms(rows)
        axes, root = np.linalg.qr(np.vstack([rows, pin]) / sizes)
        root = root * sizes
        axes = axes[:-1]
        now = np.concatenate([state.functions[F], state.functions[G]])
        observed = np.sqrt(len(rows)) * axes.sum(axis=0) + root[:, 1:] @ now
        by_cluster = np.array([part.sum(axis=0) for part in np.array_split(axes[:, 1:], len(self._clusters))])
        noise = self._clusters.centred(by_cluster)

        def noise_step(functions: Functions) -> float:
            return float((observed[0] - root[0, 1:] @ np.concatenate([functions[F], functions[G]])) / root[0, 0])

        response = dict(zip((F, G), np.split(root[1:, 1:], 2, axis=1)))
        of_data = MomentConditions(F, response, observed[1:], lambda functions: noise)
        return stacked([of_data, self._positive(state)]), noise_step

    def _positive(self, state: State) -> MomentConditions:
        """`_roughness` = 0, to first order. The nearer g comes to zero, the harder these push it back."""
        g = self._table @ state.functions[G]
        response = np.diff(self._table / g[:, None], axis=0) * np.sqrt(len(g)) / LOG_G_RANGE
        return MomentConditions.exact({G: response}, -self._roughness(state))

    def _roughness(self, state: State) -> Array:
        """The steps of ln g, which are standard normal in its prior."""
        return np.diff(np.log(self._table @ state.functions[G])) * np.sqrt(len(self._points)) / LOG_G_RANGE

    def _smoothed(
        self, drift: ParameterSpace, diffusion: ParameterSpace, state: State
    ) -> tuple[ParameterSpace, ParameterSpace]:
        """The spaces with the priors that the data support: f's at the present g, and g's for any f."""
        conditions, _ = self._conditions(state)
        g = self.features.sums(state.functions[G][None], thinned(self.series.x))
        size = self._natural_size(float(g.mean()))
        at_present_g = MomentConditions.exact(conditions.response, conditions.misses({G: state.functions[G]}))
        drift = self._spaces[0].smoothed(drift, at_present_g, size)
        fit = solve(at_present_g, drift)
        shares, axes = np.linalg.eigh(np.eye(len(conditions)) - fit.design @ fit.gain)
        for_any_f = MomentConditions.exact(conditions.response, conditions.misses(drift.known)).combined(
            (axes * np.sqrt(np.maximum(shares, 0))).T
        )
        return drift, self._spaces[1].smoothed(diffusion, for_any_f, size)

    def _natural_size(self, g: float) -> NaturalSize:
        steepest = g * (self.basis.axes[0].intervals if self.basis.axes else 1) / np.ptp(self._points)
        return lambda component, x: np.full(x.shape[1], steepest if component == F else g)
