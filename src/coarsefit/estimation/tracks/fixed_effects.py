"""Terms of one function that have a coefficient in each group of steps, and ways to be rid of those coefficients.

Subtracting each group's own fit (`within`) makes a restoring force too strong, since that fit holds the very noise
that is being regressed (Nickell's bias). For terms that the noise does not move, fitting only to later steps
(`less_future`, or forward orthogonal deviations) has no such bias. For the others the bias doubles when the groups are
halved, and is taken off by comparing the two (a half-panel jackknife).
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.gmm.orthonormal import span
from coarsefit.estimation.tracks.steps import GroupedSteps, window_sums
from coarsefit.model.basis.features import Features, column_norms
from coarsefit.model.basis.terms import Term

# A group's terms must follow their instruments by this share, and differ from each other by more than rounding.
WEAKEST = 0.05
ROUNDING = 1e-13
# Makes a sum over too few steps invertible. Such a step then has no weight.
RIDGE = 1e-7


class FixedEffects:
    def __init__(self, steps: GroupedSteps, features: Features, terms: Sequence[Term]) -> None:
        self.steps = steps
        self.terms = list(terms)
        self._features = features
        # Functions that span the terms, as [feature, function] and as [term, function].
        self.functions, self.to_terms = span(
            features.exact_matrix(terms), column_norms(steps.seen.T), any(features.centre)
        )
        arguments = features.used_by(np.abs(self.functions).sum(axis=1))
        self.is_exogenous = min(arguments, default=np.inf) >= len(steps.change)
        seen = self.functions.T @ steps.seen
        gram = steps.products(seen, seen * steps.durations)
        norms = np.sqrt(np.maximum(np.diagonal(gram, axis1=1, axis2=2), 1e-300))[:, None]
        sizes, axes = np.linalg.eigh(gram / norms / norms.mT)
        self._whiten = np.where(sizes > ROUNDING, np.maximum(sizes, ROUNDING) ** -0.5, 0)[..., None] * axes.mT / norms
        # Within each group these instruments are orthonormal over time.
        self._instruments = steps.applied(self._whiten, seen)
        self._integrals = steps.applied(self._whiten, self.functions.T @ steps.integrals)
        left, singular, right = np.linalg.svd(steps.products(self._instruments, self._integrals))
        reciprocals = np.where(singular > WEAKEST, 1 / np.maximum(singular, WEAKEST), 0)
        self._inverse = right.mT @ (reciprocals[..., None] * left.mT)
        self._is_determined = singular.min(axis=1, initial=np.inf) > WEAKEST

    @cached_property
    def in_halves(self) -> "FixedEffects":
        return FixedEffects(self.steps.halved(), self._features, self.terms)

    def gains(self) -> tuple[Array, Array]:
        """[function, step]: times the steps, these sum to each group's coefficients. Also which groups have any."""
        gains = self._plain_gains()
        is_determined = self._is_determined
        if not self.is_exogenous:
            halves = self.in_halves
            gains = 2 * gains - halves._plain_gains() / 2
            is_determined = is_determined & halves._is_determined[::2] & halves._is_determined[1::2]
        return gains * is_determined[self.steps.group], is_determined

    def within(self, values: Array) -> Array:
        """Integrals or changes [row, step], less what their group's own terms explain."""
        explained = self._inverse @ self.steps.products(self._instruments, values)
        return values - self.steps.applied(explained.mT, self._integrals)

    def instruments_within(self, instruments: Array) -> Array:
        """Instruments [row, step], less their projections on their group's own terms."""
        overlaps = self.steps.products(instruments, self._instruments * self.steps.durations)
        return instruments - self.steps.applied(overlaps, self._instruments)

    def time_taken(self, first: Array, length: int) -> Array:
        """The time's worth of noise that `within` takes out of each of these windows."""
        return (window_sums(self._integrals, first, length) ** 2).sum(axis=0)

    def less_future(self, values: Array) -> Array:
        """As `within`, with the own terms fitted to the group's later steps alone."""
        later = self.steps.later
        gains, leverage = _gains(later(self._instruments[:, None] * self._integrals), self._integrals)
        explained = sum(gain * later(instrument * values) for gain, instrument in zip(gains, self._instruments))
        return (values - explained) / (1 + leverage / np.maximum(self.steps.durations, 1e-300))

    def instruments_less_past(self, instruments: Array) -> Array:
        """As `instruments_within`, over the group's earlier steps alone."""
        earlier = self.steps.earlier
        timed = self._instruments * self.steps.durations
        gains, leverage = _gains(earlier(timed[:, None] * self._instruments), self._instruments)
        explained = sum(gain * earlier(row * instruments) for gain, row in zip(gains, timed))
        return (instruments - explained) / (1 + leverage * self.steps.durations)

    def _plain_gains(self) -> Array:
        return self.steps.applied(self._whiten.mT @ self._inverse, self._instruments)


def _gains(gram: Array, now: Array) -> tuple[Array, Array]:
    """For each step, gram⁻¹ now and the leverage now·gram⁻¹ now. The step is the last axis of both."""
    gains = np.linalg.solve(gram.T + RIDGE * np.eye(len(now)), now.T[..., None])[..., 0].T
    return gains, np.abs((gains * now).sum(axis=0))
