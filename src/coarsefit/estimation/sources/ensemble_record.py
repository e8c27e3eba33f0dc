"""What an ensemble's moments say before any equation is formed, and the windows that fit them."""

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.moments import Moments
from coarsefit.errors import InputError
from coarsefit.estimation.gmm.clusters import BatchClusters
from coarsefit.estimation.gmm.solution import Window
from coarsefit.estimation.sources.instruments import States
from coarsefit.policy import FEWEST, MINOR, NEGLIGIBLE

LONGEST_GAP = 0.7  # as a share of the final time
RUNG_RATIO = 1.3


class EnsembleRecord:
    """Arrays end in [cluster, interval]: a row for each start, batch and pair of neighbouring kept times.

    A batch's `states` are those of the other batches of its start. Taken from the batch itself, instruments and
    weights would share its noise, and bias the estimate.
    """

    least_gap = 0.0

    def __init__(self, moments: Moments) -> None:
        if len(moments.counts) < 2:
            raise InputError("`auto` needs two or more independent paths from each start; try --layout series")
        self.moments = moments
        self.features = moments.features
        self.bounds = self.visited = moments.bounds
        self.step = moments.step
        self.times = np.append(0.0, moments.t)
        starts, batches = moments.mean.shape[:2]
        self.clusters = BatchClusters(starts, moments.counts, moments.site_count, moments.dof)
        # Of v = (x, ∫ features).
        self.changes = self.by_row(np.diff(moments.mean, axis=2, prepend=0))
        others = self.of_other_batches(moments.mean)
        before = self.by_row(np.insert(others[:, :, :-1], 0, 0, axis=2))
        after = self.by_row(others)
        dimension = moments.dimension
        duration = np.broadcast_to(np.diff(self.times), before.shape[1:])
        values = (after - before)[dimension:] / duration
        positions = (after + before)[:dimension] / 2 + np.repeat(moments.starts.T, batches, axis=1)[..., None]
        self.spreading_rate = self._spreading_rate(others)
        self.states = States(
            values=values,
            positions=np.concatenate([positions, moments.inputs_in(values)]),
            paths=np.broadcast_to(np.tile(moments.counts, starts)[:, None], duration.shape),
            duration=duration,
            spreading_rate=self.spreading_rate,
            history=before[dimension:],
        )
        # [argument, point]: places that the paths have visited.
        on_the_way = self.states.positions.reshape(len(self.states.positions), -1)[:, ::7]
        self.points = np.hstack([moments.start_arguments, on_the_way])

    def by_row(self, array: Array) -> Array:
        """[start, batch, time, ...] as [..., cluster, time]."""
        flat = array.reshape(len(self.clusters), *array.shape[2:])
        return np.ascontiguousarray(np.moveaxis(flat, (0, 1), (-2, -1)))

    def of_other_batches(self, means: Array) -> Array:
        """For each of means[start, batch, time, entry], the mean of the start's other batches."""
        counts = self.moments.counts[:, None, None]
        return ((means * counts).sum(axis=1, keepdims=True) - means * counts) / (counts.sum() - counts)

    @property
    def is_frozen(self) -> Array:
        """For each start, whether its paths stay together."""
        rates = self.spreading_rate[..., -1].reshape(self.moments.dimension, self.clusters.starts, -1).mean(axis=2)
        return (rates < NEGLIGIBLE**2 * rates.mean(axis=1, keepdims=True)).all(axis=0)

    @property
    def relaxation_time(self) -> float:
        """When the starts' mean paths have drawn together by a factor e, in every variable."""
        moments = self.moments
        shifts = np.average(moments.mean[..., : moments.dimension], axis=1, weights=moments.counts)
        spread = (moments.starts[:, None] + shifts).std(axis=0)
        initial = moments.starts.std(axis=0)
        together = ((spread < initial / np.e) | (initial == 0)).all(axis=1) & initial.any()
        return float(moments.t[together.argmax()]) if together.any() else np.inf

    @property
    def latest_onset(self) -> float:
        """The gap by which a plateau must have begun, if the time scales are separated."""
        return 2 * max(MINOR * self.relaxation_time, self.step)

    def fast_time(self, windows: list[Window], g: Array) -> float:
        """How long the fast variables last, from g[window, variable] at the ladder's first windows.

        Paths spread for that much less than their whole time.
        """
        return float(np.nanmean(1 - g[0] / g[-1]) * windows[0].t)

    def window(self, gap: float, t: float | None) -> Window:
        """The one at these kept times. Without `t` it ends with the paths."""
        end = self._end(t)
        gap = float(self.moments.t[self.moments.time_index(gap, "gap")]) if gap else 0.0
        if gap >= end:
            raise InputError(f"the gap {gap:g} must be shorter than the final time {end:g}")
        return Window(gap, end)

    def ladder(self, t: float | None) -> list[Window]:
        """The windows to compare, with ever longer gaps."""
        end = self._end(t)
        gaps = [0.0]
        for time in self.moments.t:
            if RUNG_RATIO * gaps[-1] <= time <= LONGEST_GAP * end * (1 + 1e-9):
                gaps.append(float(time))
        return [Window(gap, end) for gap in gaps]

    def shorter_windows(self, window: Window) -> list[Window]:
        """Those that end at a quarter and at half of this one, if that is well past the gap."""
        ends = {float(self.times[self.times <= window.t * share * (1 + 1e-9)][-1]) for share in (0.25, 0.5)}
        return [Window(window.gap, end) for end in sorted(ends) if end > 3 * window.gap]

    def _end(self, t: float | None) -> float:
        return float(self.moments.t[-1 if t is None else self.moments.time_index(t, "t")])

    def _spreading_rate(self, others: Array) -> Array:
        """[variable, cluster, interval]: the variance of the other batches' paths over the time."""
        moments = self.moments
        axes = np.arange(moments.dimension)
        squares = moments.scatter[..., axes, axes] / moments.counts[:, None, None] + moments.mean[..., axes] ** 2
        squares = self.of_other_batches(squares)
        moved = squares.mean(axis=(0, 1, 2)) > 0
        if not moved.all():
            raise InputError(f"variable {moved.argmin() + 1} is constant along every path")
        rate = (squares - others[..., axes] ** 2) / moments.t[:, None]
        # A start that never moves, or a lone other path, shows no spread; it must not get all the weight.
        least = 1e-6 * (squares / moments.t[:, None]).mean(axis=(0, 1, 2))
        if moments.counts.sum() - moments.counts.max() < FEWEST / 2:
            least = least + rate.mean(axis=(0, 1))
        return self.by_row(np.maximum(rate, least))
