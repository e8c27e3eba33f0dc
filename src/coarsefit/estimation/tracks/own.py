"""Terms of one function that have a coefficient in each group of steps, and three ways to be rid of those."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.core.block import span
from coarsefit.estimation.tracks.steps import Steps, over
from coarsefit.model.basis.features import Features, column_norms
from coarsefit.model.basis.terms import Term
from coarsefit.policy import TOLERANCE

# A group's terms must follow what was seen of them by this share, and differ by more than rounding.
WEAKEST, ROUNDING = TOLERANCE / 2, 1e-13
# Makes a sum over too few steps invertible. Such a step then has no weight.
RIDGE = 1e-7


class Own:
    def __init__(self, steps: Steps, features: Features, terms: Sequence[Term]) -> None:
        self.steps, self.terms, self._features = steps, list(terms), features
        scales = column_norms(steps.seen.T)
        self.functions, self.to_terms = span(features.exact_matrix(terms), scales, any(features.centre))
        # Whether the noise never moves them.
        self.exogenous = min(features.used_by(np.abs(self.functions).sum(axis=1)), default=np.inf) >= len(steps.change)
        seen = self.functions.T @ steps.seen
        gram = steps.products(seen, seen * steps.integrals[0])
        norms = np.sqrt(np.maximum(np.diagonal(gram, axis1=1, axis2=2), 1e-300))[:, None]
        sizes, axes = np.linalg.eigh(gram / norms / norms.mT)
        self._whiten = np.where(sizes > ROUNDING, np.maximum(sizes, ROUNDING) ** -0.5, 0)[..., None] * axes.mT / norms
        # Within each group these are orthonormal over time.
        self._tests = steps.applied(self._whiten, seen)
        self._integrals = steps.applied(self._whiten, self.functions.T @ steps.integrals)
        left, singular, right = np.linalg.svd(steps.products(self._tests, self._integrals))
        self._inverse = right.mT @ (
            np.where(singular > WEAKEST, 1 / np.maximum(singular, WEAKEST), 0)[..., None] * left.mT
        )
        self.determined: Array = singular.min(axis=1, initial=np.inf) > WEAKEST

    @cached_property
    def in_halves(self) -> "Own":
        return Own(self.steps.halved(), self._features, self.terms)

    def weights(self) -> tuple[Array, Array]:
        """Times the steps, these sum to each group's coefficients of `functions`. Also which groups have any."""
        found = self.steps.applied(self._whiten.mT @ self._inverse, self._tests)
        if self.exogenous:
            return found * self.determined[self.steps.group], self.determined
        # Short records overstate a restoring force by an amount that halves as they double.
        halves = self.in_halves
        found = 2 * found - halves.steps.applied(halves._whiten.mT @ halves._inverse, halves._tests) / 2
        determined = self.determined & halves.determined[::2] & halves.determined[1::2]
        return found * determined[self.steps.group], determined

    def within(self, values: Array) -> Array:
        """Steps less what their group's own terms explain."""
        explained = self._inverse @ self.steps.products(self._tests, values)
        return values - self.steps.applied(explained.mT, self._integrals)

    def tests_within(self, tests: Array) -> Array:
        overlaps = self.steps.products(tests, self._tests * self.steps.integrals[0])
        return tests - self.steps.applied(overlaps, self._tests)

    def taken(self, first: Array, length: int) -> Array:
        """The time's worth of noise that `within` takes out of a window."""
        return (over(self._integrals, first, length) ** 2).sum(axis=0)

    def less_future(self, values: Array) -> Array:
        """Steps less what the later steps say of the own terms. No earlier noise enters, so no bias does."""
        gains, leverage = self._gains(self.steps.later(self._tests[:, None] * self._integrals), self._integrals)
        explained = sum((gain * self.steps.later(test * values) for gain, test in zip(gains, self._tests)), 0 * values)
        return (values - explained) / (1 + leverage / np.maximum(self.steps.integrals[0], 1e-300))

    def tests_less_past(self, tests: Array) -> Array:
        timed = self._tests * self.steps.integrals[0]
        gains, leverage = self._gains(self.steps.earlier(timed[:, None] * self._tests), self._tests)
        explained = sum((gain * self.steps.earlier(own * tests) for gain, own in zip(gains, timed)), 0 * tests)
        return (tests - explained) / (1 + leverage * self.steps.integrals[0])

    @staticmethod
    def _gains(sums: Array, now: Array) -> tuple[Array, Array]:
        gains = np.linalg.solve(sums.T + RIDGE * np.eye(len(now)), now.T[..., None])[..., 0].T
        return gains, np.abs((gains * now).sum(axis=0))
