"""The one way to what follows from a fitted equation."""

import re
from collections.abc import Mapping
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import InputError, is_number
from coarsefit.model.basis.basis import TIME
from coarsefit.model.expressions import Node
from coarsefit.model.states import Region, region, state
from coarsefit.policy import MINOR, TOLERANCE
from coarsefit.sde import shooting, simulated
from coarsefit.sde.fitted import FittedSDE
from coarsefit.sde.line import Line
from coarsefit.sde.plane import Plane
from coarsefit.sde.quantity import Found, Undefined
from coarsefit.sde.replicas import drive_rate, typical_points

# Nearly all passages are over after so many of their mean times.
PASSAGES_AHEAD = 3


@lru_cache(maxsize=2)
def landscape(sde: FittedSDE) -> Line | Plane:
    if len(sde.variables) > 2:
        raise Undefined(
            f"densities and committors are found in one or two variables, and this fit has {len(sde.variables)}"
        )
    return Line(sde) if len(sde.variables) == 1 else Plane(sde)


def as_points(sde: FittedSDE, x: Any) -> Array:
    """What users give, elementwise for one variable and as [..., variable] for several, as x[variable, ...]."""
    try:
        points, dimension = np.asarray(x, dtype=float), len(sde.variables)
    except (TypeError, ValueError):
        raise InputError(f"points must be numbers, not {x!r:.60}") from None
    if dimension == 1:
        return points[None]
    if points.shape[-1:] != (dimension,):
        raise InputError(f"points must have shape (..., {dimension}), not {points.shape}")
    return np.moveaxis(points, -1, 0)


def among_data(sde: FittedSDE, given: Any, known: Mapping[str, Node], place: str) -> Region:
    """A region. If its periodic variables miss the data as written, it is meant a turn further up or down."""
    depth = region(given, known, place)
    grid = typical_points(sde, 10_000 * bool(sde.periods), np.random.default_rng(0))
    turns = product(*((0, period, -period) if (period := sde.periods.get(a)) else (0,) for a in range(len(grid))))
    shift = max((np.reshape(turn, (-1, 1)) for turn in turns), key=lambda shift: (depth(grid + shift) > 0).any())
    return lambda x: depth(sde.wrapped(x) + shift)


def _level(given: Any, name: str, pair: bool = False) -> Any:
    found = state(given, name)
    if isinstance(found, str) or isinstance(found, list) and (not pair or len(found) > 2):
        raise InputError(f"in one variable, `{name}` is a number{' or a pair (low, high)' * pair}, not {given!r}")
    return found


@np.errstate(all="ignore")
def passage_time(sde: FittedSDE, known: Mapping[str, Node], start: Any, to: Any) -> Found:
    """`known` holds the names that a region may use."""
    sde.require_dynamics()
    if sde.no_times:
        raise Undefined(sde.no_times)
    found = _while_frozen(sde, known, start, to) if len(sde.variables) <= 2 else None
    if found is None:
        starts, target = _ends(sde, known, start, to)
        times, errors = np.transpose([simulated.passage_time(sde, each, target)[:2] for each in starts])
        shape = () if isinstance(start, str) or callable(start) else as_points(sde, start).shape[1:]
        found = Found(times.reshape(shape), errors.reshape(shape))
    return found._replace(stderr=np.hypot(found.stderr, sde.fast_share * found.value))


@np.errstate(all="ignore")
def passage_chance(sde: FittedSDE, known: Mapping[str, Node], start: Any, to: Any, within: float) -> Found:
    """That of having made the passage within this time."""
    sde.require_dynamics()
    if sde.no_times or sde.memory:
        raise Undefined(sde.no_times or "under memory only the mean time of a passage is found")
    starts, target = _ends(sde, known, start, to)
    if len(starts) > 1:
        raise InputError("the chance of a passage is for one start at a time")
    return simulated.passage_chance(sde, starts[0], target, within)


def _ends(sde: FittedSDE, known: Mapping[str, Node], start: Any, to: Any) -> tuple[list[Array], Region]:
    """For a simulation: each start as [variable, path], and the target."""
    if len(sde.variables) > 1:
        target = among_data(sde, to, known, "to")
        if isinstance(start, str) or callable(start):
            return [simulated.steady(sde).starts_in(among_data(sde, start, known, "start"))], target
        return list(as_points(sde, start).reshape(len(sde.variables), -1).T[..., None]), target
    points = as_points(sde, start).ravel()
    if isinstance(levels := _level(to, "to", pair=True), list):
        low, high = levels
    elif period := sde.periods.get(0):
        low, high, points = levels, levels + period, levels + (points - levels) % period
    elif (points < levels).all() or (points > levels).all():
        low, high = (-np.inf, levels) if points[0] < levels else (levels, np.inf)
    else:
        raise InputError("under a drive, the starts must lie on one side of the target")
    return list(points[:, None, None]), lambda x: np.maximum(low - x[0], x[0] - high)


def _while_frozen(sde: FittedSDE, known: Mapping[str, Node], start: Any, to: Any) -> Found | None:
    """The time with all inputs held; or None if a drive changes that before the passage is over."""
    if TIME not in sde.held:
        return _on_grid(sde, known, start, to)
    try:
        found = _on_grid(sde, known, start, to)
        for t in _times_ahead(sde, PASSAGES_AHEAD * np.max(found.value)):
            if not np.allclose(_on_grid(sde.holding({TIME: t}), known, start, to).value, found.value, TOLERANCE, 0):
                return None
    except Undefined:
        return None
    return found


