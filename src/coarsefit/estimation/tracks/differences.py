"""Whether tracks differ by more than the model lets them."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from coarsefit.arrays import Array, thinned
from coarsefit.estimation.core.solution import Window, centre_clusters
from coarsefit.estimation.sources.record import CLUSTERS, GAPS_IN_CLUSTER, Record
from coarsefit.estimation.tracks.own import Own
from coarsefit.estimation.tracks.squares import near_products, squares, stride_of
from coarsefit.estimation.tracks.steps import Steps, over
from coarsefit.estimation.window.plateau import significant
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import Features
from coarsefit.model.basis.naming import Component
from coarsefit.model.basis.terms import Term
from coarsefit.model.expressions import number
from coarsefit.policy import ALARM, MINOR, TOLERANCE

ONE = Term("1", number(1))
# Tracks may scatter by this share of f or of g.
MATTERS = 2 * TOLERANCE
# At most so many values are looked at, from the beginnings of the tracks.
MOST_VALUES, FEWEST_IN_TRACK = 2_000_000, 200


class Differences:
    def __init__(
        self, source: Record, basis: Basis, features: Features, functions: Mapping[Component, Array], window: Window
    ) -> None:
        series, self._basis, self._features, self._functions = source.series, basis, features, functions
        self._length, self._noisy = round(window.t / source.step), sorted({*range(len(series.x))} - basis.noiseless)
        most = MOST_VALUES // max(len(features), 4)
        each = max(most // series.tracks, FEWEST_IN_TRACK, 20 * self._length)
        place = np.arange(len(series.t)) - series.track_edges[series.track]
        every = max(int(np.minimum(np.diff(series.track_edges), each).sum() // most), 1)
        among = np.flatnonzero((place < each) & (series.track % min(every, series.tracks // FEWEST_IN_TRACK + 1) == 0))
        self._steps = Steps.of(series, features, source.blur, round(window.gap / source.step), among)

    @cached_property
    def _own(self) -> dict[int, Own]:
        terms = {a: [self._basis.terms[a,][j] for j in self._basis.own_terms((a,))] for a in self._noisy}
        return {a: Own(self._steps, self._features, own) for a, own in terms.items()}

    @cached_property
    def _tests(self) -> Array:
        x = self._steps.positions[: len(self._steps.change)]
        return (x - x.mean(axis=1, keepdims=True)) / np.maximum(x.std(axis=1, keepdims=True), 1e-300)

    def _misses(self, a: int) -> Array:
        return self._steps.change[a] - self._functions[a,] @ self._steps.integrals

    def _size(self, a: int, own: Own, x: Array) -> float:
        """Of the drift that one track feels, or of the least that would matter."""
        steps, function = self._steps, self._functions[a,]
        durations = np.maximum(steps.integrals[0], 1e-300)
        felt = thinned(own.within((function @ steps.integrals)[None]) / durations)
        g = abs((self._functions[a, a] @ steps.integrals).sum()) / durations.sum()
        return max(float(np.sqrt(np.mean(felt**2))), MINOR * g / max(x.std(), 1e-300))

    def in_level(self) -> bool:
        """Whether each track is drawn to a level of its own more strongly than the common drift says."""
        steps, clusters = self._steps, int(min(len(self._steps.index) // self._length // GAPS_IN_CLUSTER, CLUSTERS[1]))
        if clusters < CLUSTERS[0] or self._basis.per_track:
            return False
        level = Own(steps, self._features, [ONE])
        tests = level.tests_less_past(self._tests)
        tests /= np.maximum(tests.std(axis=1, keepdims=True), 1e-300)
        for a in self._noisy:
            scores = tests * level.less_future(self._misses(a)[None]) / steps.integrals[0].sum()
            scores = np.array([part.sum(axis=1) for part in np.array_split(scores, clusters, axis=1)])
            found, size = scores.sum(axis=0), self._size(a, level, level.tests_within(steps.positions[a, None]))
            matters = np.abs(found).max() > MATTERS * size
            if matters and significant(found, centre_clusters(scores), ALARM / len(self._noisy), clusters - 1):
                return True
        return False

    def in_drift(self, least: float = MATTERS) -> float:
        """The tracks' standard deviation as a share of f, where that is clear and above `least`; otherwise 0."""
        steps, span, shares = self._steps, max(self._length // 2, 1), [0.0]
        first = steps.windows(span, stride_of(self._length))
        for a, own in self._own.items():
            if own.exogenous and len(first):
                tests = own.tests_less_past(np.vstack([self._tests, 1 + 0 * self._tests[0]]))
                tests = tests[tests.std(axis=1) + np.abs(tests.mean(axis=1)) > 1e-4]
                tests /= np.sqrt(np.mean(tests**2, axis=1, keepdims=True))
                misses = (
                    over(own.less_future(self._misses(a)[None]), first, span)
                    / over(steps.integrals[0], first, span).mean()
                )
                size = self._size(a, own, own.tests_within(steps.positions[a, None]))
                shares += [self._scatter(steps.at(first), row) / size for row in tests[:, first] * misses]
        return max(shares) * (max(shares) > least)

    def in_diffusion(self) -> float:
        """As `in_drift`, for g."""
        shares = [0.0]
        for a in self._noisy:
            rows, observed, _ = squares(self._own, {a: self._functions[a,]}, (a, a), self._length)
            expected = self._functions[a, a] @ rows.integrals
            if len(observed) and expected.mean() > 0:
                # Fitting a track's own drift ties its windows together, by this much.
                whole = (self._length - self._length // 2) * self._steps.integrals[0].mean()
                tied = np.sqrt(2) * (whole / rows.integrals[0].mean() - 1) * bool(self._own[a].terms)
                shares.append(self._scatter(rows, (observed - expected) / expected.mean()) - tied)
        return max(shares) * (max(shares) > MATTERS)

    def _scatter(self, rows: Steps, scores: Array) -> float:
        """The standard deviation of the tracks' mean scores, from pairs of rows too far apart to share any noise."""
        scores, reach = scores - scores.mean(), 2 * self._length // stride_of(self._length)
        far = rows.totals(scores) ** 2 - near_products(rows, scores, reach, tapered=False)
        pairs = rows.counts**2.0 - near_products(rows, np.ones(len(scores)), reach, tapered=False)
        variances = near_products(rows, scores, reach, tapered=True) * np.sqrt(pairs) / np.maximum(rows.counts, 1)
        if np.count_nonzero(variances) < 2:
            return 0.0
        # Among alike tracks, the squared totals are a χ² with this many degrees of freedom.
        freedom = variances.sum() ** 2 / (variances @ variances)
        clear = freedom * (1 + far.sum() / variances.sum()) > chdtri(freedom, ALARM / len(self._tests) ** 2)
        return float(np.sqrt(far.sum() / pairs.sum())) if clear else 0.0
