"""Samples that a logger or a script made up: held at the last value, or interpolated.

A stretch that is too smooth for a diffusion may still be real: an animal rests, a price stays on its tick, and a
bacterium runs straight. What shows a dropout is that the hidden path went on meanwhile. A hold then ends in a step that
catches up, and an interpolation spreads a diffusion's short way over many steps, which come out too small.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array, thinned
from coarsefit.data.series import Series, remembered
from coarsefit.data.stretches import NONE, runs_of, within
from coarsefit.data.variogram import SAMPLE_POINTS
from coarsefit.policy import ALARM, FAR, FEWEST, TOLERANCE

# The differences that vanish on a level, a line and a cubic.
ORDERS = (1, 2, 4)
# Of a usual difference. Less is rounding, also where numbers have a fixed count of significant digits.
ROUNDING = 1e-3


class _Smooth(NamedTuple):
    """The stretches of one part in which a variable's differences of one order vanish."""

    kind: tuple[int, int]  # the variable and the order
    stretches: Array
    odds: Array  # the log-likelihood of dropouts, less that of each real motion that could look so


@remembered
def made_up(series: Series) -> Array:
    """The stretches that are dropouts. They may overlap. Those of one kind are judged together."""
    quanta = list(map(_quantum, thinned(series.x, SAMPLE_POINTS), np.ptp(series.bounds, axis=0)))

    def of_part(part: Series, first: int, own: slice) -> list[_Smooth]:
        found = (one for a, quantum in enumerate(quanta) for one in _of_variable(series, part, a, quantum))
        return [one._replace(stretches=np.clip(one.stretches, own.start, own.stop) + first) for one in found]

    found, dropouts = [one for own in series.by_parts(of_part, "screening") for one in own], [NONE]
    for kind in {one.kind for one in found}:
        alike = [one for one in found if one.kind == kind]
        # What a variable does only once or twice is foreign to its dynamics. What it does often may be their habit.
        ends = np.concatenate([one.stretches[:, 1] for one in found if one.kind[0] == kind[0]])
        count = len(np.setdiff1d(ends, series.track_edges))
        if np.min(sum(one.odds for one in alike)) > 2 * np.log(max(count, 1) / FEWEST):
            dropouts += [one.stretches for one in alike]
    return np.vstack(dropouts)


def _quantum(values: Array, span: float) -> float:
    """The spacing of the grid that most values are rounded to. A few may lie off it."""
    levels, visits = np.unique(values[np.diff(values, prepend=np.inf) != 0], return_counts=True)
    return float(np.diff(levels[2 * visits >= np.median(visits.repeat(visits))]).min(initial=span))


def _of_variable(series: Series, part: Series, a: int, quantum: float) -> Iterator[_Smooth]:
    values, share = part.x[a], len(part.t) / len(series.t)
    differences, smoother, is_rough = values, NONE, part.unbroken(1)
    for order in range(1, ORDERS[-1] + 1):
        differences = np.diff(differences)
        if order not in ORDERS:
            continue
        sizes, inside = np.abs(differences), part.unbroken(order)
        mean = (sizes.sum() if inside.all() else sizes @ inside) / max(np.count_nonzero(inside), 1)
        slack = (order > 1) * max(2 ** (order - 1) * quantum, ROUNDING * mean)
        runs = _unlikely_runs(sizes, inside, slack, quantum, share)
        if len(runs):
            is_rough &= ~within(runs + [0, order - 1], np.arange(len(is_rough)))
        # A level is also a line, and a line a cubic. Each counts as the simplest that it is.
        runs = runs[~_lie_in(runs + [1, order - 1], smoother)]
        whole = _are_polynomials(values, runs, order, sizes)
        smoother = np.vstack([smoother, runs[whole] + [0, order]])
        # The shortest are polynomials whatever made them, so the longer ones decide.
        if 2 * np.diff(runs[whole]).sum() < np.diff(runs).sum():
            continue
        if len(runs := runs[~_at_a_limit(series, part, a, runs + [0, order])]):
            odds = _odds_of_holds(part, a, runs) if order == 1 else _odds_of_curves(part, a, runs, order, is_rough)
            # Both ends of an interpolation are true samples, and the first of a hold.
            yield _Smooth((a, order), runs + [1, max(order - 1, 1)], odds)
    if share < 1 and values[0] == values[-1] and not np.ptp(values):
        # A hold that outlasts the part has no neighbours in it.
        yield _Smooth((a, 1), np.array([[0, len(values)]]), np.zeros(2))