def _times_ahead(sde: FittedSDE, duration: float) -> Array:
    """Uneven ones, which no cycle can slip through: from the time that was stated, or else from all over the record."""
    shares = np.random.default_rng(0).random((2, 6))
    return (sde.held[TIME] if TIME in sde.stated else np.interp(shares[0], (0, 1), sde.inputs[TIME])) + (
        sde.time_direction * duration * shares[1]
    )


def _on_grid(sde: FittedSDE, known: Mapping[str, Node], start: Any, to: Any) -> Found:
    if isinstance(own := landscape(sde), Line):
        found = own.passage_time(as_points(sde, start), to := _level(to, "to", pair=True))
        if sde.memory and np.isfinite(found.value).all():
            found = _with_memory(sde, found, as_points(sde, start)[0], to)
    else:
        begin = (
            among_data(sde, start, known, "start")
            if isinstance(start, str) or callable(start)
            else as_points(sde, start)
        )
        found = own.passage_time(begin, among_data(sde, to, known, "to"))
    if not np.all(np.isfinite(found.value) & (found.value >= 0)):
        raise Undefined("this passage takes too long to be computed, or never happens")
    return found


def _with_memory(sde: FittedSDE, memoryless: Found, starts: Array, to: float | list[float]) -> Found:
    """The simulated times. F and the total friction move them about as much as they move the memoryless ones."""

    def simulated(start: float) -> Found:
        ends = np.array(to, float).ravel()
        if len(ends) == 1 and sde.is_closed(0):
            ends = start - (start - ends) % sde.periods[0] + [0, sde.periods[0]]
        elif len(ends) == 1:
            start, *ends = sde.wrapped(np.append(start, ends)[None])[0]
        return shooting.passage_time(sde, float(start), tuple(map(float, ends)))

    times, errors = np.reshape([simulated(start)[:2] for start in starts.ravel()], (-1, 2)).T.reshape(2, *starts.shape)
    shares = np.nan_to_num(memoryless.stderr / memoryless.value)
    return Found(times, np.hypot(errors, shares * times), memoryless.doubt)


@np.errstate(all="ignore")
def population(sde: FittedSDE, known: Mapping[str, Node], where: Any) -> Found:
    """The stationary share of an interval (low, high) or of a region."""
    if TIME in sde.held:
        relaxation_time(sde)  # which refuses a quick drive
    if len(sde.variables) > 2:
        return simulated.population(sde, among_data(sde, where, known, "region"))
    own = landscape(sde)
    if isinstance(own, Plane):
        return own.population(among_data(sde, where, known, "region"))
    if isinstance(where, str) and re.search("[<>]", where) or callable(where):
        return own.population(among_data(sde, where, known, "region"))
    ends = np.array(where, object).ravel().tolist()
    if len(ends) != 2 or not all(map(is_number, ends)) or not ends[0] < ends[1]:
        raise InputError(f'`region` is a pair (low, high), or text such as "x > 0", not {where!r:.60}')
    low, high = np.clip(ends, -1e300, 1e300)
    if period := sde.periods.get(0) if np.isfinite(ends).all() else None:
        return own.population(
            lambda x: (high - low) / 2 - np.abs((x[0] - (low + high - period) / 2) % period - period / 2)
        )
    return own.population(lambda x: np.minimum(x[0] - low, high - x[0]))


@np.errstate(all="ignore")
def permeability(sde: FittedSDE, a: Any, b: Any) -> Found:
    sde.require_dynamics()
    if not isinstance(own := landscape(sde), Line):
        raise Undefined("a permeability is found in one variable, and this fit has two")
    found = own.permeability(_level(a, "a"), _level(b, "b"))
    return found._replace(stderr=np.hypot(found.stderr, sde.fast_share * found.value))


def relaxation_time(sde: FittedSDE) -> Found:
    sde.require_dynamics()
    if sde.no_times or sde.memory:
        raise Undefined(sde.no_times or "under memory no one time says how the density relaxes; ask for a passage time")
    found = simulated.relaxation_time(sde) if len(sde.variables) > 2 else landscape(sde).relaxation_time()
    if drive_rate(sde) * found.value > MINOR:
        raise Undefined("the drive changes before the state relaxes, so the equation at one moment does not tell")
    return found


@np.errstate(all="ignore")
def committor(sde: FittedSDE, known: Mapping[str, Node], x: Any, a: Any, b: Any) -> Found:
    sde.require_dynamics()
    if isinstance(own := landscape(sde), Line):
        points, a, b = as_points(sde, x), _level(a, "a"), _level(b, "b")
        found = own.committor(points, a, b)
        return _committor_with_memory(sde, found, points[0], a, b) if sde.memory else found
    return own.committor(as_points(sde, x), among_data(sde, a, known, "a"), among_data(sde, b, known, "b"))


def _committor_with_memory(sde: FittedSDE, memoryless: Found, points: Array, a: float, b: float) -> Found:
    """Simulated wherever the memoryless one is neither 0 nor 1."""
    chances, errors = np.array(memoryless.value), np.array(memoryless.stderr)
    for index in np.argwhere((chances > 0) & (chances < 1)):
        place = tuple(index)
        x, ends = float(points[place]), np.array([a, b])
        if period := sde.periods.get(0):
            # The nearest turn of either state below the point, and the other state's next one above it.
            ends = x - (x - ends) % period
            ends[ends.argmin()] += period
        chance, error, *_ = shooting.committor(sde, x, ends.min(), ends.max())
        chances[place] = chance if ends[1] > ends[0] else 1 - chance
        errors[place] = np.hypot(errors[place], error)
    return Found(chances, errors, memoryless.doubt)
