"""Expression trees, and their values."""

import operator
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

FUNCTIONS = {
    **dict.fromkeys(("sqrt", "exp", "log", "sin", "cos", "tan", "tanh", "abs"), 1),
    "min": 2,
    "max": 2,
}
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
}
_NUMPY_NAMES = {"min": "minimum", "max": "maximum"}
_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2, "neg": 3, "^": 4}


class Node(NamedTuple):
    """`op` is "number", "name", "neg", one of + - * / ^, or a function's name."""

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


def evaluate(node: Node, values: Mapping[str, Any], functions: Mapping[str, Callable[..., Any]] | None = None) -> Any:
    """The value in float64, elementwise. Outside a function's domain it is NaN or infinite, silently."""
    import numpy as np

    def value_of(node: Node) -> Any:
        if node.op == "number":
            return np.float64(node.value)
        if node.op == "name":
            return np.asarray(values[node.name], dtype=float)[()]
        args = [value_of(arg) for arg in node.args]
        if node.op in _OPERATORS:
            return _OPERATORS[node.op](*args)
        if node.op in FUNCTIONS:
            return getattr(np, _NUMPY_NAMES.get(node.op, node.op))(*args)
        return (functions or {})[node.op](*args)

    with np.errstate(all="ignore"):
        return value_of(node)


def literal(node: Node) -> float | None:
    """The value of an expression made of numbers alone."""
    return None if names(node) else float(evaluate(node, {}))


def render(node: Node, spelling: Mapping[str, str] | None = None) -> str:
    """Text that parses back to the same tree, with names respelt as given."""

    def text(node: Node, least: int) -> str:
        if node.op == "number":
            return repr(node.value).removesuffix(".0")
        if node.op == "name":
            return (spelling or {}).get(node.name, node.name)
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
