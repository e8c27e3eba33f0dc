"""Whether tracks differ by more than the model lets them."""

from functools import cached_property

import numpy as np
from scipy.special import chdtri

from coarsefit.arrays import Array, thinned
from coarsefit.estimation.gmm.clusters import TimeClusters
from coarsefit.estimation.gmm.noisy import Noisy
from coarsefit.estimation.gmm.solution import Solution
from coarsefit.estimation.sources.series_record import GAPS_IN_CLUSTER, MOST_CLUSTERS, SeriesRecord
from coarsefit.estimation.tracks.fixed_effects import FixedEffects
from coarsefit.estimation.tracks.squares import near_products, squares, stride_of
from coarsefit.estimation.tracks.steps import GroupedSteps, window_sums
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import Features
from coarsefit.model.basis.terms import CONSTANT
from coarsefit.policy import ALARM, FEWEST, MINOR, TOLERANCE

# Tracks may scatter by this share of f or of g.
ALLOWED_SCATTER = 2 * TOLERANCE
# At most so many values are looked at, from the beginnings of the tracks. Of very many tracks, some are left out.
MOST_VALUES = 2_000_000
FEWEST_IN_TRACK = 200
FEWEST_TRACKS = 200


class TrackComparison:
    """Of what one solution leaves of each track's steps."""

    def __init__(self, record: SeriesRecord, basis: Basis, features: Features, solution: Solution) -> None:
        series = record.series
        self._basis = basis
        self._features = features
        self._functions = solution.functions()
        gap, self._length = (round(time / record.step) for time in solution.window)
        self._noisy = [a for a in range(len(series.x)) if a not in basis.noiseless]
        most = MOST_VALUES // max(len(features), 4)
        from_each = max(most // series.tracks, FEWEST_IN_TRACK, 20 * self._length)
        place = np.arange(len(series.t)) - series.track_edges[series.track]
        every = max(int(np.minimum(np.diff(series.track_edges), from_each).sum() // most), 1)
        every = min(every, series.tracks // FEWEST_TRACKS + 1)
        among = np.flatnonzero((place < from_each) & (series.track % every == 0))
        self._steps = GroupedSteps.of(series, features, record.blur, gap, among)

    def levels_differ(self) -> bool:
        """Whether each track is drawn to a level of its own more strongly than the common drift says."""
        steps = self._steps
        clusters = TimeClusters(int(min(len(steps.index) // self._length // GAPS_IN_CLUSTER, MOST_CLUSTERS)))
        if len(clusters) < FEWEST or self._basis.per_track:
            return False
        levels = FixedEffects(steps, self._features, [CONSTANT])
        instruments = levels.instruments_less_past(self._standardised)
        instruments /= np.maximum(instruments.std(axis=1, keepdims=True), 1e-300)
        for a in self._noisy:
            scores = instruments * levels.less_future(self._misses(a)[None]) / steps.durations.sum()
            by_cluster = np.array([part.sum(axis=1) for part in np.array_split(scores, len(clusters), axis=1)])
            pull = Noisy(by_cluster.sum(axis=0), clusters.centred(by_cluster))
            matters = np.abs(pull.values).max() > ALLOWED_SCATTER * self._drift_size(a, levels)
            if matters and pull.is_significant(ALARM / len(self._noisy), clusters.dof):
                return True
        return False

    def drift_scatter(self) -> float:
        """The standard deviation of the tracks' f as a share of f, where that is past chance; otherwise 0."""
        steps = self._steps
        span = max(self._length // 2, 1)
        first = steps.window_starts(span, stride_of(self._length))
        shares = [0.0]
        for a, effects in self._effects.items():
            if effects.is_exogenous and len(first):
                instruments = effects.instruments_less_past(np.vstack([self._standardised, np.ones(len(steps.index))]))
                instruments = instruments[instruments.std(axis=1) + np.abs(instruments.mean(axis=1)) > 1e-4]
                instruments /= np.sqrt(np.mean(instruments**2, axis=1, keepdims=True))
                misses = window_sums(effects.less_future(self._misses(a)[None]), first, span)
                scores = instruments[:, first] * misses / window_sums(steps.durations, first, span).mean()
                shares += [self._scatter(steps.at(first), row) / self._drift_size(a, effects) for row in scores]
        return max(shares)

    def diffusion_scatter(self) -> float:
        """The same for g."""
        shares = [0.0]
        for a in self._noisy:
            rows, observed, _ = squares(self._effects, {a: self._functions[a,]}, (a, a), self._length)
            expected = self._functions[a, a] @ rows.integrals
            if len(observed) and expected.mean() > 0:
                scatter = self._scatter(rows, (observed - expected) / expected.mean())
                if self._effects[a].terms:
                    # Fitting a track's own drift ties its windows together, by this much.
                    whole = (self._length - self._length // 2) * self._steps.durations.mean()
                    scatter -= np.sqrt(2) * (whole / rows.durations.mean() - 1)
                shares.append(scatter)
        return max(shares)

    @cached_property
    def _effects(self) -> dict[int, FixedEffects]:
        terms = {a: [self._basis.terms[a,][j] for j in self._basis.own_terms((a,))] for a in self._noisy}
        return {a: FixedEffects(self._steps, self._features, each) for a, each in terms.items()}

    @cached_property
    def _standardised(self) -> Array:
        """The variables a gap before each step."""
        x = self._steps.positions[: len(self._steps.change)]
        return (x - x.mean(axis=1, keepdims=True)) / np.maximum(x.std(axis=1, keepdims=True), 1e-300)

    def _misses(self, a: int) -> Array:
        return self._steps.change[a] - self._functions[a,] @ self._steps.integrals

    def _drift_size(self, a: int, effects: FixedEffects) -> float:
        """That of the drift that one track feels, or the least that would matter."""
        steps = self._steps
        durations = np.maximum(steps.durations, 1e-300)
        felt = thinned(effects.within((self._functions[a,] @ steps.integrals)[None]) / durations)
        g = abs((self._functions[a, a] @ steps.integrals).sum()) / durations.sum()
        spread = effects.instruments_within(steps.positions[a, None]).std()
        return max(float(np.sqrt(np.mean(felt**2))), MINOR * g / max(spread, 1e-300))

    def _scatter(self, rows: GroupedSteps, scores: Array) -> float:
        """The standard deviation of the tracks' mean scores, from pairs of rows too far apart to share any noise."""
        scores = scores - scores.mean()
        reach = 2 * self._length // stride_of(self._length)
        far_products = rows.totals(scores) ** 2 - near_products(rows, scores, reach, tapered=False)
        far_pairs = rows.counts**2.0 - near_products(rows, np.ones(len(scores)), reach, tapered=False)
        variances = near_products(rows, scores, reach, tapered=True) * np.sqrt(far_pairs) / np.maximum(rows.counts, 1)
        if np.count_nonzero(variances) < 2:
            return 0.0
        # Among alike tracks, the squared totals are a χ² with this many degrees of freedom.
        dof = variances.sum() ** 2 / (variances @ variances)
        is_clear = dof * (1 + far_products.sum() / variances.sum()) > chdtri(dof, ALARM / len(self._standardised) ** 2)
        return float(np.sqrt(far_products.sum() / far_pairs.sum())) if is_clear else 0.0