def _are_polynomials(values: Array, runs: Array, order: int, sizes: Array) -> Array:
    """An interpolation is one from end to end, and a smooth relaxation only from step to step.

    `sizes` are those of the differences, which in a run show the rounding.
    """
    knots = values[runs[:, :1] + (np.diff(runs) + order - 1) // order * np.arange(order + 1)]
    rounding = np.maximum.reduceat(np.append(sizes, 0), runs.ravel())[::2] if len(runs) else 0
    return np.abs(np.diff(knots, order)[:, 0]) <= FAR * (rounding + 2**order * np.spacing(np.abs(knots[:, 0])))


def _lie_in(stretches: Array, others: Array) -> Array:
    """Whether each lies wholly in one of the others."""
    firsts, ends = np.vstack([[-1, -1], others[np.argsort(others[:, 0])]]).T
    return np.maximum.accumulate(ends)[np.searchsorted(firsts, stretches[:, 0], "right") - 1] >= stretches[:, 1]


def _unlikely_runs(sizes: Array, inside: Array, slack: float, quantum: float, share: float) -> Array:
    """Of vanishing differences, those that their neighbours make unlikely. The part is this `share` of the record."""
    small = sizes <= slack
    runs = runs_of(inside & small)

    def unlikely(usual: Array) -> Array:
        chances = np.minimum((2 * slack + quantum) / usual, 1) ** np.diff(runs).ravel()
        # As Benjamini and Hochberg do: many runs of one sample are evidence, where a single one is none.
        ordered, ranks = np.sort(chances), np.arange(1, len(runs) + 1)
        return chances <= ordered[ordered * len(sizes) < ALARM * ranks * np.minimum(ranks * share, 1)].max(initial=-1)

    # No neighbours are larger than the largest difference, which mostly settles it.
    if (largest := sizes.max(initial=0)) <= slack or not unlikely(largest).any():
        return NONE
    if not len(others := np.flatnonzero(inside & ~small)):
        return NONE
    # Geometric, so that the step that catches up after a hold does not count for much.
    return runs[unlikely(np.exp(_mean_around(np.log(sizes[others]), others, runs[:, 0])))]


def _mean_around(values: Array, places: Array, at: Array) -> Array:
    """Of the few values whose places lie on either side of each of `at`."""
    totals, middle = np.append(0, np.cumsum(values)), np.searchsorted(places, at)
    before, after = np.maximum(middle - FEWEST, 0), np.minimum(middle + FEWEST, len(places))
    return (totals[after] - totals[before]) / (after - before)


def _at_a_limit(series: Series, part: Series, a: int, stretches: Array) -> Array:
    """Data that rest at their highest or lowest value, and leave it again, are clipped and not made up."""
    if not len(stretches):
        return np.zeros(0, bool)
    (firsts, ends), values = stretches.T, part.x[a]
    lowest, highest = (own.reduceat(values, part.track_edges[:-1]) for own in (np.minimum, np.maximum))
    if series.tracks == 1:
        lowest, highest = series.bounds[:, a, None]
    level, last = values[(firsts + ends) // 2], np.isin(ends, part.track_edges)
    extreme = (level == lowest[part.track[firsts]]) | (level == highest[part.track[firsts]])
    return np.isin(level, level[extreme & ~last])


def _odds_of_holds(part: Series, a: int, runs: Array) -> Array:
    """After a rest the next step is an ordinary one. After a dropout it has the variance of the whole time missed."""
    # Where every value is held there is no ordinary step to compare with. But only a clock holds them all equally long.
    shortest, longest = np.quantile(np.diff(runs), [TOLERANCE, 1 - TOLERANCE])
    if len(runs) >= FEWEST and np.median(runs[1:, 0] - runs[:-1, 1]) == 1 and longest - shortest <= 1:
        return np.full(2, np.inf)
    return np.full(2, _log_odds(*_catching_up(part, part.x[a], 1, runs)))


def _odds_of_curves(part: Series, a: int, runs: Array, order: int, is_rough: Array) -> Array:
    """Against runs at the usual speed, which is that of the steps that are rough, and against rests."""
    values, firsts, lengths = part.x[a], runs[:, 0], np.diff(runs).ravel() + order - 1
    steps = np.diff(values)
    others = np.flatnonzero(is_rough & (steps != 0))
    if not len(others):
        return np.full(2, -np.inf)
    if order == 2:
        # Under inertia a line is a hold of the velocity. It has that of its middle, which leaves a third of the change.
        kinks, growth = _catching_up(part, steps, 2, runs)
        if len(growth) and np.median(growth / 3) > 1:
            return np.full(2, _log_odds(kinks, growth / 3))
    # A diffusion's way grows as the root of the time, a run's as the time itself, and a rest's not at all.
    ways = (values[firsts + lengths] - values[firsts]) ** 2 / _mean_around(steps[others] ** 2, others, firsts)
    growth = np.clip(_mean_squares(part, values, lengths, others) / np.mean(steps[others] ** 2), 1, lengths)
    return np.array([_log_odds(ways / lengths**2, growth / lengths**2), _log_odds(ways, growth)])


def _catching_up(part: Series, held: Array, order: int, runs: Array) -> tuple[Array, Array]:
    """The square of the change that ends each run, and what a dropout would make it, as multiples of a usual one.

    `held` are the values, or at order 2 the steps, and stay as they are through the runs.
    """
    changes = np.diff(held)
    others = np.flatnonzero(part.unbroken(order) & ~within(runs, np.arange(len(changes))) & (changes != 0))
    if not len(runs := runs[np.isin(runs[:, 1], others)]):
        return np.zeros(0), np.zeros(0)
    growth = _mean_squares(part, held, np.diff(runs).ravel() + 1, others) / np.mean(changes[others] ** 2)
    return changes[runs[:, 1]] ** 2 / _mean_around(changes[others] ** 2, others, runs[:, 1]), np.maximum(growth, 1)


def _mean_squares(part: Series, values: Array, lags: Array, moves: Array) -> Array:
    """Of the change over each lag, between values that have just moved and so are true ones."""
    true = np.zeros(len(values), bool)
    true[moves + 1] = True
    ladder, found = np.unique(np.geomspace(1, lags.max(), FEWEST).round().astype(int)), []
    for lag in ladder:
        ends = thinned(moves[moves + 1 >= lag] + 1, SAMPLE_POINTS)
        ends = ends[true[ends - lag] & (part.piece[ends] == part.piece[ends - lag])]
        found += [(lag, np.mean((values[ends] - values[ends - lag]) ** 2))] if len(ends) >= FEWEST else []
    return np.interp(lags, *np.transpose(found)) if found else lags * np.mean(np.diff(values)[moves] ** 2)


def _log_odds(squares: Array, variances: Array) -> float:
    """That normal numbers with these squares have these variances, against variances of 1."""
    return float(np.nansum(squares * (1 - 1 / variances) - np.log(variances)) / 2)
