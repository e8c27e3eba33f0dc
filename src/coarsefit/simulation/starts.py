"""Starts as text: a grid, a scattered design, or the points from which a long run looks for stationary ones."""

import math
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import InputError, one_of, whole_number
from coarsefit.model.expressions import evaluate, number
from coarsefit.model.indices import split_key
from coarsefit.model.parser import parse, split_list
from coarsefit.simulation.streams import splitmix, unit_interval

MAX_STARTS = 1_000_000
MAX_VALUES = 100_000_000
SPACINGS = ("even", "chebyshev", "scattered", "stationary")


class Range(NamedTuple):
    low: float
    high: float
    points: int = 1
    spacing: str = "even"

    @property
    def scattered(self) -> bool:
        return self.spacing in SPACINGS[2:]

    def axis(self) -> Array:
        if self.spacing == "even":
            return np.linspace(self.low, self.high, self.points)
        # Rounded, since machines differ in a cosine's last bit and seeds must share their starts.
        return self.low + (self.high - self.low) * np.round((1 - np.cos(np.linspace(0, np.pi, self.points))) / 2, 10)


def are_stationary(starts: object) -> bool:
    return isinstance(starts, str) and any(item.split(":")[-1].strip() == "stationary" for item in split_list(starts))


def parse_starts(text: str, variables: Sequence[str] = (), parameters: Mapping[str, float] | None = None) -> Array:
    """[start, variable]. Ranges are crossed, but scattered ones share their M points."""
    ranges = _for_each([_range(item, parameters or {}) for item in split_list(text)], variables)
    scattered = [place for place, one in enumerate(ranges) if one.scattered]
    if len({ranges[place][2:] for place in scattered}) > 1:
        raise InputError("starts: scattered or stationary ranges share their points, so give each the same M and word")
    if are_stationary(text) and any(one.points > 1 and not one.scattered for one in ranges):
        raise InputError("starts: stationary starts do not cross with a grid; end every range in :stationary")
    blocks = [[place] for place in range(len(ranges)) if place not in scattered] + [scattered] * bool(scattered)
    counts = [ranges[block[0]].points for block in blocks]
    if (total := math.prod(counts)) > MAX_STARTS:
        hint = "; in many variables use LO:HI:M:scattered, which gives M starts in all" * (len(blocks) > 1)
        raise InputError(f"the number of starts must be at most the limit of {MAX_STARTS}{hint}")
    whole_number(total * len(ranges), "the number of starts times that of variables", 1, MAX_VALUES)
    starts, run = np.empty((total, len(ranges))), total
    for block, count in zip(blocks, counts):
        run //= count
        own = _latin_hypercube([ranges[place] for place in block]) if block is scattered else ranges[block[0]].axis()
        starts[:, block] = own.reshape(count, -1)[np.arange(total) // run % count]
    return starts


def as_starts(starts: object, variables: Sequence[str], parameters: Mapping[str, float] | None = None) -> Array:
    """Without `variables`, the starts say how many there are."""
    if isinstance(starts, str):
        starts = parse_starts(starts, variables, parameters)
    try:
        array = np.array(starts, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError("starts must be an array of numbers, or text such as '-2:2:150'") from None
    if array.ndim == 1:
        array = array[:, None] if len(variables) <= 1 else array[None]
    if array.ndim != 2 or array.shape[1] != (len(variables) or array.shape[1] or 1):
        named = ", ".join(families(variables)) or "each variable"
        raise InputError(
            f"each start needs {len(variables) or 'its'} value(s), for {named}; "
            "give one range for each slow variable, joined by commas, or an array [start, variable]"
        )
    if not np.isfinite(array).all():
        raise InputError("starts must be finite")
    whole_number(len(array), "the number of starts", 1, MAX_STARTS)
    return array


def families(variables: Sequence[str]) -> dict[str, int]:
    """x[0], x[1] and y, as two of x and one of y."""
    return {name: len(list(group)) for name, group in groupby(split_key(name)[0] for name in variables)}


def _range(item: str, parameters: Mapping[str, float]) -> Range:
    def value(text: str) -> float:
        try:
            found = float(text)
        except ValueError:
            known = {name: number(value) for name, value in parameters.items()}
            found = float(evaluate(parse(text, known, "starts: expected LO:HI:M or one number"), {}))
        if not math.isfinite(2 * found):
            raise InputError(f"starts must be finite, not {item!r}")
        return found

    fields = [field.strip() for field in item.split(":")]
    if len(fields) == 1:
        return Range(value(item), value(item))
    if len(fields) not in (3, 4) or (count := value(fields[2])) < 1 or count % 1:
        raise InputError(f"starts: expected LO:HI:M with M >= 1, or one number, not {item!r}")
    for spacing in fields[3:]:
        one_of(spacing, SPACINGS, "spacing of starts")
    return Range(value(fields[0]), value(fields[1]), int(count), *fields[3:])


def _for_each(ranges: list[Range], variables: Sequence[str]) -> list[Range]:
    """A range may serve all elements of an indexed variable, and a scattered one all variables."""
    sizes = families(variables).values()
    if len(ranges) == len(sizes):
        return [one for one, count in zip(ranges, sizes) for _ in range(count)]
    return ranges * (len(variables) or 1) if len(ranges) == 1 and ranges[0].scattered else ranges


def _latin_hypercube(ranges: list[Range]) -> Array:
    """The same on every machine and for every seed, since seeds pool their paths start by start."""
    count = ranges[0].points
    keys = unit_interval(splitmix(splitmix(np.arange(1, 1 + count * len(ranges), dtype=np.uint64))))
    cells = keys.reshape(len(ranges), count).argsort(axis=1, kind="stable").T
    # Off the cells' middles, or two particles would often start at one place.
    within = (keys * 2**26 % 1).reshape(count, -1)
    low, high = np.array([one[:2] for one in ranges]).T
    return low + (high - low) * (cells + within) / count
