"""Exact expansion of polynomial expressions about a point."""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache

from coarsefit.model.basis.naming import numbered
from coarsefit.model.expressions import Node, literal

MAX_DEGREE = 20
MAX_MONOMIALS = 100

Powers = tuple[int, ...]
Polynomial = Mapping[Powers, Fraction]


@lru_cache(maxsize=4096)
def expand(node: Node, centre: tuple[float, ...]) -> Polynomial | None:
    """`node` in powers of x - centre, or None if it is not a polynomial of modest size."""
    zero = (0,) * len(centre)
    if (value := literal(node)) is not None:
        return {zero: Fraction(value)} if math.isfinite(value) else None
    if node.op == "name":
        axis = numbered(len(centre)).index(node.name)
        return _sum({tuple(int(i == axis) for i in range(len(centre))): Fraction(1)}, {zero: Fraction(centre[axis])})
    if node.op not in ("+", "-", "*", "/", "^", "neg") or (left := expand(node.args[0], centre)) is None:
        return None
    if node.op == "neg":
        return _sum({}, left, -1)
    if node.op in ("/", "^"):
        right_value = literal(node.args[1])
        if right_value is None or not math.isfinite(right_value):
            return None
        if node.op == "/":
            return _product(left, {zero: 1 / Fraction(right_value)}) if right_value else None
        if right_value not in range(MAX_DEGREE + 1):
            return None
        result: Polynomial | None = {zero: Fraction(1)}
        for _ in range(int(right_value)):
            result = None if result is None else _product(result, left)
        return result
    if (right := expand(node.args[1], centre)) is None:
        return None
    return _product(left, right) if node.op == "*" else _sum(left, right, 1 if node.op == "+" else -1)


def _sum(left: Polynomial, right: Polynomial, sign: int = 1) -> Polynomial:
    total = {
        powers: left.get(powers, Fraction()) + sign * right.get(powers, Fraction()) for powers in {**left, **right}
    }
    return {powers: value for powers, value in total.items() if value}


def _product(left: Polynomial, right: Polynomial) -> Polynomial | None:
    total: dict[Powers, Fraction] = {}
    for first, a in left.items():
        for second, b in right.items():
            powers = tuple(i + j for i, j in zip(first, second))
            total[powers] = total.get(powers, Fraction()) + a * b
    too_large = any(sum(powers) > MAX_DEGREE or abs(value) > 1e300 for powers, value in total.items())
    return None if too_large or len(total) > MAX_MONOMIALS else _sum(total, {})
