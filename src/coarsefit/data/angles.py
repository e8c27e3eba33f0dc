"""Variables that wrap around, as angles do. Each wrap would look like a huge step."""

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
from coarsefit.policy import ERRORS, FAR, FEWEST, MINOR, NEGLIGIBLE, TOLERANCE

PERIODS = (2 * np.pi, 360.0)
# If this share of the steps is near to half a period, some have gone the other way round.
MOST_DOUBTFUL = 2 * NEGLIGIBLE
TESTED_PATHS, TESTED_SAMPLES = 200, 1_000_000


def circles_of(dataset: Dataset, periods: Mapping[int, float]) -> dict[int, Circle]:
    """With the stated `periods`, and for a series also where it plainly wraps in radians or degrees."""
    series = dataset.series() if dataset.kind == "series" else dataset.glimpse() if periods else None
    circles = {}
    for a in range(dataset.dimension):
        low, high = series.bounds[:, a] if series else (-np.inf, np.inf)
        period = periods.get(a) or next((p for p in PERIODS if 0.9 * p < high - low < 1.05 * p), 0)
        if a in periods or period and series and dataset.kind == "series" and wraps_in(series, a):
            slack = 1.001 * period
            usual = [first for first in (-period / 2, 0) if max(high - first, first + period - low) <= slack]
            circles[a] = Circle(float(usual[0] if usual else low if high - low <= slack else -period / 2), period)
    return circles


def unwrap(series: Series, periods: Mapping[int, float]) -> Series:
    if not periods:
        return series
    x, edges = series.x.copy(), series.bridged().edges
    for a, period in periods.items():
        turns = np.append(0, np.round(np.diff(x[a]) / period))
        turns[edges[:-1]] = 0
        if turns.any():
            # No turn carries over into the next track. Tracks that begin across the seam are brought together.
            middle = np.angle(np.exp(2j * np.pi * thinned(x[a]) / period).mean()) / (2 * np.pi)
            total, first = np.cumsum(turns), np.round(x[a, edges[:-1]] / period - middle)
            x[a] -= period * (total + np.repeat(first - first[0] - total[edges[:-1]], np.diff(edges)))
    return replace(series, x=x)


def _turns(series: Series, a: int, period: float) -> Array:
    """Each step, in periods."""
    return np.diff(series.x[a])[np.diff(series.piece) == 0] / period


def require_clear_turns(dataset: Dataset, periods: Mapping[int, float]) -> None:
    for a, period in periods.items() if dataset.kind == "series" else ():
        steps = _turns(dataset.series(), a, period)
        if (doubtful := np.mean(np.abs(steps - np.round(steps)) > 0.5 - TOLERANCE)) > MOST_DOUBTFUL:
            raise InputError(
                f"with the period {period:g}, {doubtful:.0%} of the steps are about half a turn, so their direction is "
                "unknown. Check --periodic against the data's unit, or sample more often"
            )


def goes_around(dataset: Dataset, a: int, period: float) -> bool:
    """Whether the data cross the seam of their circle, and cover more than half of it."""
    if not (series := dataset.glimpse()):
        return True
    crosses = np.ptp(series.x[a]) >= period or np.round(_turns(series, a, period)).any()
    return bool(crosses and np.mean(np.histogram(thinned(series.x[a], 10**5) % period, 36, (0, period))[0] > 0) > 0.5)


class Unwrapped(Paths):
    def __init__(self, paths: Paths, periods: Mapping[int, float]) -> None:
        super().__init__(paths.shape, paths.t, paths.attrs, paths.name, paths.threads)
        self._paths, self._periods = paths, periods

    def read(self, first: int, last: int, out: Array) -> Array:
        out[:] = self._paths.read(first, last, out)
        for a, period in self._periods.items():
            out[:, 1:, a] -= period * np.cumsum(np.nan_to_num(np.round(np.diff(out[..., a]) / period)), axis=1)
        return out

    def first_points(self) -> Array:
        return self._paths.first_points()


def wrapping_paths(paths: Paths) -> list[int]:
    """The variables that wrap in a sample of the paths."""
    x = np.concatenate(list(paths.some_paths(int(np.clip(TESTED_SAMPLES // len(paths.t), 1, TESTED_PATHS))))).T
    return [a for a, values in enumerate(x) if wraps(values, np.arange(len(values)) // len(paths.t))]


def require_unwrapped(paths: Paths) -> None:
    """Before a user's simulator's paths become moments, which would no longer show it."""
    for name in (paths.attrs["variables"][a] for a in wrapping_paths(paths)):
        raise InputError(
            f"{paths.name}: {name} jumps between the ends of its range, as an angle does, and each jump would count as "
            f"motion. Give its exact period, as in --periodic {name}=2*pi"
        )


@remembered
def wraps_in(series: Series, a: int) -> bool:
    """A long series is judged on the part with its largest step."""

    def largest_step(part: Series, first: int, own: slice) -> tuple[float, int]:
        steps = np.diff(part.x[a])
        steps[part.edges[1:-1] - 1] = 0
        return max((abs(steps[at]), first + int(at)) for at in (steps.argmin(), steps.argmax()))

    size, place = max(series.by_parts(largest_step, "screening"))
    first = min(place - PART // 2, len(series.t) - PART)
    part = series.part(max(first, 0), max(first, 0) + PART)
    return bool(size > np.ptp(series.bounds[:, a]) / 2 and wraps(part.x[a], part.piece))


def wraps(values: Array, piece: Array) -> bool:
    """Whether the steps across the range are ordinary ones, once its ends are joined."""
    steps = np.diff(values)[np.diff(piece) == 0] / np.ptp(values)
    across = steps[np.abs(steps) > 0.5]
    if not len(across):
        return False
    turns = np.exp(2j * np.pi * thinned(steps, TESTED_SAMPLES))
    sizes, crossing = (np.abs(np.angle(own / turns.mean())) for own in (turns, np.exp(2j * np.pi * across)))
    usual, joined, wild = sizes.mean(), crossing.mean(), np.mean(sizes > max(2 * FAR * sizes.mean(), np.pi / FAR))
    # Those of white noise would be a third of a turn, give or take an eighth, and in no direction.
    longest = 2 * np.pi * max(MINOR, 1 / 3 - ERRORS / 8 / np.sqrt(len(across)))
    directed = abs(turns.mean()) > ERRORS / np.sqrt(len(turns))
    if joined > min(FAR * usual, longest) or wild > len(across) / len(steps) or not directed:
        return False
    # Steps that cross a seam are longer than the rest by a half. Those of a glitch also span the record's spread.
    if len(across) >= FEWEST and joined < 2 * usual:
        return True
    # A glitch also crosses the range, but at once comes back, and leaves nothing on its way.
    shares = (values - values.min()) / np.ptp(values)
    margin = usual / (2 * np.pi)
    in_halves, inside = (np.histogram(shares, edges)[0].min() for edges in ([0, 0.5, 1], [margin, 0.5, 1 - margin]))
    return bool(in_halves > len(across) or inside > len(across) / FAR)


def terms_repeat(basis: Basis, variable: int, period: float) -> bool:
    points = np.random.default_rng(0).uniform(0, period, (len(basis.arguments), 200))
    shifted = points + period * (np.arange(len(points)) == variable)[:, None]
    for term in basis.part(1) + basis.part(2):
        here, there = (evaluate(term.node, dict(zip(numbered(len(points)), at))) for at in (points, shifted))
        here, there = np.nan_to_num(here), np.nan_to_num(there)
        if not np.abs(here - there).max() <= 1e-4 * np.abs(here).max():
            return False
    return True
