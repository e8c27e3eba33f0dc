"""Samples that a logger or a script made up: held at the last value, or interpolated.

A stretch that is too smooth for a diffusion may still be real: an animal rests, a price stays on its tick, and a
bacterium runs straight. What shows a dropout is that the hidden path went on meanwhile. A hold then ends in a step that
catches up, and an interpolation spreads a diffusion's short way over many steps, which come out too small.

A *run* is a stretch of vanishing differences of one order. Difference k of order n uses the samples k to k + n.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array, thinned
from coarsefit.data.series import Series, remembered
from coarsefit.data.stretches import NONE, contained, lengths_of, runs_of, within
from coarsefit.data.variogram import SAMPLE_POINTS
from coarsefit.policy import ALARM, FAR, FEWEST

# The differences that vanish on a level, a line and a cubic.
ORDERS = (1, 2, 4)
# Of a usual difference. Less is rounding, also where numbers have a fixed count of significant digits.
ROUNDING = 1e-3
# The usual size of a difference is that of this many on either side.
NEIGHBOURS = 16
# With this many smooth stretches in a variable, dropouts and real motion are equally likely beforehand.
HABITUAL = 16
# Holds are a clock's if their lengths at these quantiles differ by a sample at most.
CLOCK_QUANTILES = (0.1, 0.9)
# The mean squared change is measured at this many lags, and interpolated between them.
MEASURED_LAGS = 16


class _Smooth(NamedTuple):
    """The stretches of one part in which a variable's differences of one order vanish."""

    variable: int
    order: int
    stretches: Array
    log_odds: Array  # the log-likelihood of dropouts, less that of each of two real motions that could look so


@remembered
def made_up(series: Series) -> Array:
    """The stretches that are dropouts, which may overlap. Those of one variable and order are judged together."""
    quanta = list(map(_quantum, thinned(series.x, SAMPLE_POINTS), np.ptp(series.bounds, axis=0)))

    def in_part(part: Series, offset: int, core: slice) -> list[_Smooth]:
        return [
            smooth._replace(stretches=np.clip(smooth.stretches, core.start, core.stop) + offset)
            for a, quantum in enumerate(quanta)
            for smooth in _smooth_stretches(series, part, a, quantum)
        ]

    suspects = [smooth for of_part in series.by_parts(in_part, "screening") for smooth in of_part]
    dropouts = [NONE]
    for variable, order in {(smooth.variable, smooth.order) for smooth in suspects}:
        of_variable = [smooth for smooth in suspects if smooth.variable == variable]
        alike = [smooth for smooth in of_variable if smooth.order == order]
        # What a variable does only once or twice is foreign to its dynamics. What it does often may be their habit.
        ends = np.concatenate([smooth.stretches[:, 1] for smooth in of_variable])
        count = len(np.setdiff1d(ends, series.track_edges))
        needed = 2 * np.log(max(count, 1) / HABITUAL)
        if np.min(sum(smooth.log_odds for smooth in alike)) > needed:
            dropouts += [smooth.stretches for smooth in alike]
    return np.vstack(dropouts)


def _quantum(values: Array, span: float) -> float:
    """The spacing of the grid that most values are rounded to, and at most `span`. A few may lie off it."""
    arrivals = values[np.diff(values, prepend=np.inf) != 0]
    levels, visits = np.unique(arrivals, return_counts=True)
    frequent = levels[2 * visits >= np.median(visits.repeat(visits))]
    return float(np.diff(frequent).min(initial=span))


