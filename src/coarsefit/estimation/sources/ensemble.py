"""An ensemble's moments as estimating equations: a row for each start, batch and pair of kept times."""

from collections.abc import Sequence

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.moments import Moments
from coarsefit.errors import InputError
from coarsefit.estimation.core.solution import Solution, Window, centre_within_starts
from coarsefit.estimation.core.sums import Rates, States, Sums, Task, Testing
from coarsefit.model.basis.naming import Component
from coarsefit.policy import FEWEST, MINOR, NEGLIGIBLE, TOLERANCE

LONGEST_GAP = 0.7  # as a share of the final time
RUNG_RATIO = 1.3
# Weights follow the starts' own variances within this range.
EXCESS_RANGE = (1 / 2, 1 / TOLERANCE)
# In the largest array of the windows that are summed together.
MOST_VALUES = 1_000_000


class EnsembleSource:
    """A batch's test functions and weights come from the other batches of its start.

    Taken from the batch itself they would share its noise, and bias the estimate.
    """

    # Paths give many more short windows than a test of the first can vouch for.
    trusts_no_gap = False
    least_gap = 0.0

    def __init__(self, moments: Moments) -> None:
        if len(moments.counts) < 2:
            raise InputError("`auto` needs two or more independent paths from each start; try --layout series")
        self._moments, self.features, self.bounds = moments, moments.features, moments.bounds
        self.visited, self.distinct_starts = moments.bounds, len(np.unique(moments.starts, axis=0))
        self.step, (starts, batches) = moments.step, moments.mean.shape[:2]
        self.clusters, self.dof = starts * batches, moments.dof
        self.starts = moments.start_arguments.T
        self._times = np.append(0.0, moments.t)
        dimension = moments.dimension
        self._changes = self._by_row(np.diff(moments.mean, axis=2, prepend=0))
        others = self._of_others(moments.mean)
        before, after = (self._by_row(part) for part in (np.insert(others[:, :, :-1], 0, 0, axis=2), others))
        duration = np.broadcast_to(np.diff(self._times), before.shape[1:])
        values = (after - before)[dimension:] / duration
        positions = (after + before)[:dimension] / 2 + np.repeat(moments.starts.T, batches, axis=1)[..., None]
        self._states = States(
            values=values,
            positions=np.concatenate([positions, moments.inputs_in(values)]),
            paths=np.broadcast_to(np.tile(moments.counts, starts)[:, None], duration.shape),
            duration=duration,
            typical_rate=self._spreading_rate(others),
            history=before[dimension:],
        )

    def _by_row(self, array: Array) -> Array:
        """[start, batch, time, ...] as [..., cluster, time]."""
        flat = array.reshape(self.clusters, *array.shape[2:])
        return np.ascontiguousarray(np.moveaxis(flat, (0, 1), (-2, -1)))

    def _of_others(self, means: Array) -> Array:
        counts = self._moments.counts[:, None, None]
        return ((means * counts).sum(axis=1, keepdims=True) - means * counts) / (counts.sum() - counts)

    def _spreading_rate(self, others: Array) -> Array:
        moments, axes = self._moments, np.arange(self._moments.dimension)
        shifts = moments.mean[..., axes]
        squares = moments.scatter[..., axes, axes] / moments.counts[:, None, None] + shifts**2
        raw = self._of_others(squares)
        if not (moved := raw.mean(axis=(0, 1, 2)) > 0).all():
            raise InputError(f"variable {moved.argmin() + 1} is constant along every path")
        rate = (raw - others[..., axes] ** 2) / moments.t[:, None]
        # A start that never moves, or a lone other path, shows no spread; it must not get all the weight.
        least = 1e-6 * (raw / moments.t[:, None]).mean(axis=(0, 1, 2))
        few = moments.counts.sum() - moments.counts.max() < FEWEST / 2
        return self._by_row(np.maximum(rate, rate.mean(axis=(0, 1)) + least if few else least))

    @property
    def frozen(self) -> Array:
        """For each start, whether its paths stay together."""
        assert self._states.typical_rate is not None
        rates = self._states.typical_rate[..., -1].reshape(self._moments.dimension, len(self.starts), -1).mean(axis=2)
        return (rates < NEGLIGIBLE**2 * rates.mean(axis=1, keepdims=True)).all(axis=0)

    def sample(self) -> States:
        return self._states

    @property
    def windows_at_once(self) -> int:
        return max(MOST_VALUES // self._changes.size // self._moments.dimension, 1)

    def _inside(self, window: Window) -> Array:
        """For each time, whether the window has its row."""
        return (window.gap < self._times[1:]) & (self._times[1:] <= window.t)

    def _crossed(self, residual: Array) -> Array:
        """Δ(R_a v), as [a, entry, cluster, time]."""
        products = self._moments.residual_products(residual, slice(None)).reshape(len(residual), *self._changes.shape)
        # NumPy is far quicker along one long row than along many short ones.
        changes, flat = np.empty(products.shape), products.ravel()
        np.subtract(flat[1:], flat[:-1], out=changes.ravel()[1:])
        changes[..., 0] = products[..., 0]
        return changes

    def summed(self, tasks: Sequence[Task], testing: Testing) -> list[dict[Component, Sums]]:
        """The tasks differ only in their windows and residuals, and are the first axis of the arrays."""
        count, (steps, integrals) = len(tasks), np.split(self._changes, [self._moments.dimension])
        inside = np.array([self._inside(task.window) for task in tasks])
        found: list[dict[Component, Sums]] = [{} for _ in tasks]
        if diffusion := tasks[0].residual is not None:
            residuals = np.array([task.residual for task in tasks])
            crossed = self._crossed(residuals.reshape(-1, len(self._changes))).reshape(*residuals.shape, -1)
        for group, tested in zip(testing.groups, testing.at(self._states)):
            mass = inside @ (tested[-1] * integrals[0]).sum(axis=0)
            shares = np.tile(inside / np.where(mass == 0, 1, mass)[:, None], self.clusters)
            psi = shares[:, None] * tested[:-1].reshape(len(tested) - 1, -1)
            by_row = psi.reshape(count, -1, *integrals.shape[1:])
            response = by_row.reshape(-1, *integrals.shape[1:]).transpose(1, 0, 2) @ integrals.transpose(1, 2, 0)
            for c in group.components:
                table = np.empty((count, self.clusters, psi.shape[1], len(integrals) + 1))
                table[..., :-1] = response.reshape(self.clusters, count, psi.shape[1], -1).swapaxes(0, 1)
                products = np.zeros((count, psi.shape[1], len(steps), len(integrals)))
                observed = residuals[:, None, c[1]] @ crossed[:, c[0]] if diffusion else steps[c[0]]
                table[..., -1] = np.vecdot(by_row, observed.reshape(-1, 1, *integrals.shape[1:])).mT
                for a in set(c) if diffusion else ():
                    products[:, :, a] = psi @ crossed[:, a, len(steps) :].mT
                for sums, own in zip(found, map(Sums, table, products)):
                    sums[c] = own
        return found

    def centre(self, scores: Array) -> Array:
        return centre_within_starts(scores, self._moments.counts, self._moments.site_count)

    def unshrunk(self, scores: Array, responses: Array, inverses: Array) -> Array:
        """The batches of a start are alike, so `centre` has done this."""
        return scores

    def pilot(self) -> tuple[Rates, list[Window]]:
        """Until g is known, a start that hardly spreads counts no more than a typical one."""
        dimension, times = self._moments.dimension, self._times
        assert self._states.typical_rate is not None
        typical = np.eye(len(self.features))[0] * self._states.typical_rate.mean(axis=(1, 2))[:, None]
        window = Window(float(times[times <= TOLERANCE * times[-1]][-1]), float(times[-1]))
        return Rates(MINOR * typical, np.ones(dimension)), [window, window]

    def excess(self, rates: Rates, window: Window, residual: Array) -> Array:
        """Each start's variance over the pilot's, from its other batches, and shrunk to 1 as far as chance explains it.

        Where the model holds this is 1. Where it fails, as far out in a rough potential, those starts count less.
        """
        inside, counts, found = self._inside(window), self._moments.counts, []
        for a, crossed in enumerate(self._crossed(residual)):
            seen = np.tensordot(residual[a], crossed, 1) @ inside
            expected = (rates.rate(self._states, a)[0] * self._states.duration) @ inside
            ratios = (seen / expected).reshape(-1, len(counts))
            overall = np.average(ratios, axis=1, weights=counts)
            chance = ((ratios - overall[:, None]) ** 2 @ counts).mean() / (len(counts) - 1) / counts.sum()
            real = max(overall.var() - 2 * chance, 0)
            own = self._of_others(ratios[..., None, None]).ravel() / overall.mean()
            found.append(np.clip(1 + (own - 1) * real / (real + chance), *EXCESS_RANGE) if real else np.ones(len(own)))
        return np.array(found)[..., None]

    def settle_freedom(self, solution: Solution) -> None:
        """An error that comes mostly from a few starts is known only as well as theirs (Satterthwaite's rule)."""
        batches, noisy = len(self._moments.counts), solution.noisy_parts().values()
        influence = np.hstack([np.zeros((self.clusters, 0)), *(part.influence[: self.clusters] for part in noisy)])
        by_start = (influence.reshape(len(self.starts), batches, influence.shape[1]) ** 2).sum(axis=1)
        shares = by_start / by_start.sum(axis=0)
        freedom = np.nanmin((batches + 1) / (shares**2).sum(axis=0) - 2, initial=self._moments.dof)
        self.dof = max(round(freedom), batches - 1)

    def window(self, gap: float, t: float | None) -> Window:
        end = self._end(t)
        gap = gap and float(self._moments.t[self._moments.time_index(gap, "gap")])
        if gap >= end:
            raise InputError(f"the gap {gap:g} must be shorter than the final time {end:g}")
        return Window(gap, end)

    def _end(self, t: float | None) -> float:
        return float(self._moments.t[-1 if t is None else self._moments.time_index(t, "t")])

    def ladder(self, t: float | None) -> list[Window]:
        end, gaps = self._end(t), [0.0]
        for time in self._moments.t:
            if RUNG_RATIO * gaps[-1] <= time <= LONGEST_GAP * end * (1 + 1e-9):
                gaps.append(float(time))
        return [Window(gap, end) for gap in gaps]

    def shorter_windows(self, window: Window) -> list[Window]:
        ends = {float(self._times[self._times <= window.t * share * (1 + 1e-9)][-1]) for share in (0.25, 0.5)}
        return [Window(window.gap, end) for end in sorted(ends) if end > 3 * window.gap]

    @property
    def longest_gap(self) -> float:
        """At which a plateau may begin."""
        return 2 * MINOR * self.relaxation_time

    @property
    def relaxation_time(self) -> float:
        """When the starts' mean paths have drawn together by a factor e, in every variable."""
        moments = self._moments
        shifts = np.average(moments.mean[..., : moments.dimension], axis=1, weights=moments.counts)
        spread, initial = (moments.starts[:, None] + shifts).std(axis=0), moments.starts.std(axis=0)
        together = ((spread < initial / np.e) | (initial == 0)).all(axis=1) & initial.any()
        return float(moments.t[together.argmax()]) if together.any() else np.inf

    def points(self) -> Array:
        positions = self._states.positions
        return np.hstack([self.starts.T, positions.reshape(len(positions), -1)[:, ::7]])
