"""Variables that wrap around, as angles do. Each wrap across the *seam* would look like a huge step."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from coarsefit.arrays import Array, thinned
from coarsefit.data.dataset import Dataset
from coarsefit.data.long import PART
from coarsefit.data.paths import Paths
from coarsefit.data.series import Series, remembered
from coarsefit.errors import InputError
from coarsefit.model.basis.basis import Basis, Circle
from coarsefit.model.basis.naming import numbered
from coarsefit.model.expressions import evaluate
from coarsefit.policy import ERRORS, FAR, FEWEST

# The periods that are recognised unasked, and the shares of one between which the data's range must then lie.
PERIODS = (2 * np.pi, 360.0)
LEAST_RANGE = 0.9
MOST_RANGE = 1.05
# Rounded values may span this many periods.
ROUNDED_RANGE = 1.001
# A step of more than this share of a turn is doubtful. If this share of the steps is, some have gone the other way.
DOUBTFUL_TURN = 0.4
MOST_DOUBTFUL = 0.02
# How much of a circle the data cover is counted in this many sectors, from about this many samples.
SECTORS = 36
COVERAGE_SAMPLES = 100_000
# The most paths and samples in which wraps are looked for.
TESTED_PATHS = 200
TESTED_SAMPLES = 1_000_000
# Steps across the seam of up to this share of a turn are never taken for white noise.
SURE_TURN = 0.2
# A step is wild if it is this many times the mean, and also this many radians.
WILD_RATIO = 8
WILD_ANGLE = np.pi / 4
# Terms are compared with themselves a period later at this many points, and to this share of their size.
COMPARED_POINTS = 200
REPEAT_TOLERANCE = 1e-4


def circles_of(dataset: Dataset, periods: Mapping[int, float]) -> dict[int, Circle]:
    """The circle of each variable that has a stated period, or that in a series plainly wraps in radians or degrees."""
    is_series = dataset.kind == "series"
    series = dataset.sample_of_paths() if is_series or periods else None
    circles = {}
    for a in range(dataset.dimension):
        low, high = series.bounds[:, a] if series else (-np.inf, np.inf)
        period = periods.get(a)
        if period is None and is_series:
            usual = [period for period in PERIODS if LEAST_RANGE * period < high - low < MOST_RANGE * period]
            period = usual[0] if usual and wraps_in(dataset.series(), a) else None
        if period is not None:
            circles[a] = Circle(_seam(low, high, period), period)
    return circles


def _seam(low: float, high: float, period: float) -> float:
    """Where the circle of values from `low` to `high` begins: at minus half a period or at 0 if they allow it."""
    longest = ROUNDED_RANGE * period
    for first in (-period / 2, 0.0):
        if max(high - first, first + period - low) <= longest:
            return float(first)
    return float(low if high - low <= longest else -period / 2)


def unwrap(series: Series, periods: Mapping[int, float]) -> Series:
    """The series with whole periods added to its angles, so that no step is longer than half a turn."""
    if not periods:
        return series
    x = series.x.copy()
    edges = series.bridged().edges
    firsts = edges[:-1]
    for a, period in periods.items():
        turns = np.append(0, np.round(np.diff(x[a]) / period))
        turns[firsts] = 0
        if turns.any():
            # No turn carries over into the next track. Tracks that begin across the seam are brought together.
            circular_mean = np.angle(np.exp(2j * np.pi * thinned(x[a]) / period).mean()) / (2 * np.pi)
            turns_at_first = np.round(x[a, firsts] / period - circular_mean)
            total = np.cumsum(turns)
            offsets = turns_at_first - turns_at_first[0] - total[firsts]
            x[a] -= period * (total + np.repeat(offsets, np.diff(edges)))
    return replace(series, x=x)


def _steps_in_turns(series: Series, a: int, period: float) -> Array:
    """Each step within a piece, in periods."""
    return np.diff(series.x[a])[series.unbroken(1)] / period


def require_clear_turns(dataset: Dataset, periods: Mapping[int, float]) -> None:
    """Refuse a series whose steps are so long that it cannot be unwrapped."""
    if dataset.kind != "series":
        return
    for a, period in periods.items():
        steps = _steps_in_turns(dataset.series(), a, period)
        doubtful = np.mean(np.abs(steps - np.round(steps)) > DOUBTFUL_TURN)
        if doubtful > MOST_DOUBTFUL:
            raise InputError(
                f"with the period {period:g}, {doubtful:.0%} of the steps are about half a turn, so their direction is "
                "unknown. Check --periodic against the data's unit, or sample more often"
            )


def goes_around(dataset: Dataset, a: int, period: float) -> bool:
    """Whether the data cross the seam of their circle and cover more than half of it, as moments are taken to."""
    series = dataset.sample_of_paths()
    if not series:
        return True
    if np.ptp(series.x[a]) < period and not np.round(_steps_in_turns(series, a, period)).any():
        return False
    visits, _ = np.histogram(thinned(series.x[a], COVERAGE_SAMPLES) % period, SECTORS, (0, period))
    return bool(np.mean(visits > 0) > 0.5)


class Unwrapped(Paths):
    """An ensemble whose angles are unwrapped as they are read."""

    def __init__(self, paths: Paths, periods: Mapping[int, float]) -> None:
        super().__init__(paths.shape, paths.t, paths.attrs, paths.name, paths.threads)
        self._paths = paths
        self._periods = periods

    def read(self, first: int, last: int, out: Array) -> Array:
        out[:] = self._paths.read(first, last, out)
        for a, period in self._periods.items():
            turns = np.nan_to_num(np.round(np.diff(out[..., a]) / period))
            out[:, 1:, a] -= period * np.cumsum(turns, axis=1)
        return out

    def first_points(self) -> Array:
        return self._paths.first_points()


def wrapping_paths(paths: Paths) -> list[int]:
    """The variables that wrap in a sample of the paths."""
    count = int(np.clip(TESTED_SAMPLES // len(paths.t), 1, TESTED_PATHS))
    x = np.concatenate(list(paths.some_paths(count))).T
    path_number = np.arange(x.shape[1]) // len(paths.t)
    return [a for a in range(paths.dimension) if wraps(x[a], path_number)]


def require_unwrapped(paths: Paths) -> None:
    """Refuse paths that wrap, before they become moments, which would no longer show it."""
    wrapping = wrapping_paths(paths)
    if wrapping:
        name = paths.attrs["variables"][wrapping[0]]
        raise InputError(
            f"{paths.name}: {name} jumps between the ends of its range, as an angle does, and each jump would count as "
            f"motion. Give its exact period, as in --periodic {name}=2*pi"
        )


@remembered
def wraps_in(series: Series, a: int) -> bool:
    """Whether variable `a` wraps. A long series is judged on the part around its largest step."""

    def largest_step(part: Series, offset: int, core: slice) -> tuple[float, int]:
        steps = np.diff(part.x[a])
        steps[part.edges[1:-1] - 1] = 0
        return max((abs(steps[at]), offset + int(at)) for at in (steps.argmin(), steps.argmax()))

    size, place = max(series.by_parts(largest_step, "screening"))
    if not size > np.ptp(series.bounds[:, a]) / 2:
        return False
    first = max(min(place - PART // 2, len(series.t) - PART), 0)
    part = series.part(first, first + PART)
    return wraps(part.x[a], part.piece)


def wraps(values: Array, piece: Array) -> bool:
    """Whether the steps across the range become ordinary ones once its ends are joined into a circle.

    White noise and glitches also step across their range. `piece` is the number of each sample's piece.
    """
    steps = np.diff(values)[np.diff(piece) == 0] / np.ptp(values)  # in turns
    crossings = steps[np.abs(steps) > 0.5]
    if not len(crossings):
        return False
    rotations = np.exp(2j * np.pi * thinned(steps, TESTED_SAMPLES))
    mean_rotation = rotations.mean()
    # From here on, a step's size is its angle from the mean step.
    sizes = np.abs(np.angle(rotations / mean_rotation))
    usual_size = sizes.mean()
    crossing_size = np.abs(np.angle(np.exp(2j * np.pi * crossings) / mean_rotation)).mean()

    # The crossings of white noise would be a third of a turn, give or take an eighth, and its steps in no direction.
    below_white_noise = 2 * np.pi * max(SURE_TURN, 1 / 3 - ERRORS / 8 / np.sqrt(len(crossings)))
    directed = abs(mean_rotation) > ERRORS / np.sqrt(len(rotations))
    if crossing_size > min(FAR * usual_size, below_white_noise) or not directed:
        return False
    wild_share = np.mean(sizes > max(WILD_RATIO * usual_size, WILD_ANGLE))
    if wild_share > len(crossings) / len(steps):
        return False
    # Steps that cross a seam are longer than the rest by a half. Those of a glitch also span the record's spread.
    if len(crossings) >= FEWEST and crossing_size < 2 * usual_size:
        return True

    # A glitch also crosses the range, but at once comes back, and leaves nothing on its way.
    places = (values - values.min()) / np.ptp(values)
    margin = usual_size / (2 * np.pi)
    in_emptier_half = np.histogram(places, [0, 0.5, 1])[0].min()
    away_from_ends = np.histogram(places, [margin, 0.5, 1 - margin])[0].min()
    return bool(in_emptier_half > len(crossings) or away_from_ends > len(crossings) / FAR)


def terms_repeat(basis: Basis, variable: int, period: float) -> bool:
    """Whether every term has this period in the variable, as judged at random points."""
    symbols = numbered(len(basis.arguments))
    points = np.random.default_rng(0).uniform(0, period, (len(symbols), COMPARED_POINTS))
    shifted = points.copy()
    shifted[variable] += period
    for term in basis.part(1) + basis.part(2):
        here = np.nan_to_num(evaluate(term.node, dict(zip(symbols, points))))
        there = np.nan_to_num(evaluate(term.node, dict(zip(symbols, shifted))))
        if not np.abs(here - there).max() <= REPEAT_TOLERANCE * np.abs(here).max():
            return False
    return True