def _smooth_stretches(series: Series, part: Series, a: int, quantum: float) -> Iterator[_Smooth]:
    """The levels, the lines and the cubics of variable `a` in this part of the series, each with its odds."""
    values = part.x[a]
    share = len(part.t) / len(series.t)
    differences = values
    simpler = NONE  # the stretches that are polynomials of a lower order
    is_rough = part.unbroken(1)  # for each step: whether it is in no run so far
    for order in range(1, ORDERS[-1] + 1):
        differences = np.diff(differences)
        if order not in ORDERS:
            continue
        sizes = np.abs(differences)
        inside = part.unbroken(order)
        runs = _unlikely_runs(sizes, inside, _slack(sizes, inside, order, quantum), quantum, share)
        if len(runs):
            is_rough &= ~within(runs + [0, order - 1], np.arange(len(is_rough)))
        # A level is also a line, and a line a cubic. Each counts as the simplest that it is.
        runs = runs[~contained(runs + [1, order - 1], simpler)]
        polynomials = runs[_are_polynomials(values, runs, order, sizes)]
        simpler = np.vstack([simpler, polynomials + [0, order]])
        # The shortest are polynomials whatever made them, so the longer ones decide.
        if 2 * lengths_of(polynomials).sum() < lengths_of(runs).sum():
            continue
        runs = runs[~_at_a_limit(series, part, a, runs + [0, order])]
        if len(runs):
            odds = _odds_of_holds(part, a, runs) if order == 1 else _odds_of_curves(part, a, runs, order, is_rough)
            # Both ends of an interpolation are true samples, and the first of a hold.
            yield _Smooth(a, order, runs + [1, max(order - 1, 1)], odds)
    if share < 1 and values[0] == values[-1] and not np.ptp(values):
        # A hold that outlasts the part has no neighbours in it.
        yield _Smooth(a, 1, np.array([[0, len(values)]]), np.zeros(2))


def _slack(sizes: Array, inside: Array, order: int, quantum: float) -> float:
    """The size up to which a difference counts as vanishing. A hold is exact, and an interpolation is rounded."""
    if order == 1:
        return 0.0
    total = sizes.sum() if inside.all() else sizes @ inside
    mean_size = total / max(np.count_nonzero(inside), 1)
    return max(2 ** (order - 1) * quantum, ROUNDING * mean_size)


def _unlikely_runs(sizes: Array, inside: Array, slack: float, quantum: float, share: float) -> Array:
    """The runs that would hardly arise by chance among differences as large as their neighbours.

    `inside` says which differences lie within a piece. The part is this `share` of the record.
    """
    vanishing = sizes <= slack
    runs = runs_of(inside & vanishing)

    def are_unlikely(usual_size: Array) -> Array:
        p_values = np.minimum((2 * slack + quantum) / usual_size, 1) ** lengths_of(runs)
        # As Benjamini and Hochberg do: many runs of one sample are evidence, where a single one is none.
        ordered = np.sort(p_values)
        ranks = np.arange(1, len(runs) + 1)
        rejected = ordered * len(sizes) < ALARM * ranks * np.minimum(ranks * share, 1)
        return p_values <= ordered[rejected].max(initial=-1)

    # No neighbours are larger than the largest difference, which mostly settles it.
    largest = sizes.max(initial=0)
    if largest <= slack or not are_unlikely(largest).any():
        return NONE
    others = np.flatnonzero(inside & ~vanishing)
    if not len(others):
        return NONE
    # A geometric mean, so that the step that catches up after a hold does not count for much.
    return runs[are_unlikely(np.exp(_mean_around(np.log(sizes[others]), others, runs[:, 0])))]


def _are_polynomials(values: Array, runs: Array, order: int, sizes: Array) -> Array:
    """Whether each run is one polynomial from end to end. A smooth relaxation is one only from step to step.

    `sizes` are those of the differences, which in a run show the rounding.
    """
    if not len(runs):
        return np.zeros(0, bool)
    stride = (lengths_of(runs) + order - 1) // order
    knots = values[runs[:, :1] + stride[:, None] * np.arange(order + 1)]
    rounding = np.maximum.reduceat(np.append(sizes, 0), runs.ravel())[::2]
    floating_point = 2**order * np.spacing(np.abs(knots[:, 0]))
    return np.abs(np.diff(knots, order)[:, 0]) <= FAR * (rounding + floating_point)


