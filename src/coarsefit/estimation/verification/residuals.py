"""What a fit leaves of one variable's steps, and whether anything known before a step predicts it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg.blas import dtbsv

from coarsefit.arrays import Array
from coarsefit.estimation.outcome import Outcome
from coarsefit.model.basis.features import column_norms
from coarsefit.policy import MINOR

MOST_ROWS = 50_000
# A long record's steps are lengthened, up to this share of the relaxation time, so that they still cover it.
LONGEST_STEP = 1 / 16
# A function of which the fit's own terms leave less than this is one of them.
ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Residuals:
    """Those of a regression with instruments. Arrays end in [row], in the order of the record."""

    values: Array  # in units of their noise
    weights: Array  # by which a function's value becomes its part in `values`
    instruments: Array  # [term, row], orthonormal
    regressors: Array  # [term, row], whose products with the instruments are the identity
    instants: Array | None  # the number of each row's time, where sites may share their noise
    within: Callable[[Array], Array]  # takes each track's own terms out of weighted functions

    @classmethod
    def of(
        cls,
        values: Array,
        weights: Array,
        instruments: Array,
        regressors: Array,
        instants: Array | None,
        within: Callable[[Array], Array] = np.asarray,
    ) -> "Residuals":
        """With the terms regressed out anew, since the fit may have been led astray by what is looked for."""
        orthonormal = _orthonormal(within(_weighted(instruments, weights)))
        if regressors is instruments:
            regressors = orthonormal
        else:
            weighted = within(_weighted(regressors, weights))
            regressors = np.linalg.pinv(weighted @ orthonormal.T) @ weighted
        values = within(values[None])[0]
        return cls(values - (orthonormal @ values) @ regressors, weights, orthonormal, regressors, instants, within)

    def beside(self, functions: Array) -> "Residuals":
        """With these as further terms."""
        instruments, regressors = (
            np.vstack([rows / self.weights, functions]) for rows in (self.instruments, self.regressors)
        )
        return self.of(self.values, self.weights, instruments, regressors, self.instants, self.within)

    def score_tests(self, candidates: list[Array]) -> Iterator[tuple[float, Array]]:
        """For each candidate[function, row], its χ² and its coefficients. Neither assumes equal or normal noise."""
        cuts = np.cumsum(list(map(len, candidates)))[:-1]
        functions = np.vstack(candidates)
        functions *= self.weights
        lengths = column_norms(functions.T)
        functions = self.within(functions)
        functions -= (functions @ self.regressors.T) @ self.instruments
        # Fast variables tie neighbouring steps together.
        inflation = 1 + 2 * max(self.values[1:] @ self.values[:-1] / (self.values @ self.values), 0)
        for novel, norms in zip(np.split(functions, cuts), np.split(lengths, cuts)):
            novel /= norms[:, None]
            novel[np.vecdot(novel, novel) <= ROUNDING**2] = 0
            scores = novel * self.values
            total = novel @ self.values
            if self.instants is not None:
                scores = np.array([np.bincount(self.instants, row) for row in scores])
            standardised, coefficients = np.linalg.pinv([scores @ scores.T, novel @ novel.T], ROUNDING**2) @ total
            yield float(total @ standardised / inflation), coefficients / norms


class SampledSteps:
    """Steps spread over a series, each at least as long as the gap of so many samples before it."""

    def __init__(self, outcome: Outcome, gap: int) -> None:
        record = outcome.record
        series = record.series
        samples = len(series.t)
        self._outcome = outcome
        span = max(gap, int(min(samples / MOST_ROWS, LONGEST_STEP * record.relaxation_lag)), 1)
        self.spacing = max(span, samples // MOST_ROWS)
        first = np.arange(gap, samples - span, self.spacing)
        if series.sites > 1:
            first = gap + np.flatnonzero(np.round((series.t - series.t[0])[gap:-span] / series.dt) % self.spacing == 0)
        first = first[series.piece[first - gap] == series.piece[first + span]]
        self.times = series.own_time(first)
        self.in_time_order = slice(None) if (np.diff(self.times) >= 0).all() else np.argsort(self.times, kind="stable")
        self.seen = series.arguments[:, first - gap]
        self._durations = series.t[first + span] - series.t[first]
        self._changes = series.x[:, first + span] - series.x[:, first]
        self._instants = np.unique(self.times, return_inverse=True)[1] if series.sites > 1 else None
        self._track = series.track[first]
        self._ends = series.arguments[:, first], series.arguments[:, first + span]
        self._fadings: dict[float, tuple[Array, Array]] = {}

    def __len__(self) -> int:
        return len(self.times)

    def recent_mean(self, values: Array, lag: float) -> Array:
        """For each row, the mean of its track's values up to it, fading over so many samples."""
        if lag not in self._fadings:
            # Each total is the row's value plus the faded total before it: a system with two diagonals.
            diagonals = np.ones((2, len(values)), order="F")
            diagonals[1, :-1] = -np.exp(-self.spacing / lag) * (self._track[1:] == self._track[:-1])
            self._fadings[lag] = diagonals, dtbsv(1, diagonals, np.ones(len(values)), lower=1, diag=1)
        diagonals, total_weights = self._fadings[lag]
        return dtbsv(1, diagonals, values, lower=1, diag=1) / total_weights

    def of_drift(self, a: int) -> tuple[Residuals, float]:
        """The residuals of one variable's steps, and the χ² of its drift itself."""
        outcome = self._outcome
        weights = np.sqrt(self._durations / self._fitted_g(a)[1])
        terms = outcome.solution.parts[a,].orthonormal.to_features.T
        if (a,) in outcome.basis.splines:
            terms = np.vstack([terms, outcome.solution.function((a,))])
        own_terms = outcome.features.matrix([outcome.basis.terms[a,][j] for j in outcome.basis.own_terms((a,))]).T
        within = _within_tracks(self._track, _weighted(outcome.features.sums(own_terms, self.seen), weights))
        functions = np.vstack([outcome.solution.known[a], terms])
        during = np.mean([outcome.features.sums(functions, x) for x in self._ends], axis=0)
        speeds = self._changes[a] / self._durations
        values = (speeds - np.nan_to_num(during[0])) * weights
        instruments = outcome.features.sums(terms, self.seen)
        residuals = Residuals.of(values, weights, instruments, during[1:], self._instants, within)
        explained = within((speeds * weights)[None])[0] - residuals.values
        return residuals, float(np.sum(explained**2) / np.mean(residuals.values**2))

    def of_noise(self, a: int, drift: Residuals) -> Residuals:
        """The residuals of the steps' sizes, which change half as much as g. Squares would have too long a tail."""
        g, relative_g = self._fitted_g(a)
        terms = self._outcome.features.sums(self._outcome.solution.parts[a, a].orthonormal.to_features.T, self.seen)
        ones = np.ones(len(self))
        terms = np.vstack([terms / relative_g, np.sqrt(g / relative_g), self._durations**-0.5, ones, self._durations])
        sizes = np.abs(drift.values) / np.abs(drift.values).mean()
        return Residuals.of(sizes, ones, terms, terms, self._instants)

    def _fitted_g(self, a: int) -> tuple[Array, Array]:
        """Before each step: as it is, and over its median with a floor."""
        g = self._outcome.features.sums(self._outcome.solution.function((a, a))[None], self.seen)[0]
        g = np.abs(np.nan_to_num(g))
        return g, np.maximum(g / (np.median(g) or 1), MINOR)


def _within_tracks(track: Array, terms: Array) -> Callable[[Array], Array]:
    """The function that takes the least-squares fit of terms[term, row] in each track out of rows (Gram–Schmidt)."""

    def without(units: list[Array], functions: Array) -> Array:
        for unit in units:
            functions = functions - unit * np.array([np.bincount(track, unit * row)[track] for row in functions])
        return functions

    units: list[Array] = []
    for term in terms:
        (rest,) = without(units, term[None])
        units.append(rest / np.sqrt(np.maximum(np.bincount(track, rest**2), ROUNDING**4))[track])
    return partial(without, units)


def _weighted(functions: Array, weights: Array) -> Array:
    """The functions[function, row] times the weights, each of length 1."""
    weighted = functions * weights
    weighted[~np.isfinite(weighted)] = 0
    weighted /= column_norms(weighted.T)[:, None]
    return weighted


def _orthonormal(functions: Array) -> Array:
    """By their inner products, which is far quicker than an SVD. The second round restores the digits that costs."""
    for _ in range(2):
        squares, axes = np.linalg.eigh(functions @ functions.T)
        kept = squares > ROUNDING**2
        functions = (axes[:, kept] / np.sqrt(squares[kept])).T @ functions
    return functions
