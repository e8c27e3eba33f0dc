"""Expression trees, and their values."""

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

FUNCTIONS = {
    **dict.fromkeys(("sqrt", "exp", "log", "sin", "cos", "tan", "tanh", "abs"), 1),
    "min": 2,
    "max": 2,
}
# In system files. Their names are not reserved, so older files may still use them for something else.
SYSTEM_FUNCTIONS = FUNCTIONS | {"floor": 1, "sum": 2}
DRAWS = {"normal": 2, "uniform": 2}
THEORY_FUNCTIONS = {"bessel_i0": 1, "taylor_green_diffusivity": 1, "lorenz_green_kubo": 0}
RESERVED = {"pi", *FUNCTIONS, *DRAWS, *THEORY_FUNCTIONS}

_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "neg": operator.neg,
    "mod": operator.mod,
}
_NUMPY_NAMES = {"min": "minimum", "max": "maximum"}
_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2, "neg": 3, "^": 4}


class Node(NamedTuple):
    """`op` is "number", "name", "index", "neg", one of + - * / ^, or a function's name.

    The arguments of a name are its indices, and the value of an index is its size.
    """

    op: str
    args: tuple["Node", ...] = ()
    value: float = 0.0
    name: str = ""


def number(value: float) -> Node:
    return Node("number", value=float(value))


def symbol(name: str) -> Node:
    return Node("name", name=name)


def names(node: Node) -> set[str]:
    if node.op == "name":
        return {node.name}
    return set().union(*map(names, node.args))


def free(node: Node) -> frozenset[Node]:
    """The indices that are not summed over."""
    if node.op == "index":
        return frozenset([node])
    found = frozenset[Node]().union(*map(free, node.args))
    return found - {node.args[0]} if node.op == "sum" else found


def evaluate(
    node: Node,
    values: Mapping[str, Any],
    functions: Mapping[str, Callable[..., Any]] | None = None,
    where: Mapping[Node, Any] | None = None,
    powers: dict[Node, Any] | None = None,
) -> Any:
    """The value in float64, elementwise. Outside a function's domain it is NaN or infinite, silently.

    `where` holds the values of the indices, each along an axis of its own, before a last one for lanes. `powers`
    keeps those that are computed, which are slow, for other expressions of the same values.
    """
    import numpy as np

    def value_of(node: Node, where: Mapping[Node, Any]) -> Any:
        if node.op == "number":
            return np.float64(node.value)
        if node.op == "index":
            return where[node].astype(float)
        if node.op == "sum":
            own, body = node.args
            depth = max((axis.ndim for axis in where.values()), default=1)
            axis = np.arange(int(own.value)).reshape(-1, *[1] * depth)
            total = np.broadcast_arrays(value_of(body, {**where, own: axis}), axis)[0].sum(axis=0)
            return total[0] if total.shape == (1,) else total
        if node.op == "^" and powers is not None:
            if node not in powers:
                powers[node] = _OPERATORS["^"](*(value_of(arg, where) for arg in node.args))
            return powers[node]
        args = [value_of(arg, where) for arg in node.args]
        if node.op == "name":
            value = np.asarray(values[node.name], dtype=float)
            if not args:
                return value[()]
            places = (np.atleast_1d(place)[..., 0].astype(int) % length for place, length in zip(args, value.shape))
            found = value.reshape(*value.shape[: len(args)], -1)[tuple(places)]
            return found[0] if found.shape == (1,) else found
        if node.op in _OPERATORS:
            return _OPERATORS[node.op](*args)
        if node.op in SYSTEM_FUNCTIONS:
            return getattr(np, _NUMPY_NAMES.get(node.op, node.op))(*args)
        if node.op == "if_above":
            return np.where(args[0] > args[1], *args[2:])[()]
        if node.op == "phi2":
            return _phi2(*args)
        if node.op in DRAWS:
            # Each value of the indices has a draw of its own.
            args[0] = np.broadcast_arrays(args[0], *where.values())[0]
        return (functions or {})[node.op](*args)

    with np.errstate(all="ignore"):
        return value_of(node, where or {})


def _phi2(z: Any) -> Any:
    """(exp z - 1 - z) / z^2"""
    import numpy as np

    series = sum(z**power / math.factorial(power + 2) for power in range(14, -1, -1))
    return np.where(abs(z) < 0.5, series, (np.expm1(z) - z) / z**2)[()]


def literal(node: Node) -> float | None:
    """The value of an expression made of numbers alone."""
    return None if names(node) or free(node) else float(evaluate(node, {}))


def render(node: Node, spelling: Mapping[str, str] | None = None) -> str:
    """Text that parses back to the same tree, with names respelt as given."""

    def text(node: Node, least: int) -> str:
        if node.op == "number":
            return repr(node.value).removesuffix(".0")
        if node.op in ("name", "index"):
            places = ", ".join(text(arg.args[0] if arg.op == "mod" else arg, 0) for arg in node.args)
            return (spelling or {}).get(node.name, node.name) + f"[{places}]" * bool(places)
        if node.op not in _BINDING:
            return f"{node.op}({', '.join(text(arg, 0) for arg in node.args)})"
        binding = _BINDING[node.op]
        if node.op == "neg":
            inner = "-" + text(node.args[0], binding)
        elif node.op == "^":
            inner = f"{text(node.args[0], binding + 1)}^{text(node.args[1], binding - 1)}"
        else:
            sign = f" {node.op} " if binding == 1 else node.op
            inner = text(node.args[0], binding) + sign + text(node.args[1], binding + 1)
        return f"({inner})" if binding < least else inner

    return text(node, 0)
