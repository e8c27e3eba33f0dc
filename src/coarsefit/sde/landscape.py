"""The one way to what follows from a fitted equation."""

import re
from collections.abc import Mapping
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import InputError, is_number
from coarsefit.model.expressions import Node
from coarsefit.model.states import Region, region, state
from coarsefit.sde import shooting
from coarsefit.sde.fitted import FittedSDE
from coarsefit.sde.line import Line
from coarsefit.sde.plane import Plane
from coarsefit.sde.quantity import Found, Undefined


@lru_cache(maxsize=2)
def landscape(sde: FittedSDE) -> Line | Plane:
    if len(sde.variables) > 2:
        raise Undefined(f"densities and times are found in one or two variables, and this fit has {len(sde.variables)}")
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
    axes = range(len(sde.variables))
    grid = np.reshape(np.meshgrid(*np.linspace(sde.bounds[0], sde.bounds[1], 200).T), (len(axes), -1))
    turns = product(*((0, sde.periods[a], -sde.periods[a]) if a in sde.periods else (0,) for a in axes))
    shift = max((np.reshape(turn, (-1, 1)) for turn in turns), key=lambda shift: (depth(grid + shift) > 0).any())
    return lambda x: depth(sde.wrapped(x) + shift)


def _level(given: Any, name: str, pair: bool = False) -> Any:
    found = state(given, name)
    if isinstance(found, str) or isinstance(found, list) and not pair:
        raise InputError(f"in one variable, `{name}` is a number{' or a pair (low, high)' * pair}, not {given!r}")
    return found


@np.errstate(all="ignore")
def passage_time(sde: FittedSDE, known: Mapping[str, Node], start: Any, to: Any) -> Found:
    """`known` holds the names that a region may use."""
    sde.require_dynamics()
    if sde.no_times:
        raise Undefined(sde.no_times)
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
    return found._replace(stderr=np.hypot(found.stderr, sde.fast_share * found.value))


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
    return landscape(sde).relaxation_time()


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
