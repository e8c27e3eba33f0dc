"""What a fit leaves of one variable's steps, and whether anything known before a step predicts it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dtbsv

from coarsefit.arrays import Array
from coarsefit.estimation.core.solution import Solution
from coarsefit.estimation.sources.record import Record
from coarsefit.model.basis.features import Features, column_norms
from coarsefit.policy import FAR, MINOR

MOST_ROWS = 50_000
# A function of which the fit's own terms leave less than this is one of them.
ROUNDING = 1e-6


class Residuals(NamedTuple):
    """A row for each step, in the order of the record."""

    values: Array  # in units of their noise
    weights: Array  # by which a function's value becomes its part in `values`
    tests: Array  # [term, row], orthonormal
    regressors: Array  # [term, row], orthonormal to the tests
    moments: Array | None = None  # of each row, where sites may share the noise of one

    @classmethod
    def of(cls, values: Array, weights: Array, tests: Array, regressors: Array, moments: Array | None) -> "Residuals":
        """With the terms fitted anew, since the fit may have been led astray by what is looked for."""
        same, tests = regressors is tests, _orthonormal(_weighted(tests, weights))
        regressors = tests if same else np.linalg.pinv((own := _weighted(regressors, weights)) @ tests.T) @ own
        return cls(values - (tests @ values) @ regressors, weights, tests, regressors, moments)

    def beside(self, functions: Array) -> "Residuals":
        """With these as further terms."""
        tests, regressors = (np.vstack([own / self.weights, functions]) for own in (self.tests, self.regressors))
        return self.of(self.values, self.weights, tests, regressors, self.moments)

    def evidence(self, guesses: list[Array]) -> Iterator[tuple[float, Array]]:
        """The χ² of each guess[function, row], and its coefficients. Neither assumes equal or normal noise."""
        rests, cuts = np.vstack(guesses), np.cumsum(list(map(len, guesses)))[:-1]
        rests *= self.weights
        lengths = column_norms(rests.T)
        rests -= (rests @ self.regressors.T) @ self.tests
        # Fast variables tie neighbouring steps together.
        tied = 1 + 2 * max(self.values[1:] @ self.values[:-1] / (self.values @ self.values), 0)
        for rest, norms in zip(np.split(rests, cuts), np.split(lengths, cuts)):
            rest /= norms[:, None]
            rest[np.vecdot(rest, rest) <= ROUNDING**2] = 0
            scores, total = rest * self.values, rest @ self.values
            if self.moments is not None:
                scores = np.array([np.bincount(self.moments, row) for row in scores])
            of_scores, of_rest = np.linalg.pinv([scores @ scores.T, rest @ rest.T], ROUNDING**2) @ total
            yield float(total @ of_scores / tied), of_rest / norms


def _weighted(functions: Array, weights: Array) -> Array:
    """Each of length 1."""
    found = functions * weights
    found[~np.isfinite(found)] = 0
    found /= column_norms(found.T)[:, None]
    return found


def _orthonormal(functions: Array) -> Array:
    """By their inner products, which is far quicker than an SVD. The second round restores the digits that costs."""
    for _ in range(2):
        squares, axes = np.linalg.eigh(functions @ functions.T)
        kept = squares > ROUNDING**2
        functions = (axes[:, kept] / np.sqrt(squares[kept])).T @ functions
    return functions


class Steps:
    """Of a series, one after another, each as long as the gap before it."""

    def __init__(self, record: Record, features: Features, solution: Solution, gap: int) -> None:
        series, samples = record.series, len(record.series.t)
        self.span = span = max(gap, int(min(samples / MOST_ROWS, record.relaxation_lag / FAR**2)), 1)
        self.spacing = max(span, samples // MOST_ROWS)
        first = np.arange(gap, samples - span, self.spacing)
        if series.sites > 1:
            first = gap + np.flatnonzero(np.round((series.t - series.t[0])[gap:-span] / series.dt) % self.spacing == 0)
        self.first = first = first[series.piece[first - gap] == series.piece[first + span]]
        self.times, self.durations = series.own_time(first), series.t[first + span] - series.t[first]
        self._moments = np.unique(self.times, return_inverse=True)[1] if series.sites > 1 else None
        self.track = series.track[first]
        self.in_time = slice(None) if (np.diff(self.times) >= 0).all() else np.argsort(self.times, kind="stable")
        self._rates, self._fadings = dict[int, Array](), dict[float, tuple[Array, Array]]()
        self.seen, self.change = series.arguments[:, first - gap], series.x[:, first + span] - series.x[:, first]
        self._solution, self._before = solution, features.at(self.seen)
        self._during = (features.at(series.arguments[:, first]) + features.at(series.arguments[:, first + span])) / 2

    def _rate(self, a: int) -> Array:
        if a not in self._rates:
            g = np.abs(np.nan_to_num(self._solution.function((a, a)) @ self._before))
            self._rates[a] = np.maximum(g / (np.median(g) or 1), MINOR)
        return self._rates[a]

    def recent(self, values: Array, lag: float) -> Array:
        """The mean of those of its own track up to each row, fading over so many samples."""
        if lag not in self._fadings:
            # Each total is the row's value plus the faded total before it: a system with two diagonals.
            diagonals = np.ones((2, len(values)), order="F")
            diagonals[1, :-1] = -np.exp(-self.spacing / lag) * (self.track[1:] == self.track[:-1])
            self._fadings[lag] = diagonals, dtbsv(1, diagonals, np.ones(len(values)), lower=1, diag=1)
        diagonals, total_weights = self._fadings[lag]
        return dtbsv(1, diagonals, values, lower=1, diag=1) / total_weights

    def of_drift(self, a: int) -> tuple[Residuals, float]:
        """Also the χ² of the drift itself."""
        fitted, weights = self._solution.function((a,)), np.sqrt(self.durations / self._rate(a))
        terms = self._solution.parts[a,].block.to_features.T
        if len(self._solution.parts[a,].coefficients.values) > len(self._solution.parts[a,].block.terms):
            terms = np.vstack([terms, fitted])  # for its splines
        rates, known = self.change[a] / self.durations, np.nan_to_num(self._solution.known[a] @ self._during)
        found = Residuals.of(
            (rates - known) * weights, weights, terms @ self._before, terms @ self._during, self._moments
        )
        return found, float(np.sum((rates * weights - found.values) ** 2) / np.mean(found.values**2))

    def of_noise(self, a: int, drift: Residuals) -> Residuals:
        """The steps' sizes over their mean, which change half as much as g does. Squares would have too long a tail."""
        terms = self._solution.parts[a, a].block.to_features.T @ self._before / self._rate(a)
        expected = np.sqrt(np.abs(self._solution.function((a, a)) @ self._before) / self._rate(a))
        terms = np.vstack([terms, expected, 1 / np.sqrt(self.durations), np.ones(len(self.first)), self.durations])
        sizes = np.abs(drift.values) / np.abs(drift.values).mean()
        return Residuals.of(sizes, np.ones(len(self.first)), terms, terms, self._moments)