def _at_a_limit(series: Series, part: Series, a: int, stretches: Array) -> Array:
    """Whether each stretch is clipped and not made up: at a track's highest or lowest value, which it leaves again."""
    if not len(stretches):
        return np.zeros(0, bool)
    values = part.x[a]
    if series.tracks == 1:
        lowest, highest = series.bounds[:, a, None]
    else:
        lowest = np.minimum.reduceat(values, part.track_edges[:-1])
        highest = np.maximum.reduceat(values, part.track_edges[:-1])
    firsts, ends = stretches.T
    level = values[(firsts + ends) // 2]
    track = part.track[firsts]
    extreme = (level == lowest[track]) | (level == highest[track])
    ends_track = np.isin(ends, part.track_edges)
    return np.isin(level, level[extreme & ~ends_track])


def _odds_of_holds(part: Series, a: int, runs: Array) -> Array:
    """The log odds that these levels are dropouts and not rests, twice over.

    After a rest the next step is an ordinary one. After a dropout it has the variance of the whole time missed.
    """
    # Where every value is held there is no ordinary step to compare with. But only a clock holds them all equally long.
    shortest, longest = np.quantile(lengths_of(runs), CLOCK_QUANTILES)
    if len(runs) >= FEWEST and np.median(runs[1:, 0] - runs[:-1, 1]) == 1 and longest - shortest <= 1:
        return np.full(2, np.inf)
    return np.full(2, _log_odds(*_catching_up(part, part.x[a], 1, runs)))


def _odds_of_curves(part: Series, a: int, runs: Array, order: int, is_rough: Array) -> Array:
    """The log odds that these curves are interpolations: against motion at the rough steps' speed, and against rest."""
    values = part.x[a]
    steps = np.diff(values)
    rough = np.flatnonzero(is_rough & (steps != 0))
    if not len(rough):
        return np.full(2, -np.inf)
    if order == 2:
        # Under inertia a line is a hold of the velocity. It has that of its middle, which leaves a third of the change.
        kinks, growth = _catching_up(part, steps, 2, runs)
        if len(growth) and np.median(growth / 3) > 1:
            return np.full(2, _log_odds(kinks, growth / 3))

    # A diffusion's way grows as the root of the time, a straight motion's as the time itself, and a rest's not at all.
    firsts = runs[:, 0]
    durations = lengths_of(runs) + order - 1
    rough_squares = steps[rough] ** 2
    squared_ways = (values[firsts + durations] - values[firsts]) ** 2 / _mean_around(rough_squares, rough, firsts)
    growth = np.clip(_mean_squares(part, values, durations, rough) / rough_squares.mean(), 1, durations)
    against_motion = _log_odds(squared_ways / durations**2, growth / durations**2)
    against_rest = _log_odds(squared_ways, growth)
    return np.array([against_motion, against_rest])


def _catching_up(part: Series, held: Array, order: int, runs: Array) -> tuple[Array, Array]:
    """The square of the change that ends each run, and its variance after a dropout, as multiples of a usual square.

    `held` are the values, or at order 2 the steps, and stay as they are through the runs.
    """
    changes = np.diff(held)
    moves = np.flatnonzero(part.unbroken(order) & ~within(runs, np.arange(len(changes))) & (changes != 0))
    runs = runs[np.isin(runs[:, 1], moves)]
    if not len(runs):
        return np.zeros(0), np.zeros(0)
    squares = changes[moves] ** 2
    ends = runs[:, 1]
    growth = _mean_squares(part, held, lengths_of(runs) + 1, moves) / squares.mean()
    return changes[ends] ** 2 / _mean_around(squares, moves, ends), np.maximum(growth, 1)


def _mean_squares(part: Series, values: Array, lags: Array, moves: Array) -> Array:
    """The mean squared change over each lag, between values that one of the `moves` led to and so are measured ones."""
    measured = np.zeros(len(values), bool)
    measured[moves + 1] = True
    curve = []
    for lag in np.unique(np.geomspace(1, lags.max(), MEASURED_LAGS).round().astype(int)):
        ends = thinned(moves[moves + 1 >= lag] + 1, SAMPLE_POINTS)
        ends = ends[measured[ends - lag] & (part.piece[ends] == part.piece[ends - lag])]
        if len(ends) >= FEWEST:
            curve.append((lag, np.mean((values[ends] - values[ends - lag]) ** 2)))
    if not curve:
        return lags * np.mean(np.diff(values)[moves] ** 2)  # as for a random walk
    return np.interp(lags, *np.transpose(curve))


def _mean_around(values: Array, places: Array, at: Array) -> Array:
    """For each of `at`, the mean of the NEIGHBOURS values on either side. `places` says where the values are."""
    totals = np.append(0, np.cumsum(values))
    middle = np.searchsorted(places, at)
    first = np.maximum(middle - NEIGHBOURS, 0)
    last = np.minimum(middle + NEIGHBOURS, len(places))
    return (totals[last] - totals[first]) / (last - first)


def _log_odds(squares: Array, variances: Array) -> float:
    """The log-likelihood ratio that centred normal numbers with these squares have these variances, and not 1."""
    return float(np.nansum(squares * (1 - 1 / variances) - np.log(variances)) / 2)
