"""Where a passage begins and ends: points in one variable, and regions in several."""

import numbers
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.model.basis.naming import MAX_DIMENSION, numbered
from coarsefit.model.expressions import Node, evaluate
from coarsefit.model.fields import parameter_value
from coarsefit.model.parser import parse, split_list

# Of x[variable, point]: positive inside, and zero on the edge.
Region = Callable[[Array], Array]


class Passage(NamedTuple):
    """Each is a number, a list of them, or a region's text."""

    start: Any
    to: Any


def passages(given: Any) -> list[Passage]:
    """From START:TO or START:LOW,HIGH, or (start, to), or a list of either."""
    if given is None or isinstance(given, str):
        return [] if given is None else [_passage(text) for text in given.split(";")]
    if not isinstance(given, list | tuple):
        raise InputError(f'--passage: expected START:TO in quotes, as in "-1:1", not {given!r}')
    if len(given) == 2 and (isinstance(given[0], numbers.Real) or isinstance(given[1], str) and ":" not in given[1]):
        return [_passage(given)]
    return [_passage(item) for item in given]


def _passage(given: Any) -> Passage:
    ends = given.split(":") if isinstance(given, str) else given
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise InputError(f"--passage: expected START:TO or START:LOW,HIGH, as in --passage=-1:1, not {given!r}")
    return Passage(*(state(end, "--passage") for end in ends))


def two_places(given: str, place: str) -> tuple[float, float]:
    """From A:B."""
    ends = [parameter_value(end, place) for end in given.split(":")] if str(given).count(":") == 1 else []
    if len(set(ends)) != 2:
        raise InputError(f"{place}: expected two different numbers, as in {place}=-1:1, not {given!r}")
    return ends[0], ends[1]


def state(given: Any, place: str) -> Any:
    if isinstance(given, str) and re.search("[<>]", given):
        return given.strip()
    items = split_list(given) if isinstance(given, str) else np.ravel(np.array(given, object)).tolist()
    if "" in items or not 0 < len(items) <= MAX_DIMENSION:
        raise InputError(f"{place}: expected a number for each variable, or a region such as x > 1, not {given!r}")
    values = [parameter_value(item, place) for item in items]
    return values[0] if len(values) == 1 else values


def check_passage(passage: Passage, known: Mapping[str, Node], dimension: int) -> None:
    start, to = passage
    if dimension > 1:
        region(to, known, "--passage")
        if isinstance(start, str):
            region(start, known, "--passage")
        elif not isinstance(start, list) or len(start) != dimension:
            point = ",".join(["-1", *"0" * (dimension - 1)])
            raise InputError(
                f'--passage: in {dimension} variables, begin at a point or in a region, as in "{point}:x > 1"'
            )
    elif not isinstance(start, float) or isinstance(to, str) or np.size(to) > 2:
        raise InputError("--passage: in one variable, expected numbers as in -1:1, or 0:-1,1 to leave by either end")
    elif start == to or isinstance(to, list) and not to[0] < start < to[1]:
        raise InputError(f"--passage: the start {start:g} must differ from the target, and lie between LOW and HIGH")


def region(given: Any, known: Mapping[str, Node], place: str) -> Region:
    """From inequalities joined by `and`, or from a function that says which of the points [point, variable] are in."""
    if callable(given):
        return partial(_by_function, given, place)
    if not isinstance(given, str):
        raise InputError(
            f'{place}: in several variables a state is a region, as in "x > 1" or "x^2 + y^2 < 0.1 and y > 0"'
        )
    if re.search(r"\bor\b|\|", given):
        raise InputError(
            f"{place}: inequalities can be joined only by `and`; write x > 1 or y > 2 as max(x - 1, y - 2) > 0"
        )
    sides = []
    for condition in re.split(r"\band\b|&", given):
        pieces = re.split(r"([<>])=?", condition)
        if len(pieces) < 3:
            raise InputError(f"{place}: expected an inequality with < or >, not {condition.strip()!r}")
        nodes = [parse(piece.strip(), known, place) for piece in pieces[::2]]
        sides += [Node("-", (a, b) if sign == ">" else (b, a)) for a, sign, b in zip(nodes, pieces[1::2], nodes[1:])]

    def depth(x: Array) -> Array:
        values = dict(zip(numbered(len(x)), x))
        return np.nan_to_num(np.min([evaluate(side, values) + 0 * x[0] for side in sides], axis=0), nan=-1)

    return depth


def _by_function(function: Callable[[Array], Any], place: str, x: Array) -> Array:
    inside = np.asarray(function(x.T))
    if inside.dtype != bool or inside.shape != x.shape[1:]:
        raise InputError(f"{place}: a region's function returns True or False for each point, as p[:, 0] > 1 does")
    return np.where(inside, 1.0, -1.0)


def passage_name(entry: dict[str, Any]) -> str:
    def text(state: Any, joint: str) -> str:
        return state if isinstance(state, str) else joint.join(f"{value:.4g}" for value in np.atleast_1d(state))

    return f"from {text(entry['start'], ', ')} to {text(entry['to'], ' or ')}"
