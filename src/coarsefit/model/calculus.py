"""Derivatives of expressions, and their linear parts."""

from collections.abc import Callable, Container
from functools import reduce

from coarsefit.model.expressions import Node, literal, names, number

ZERO, ONE = number(0), number(1)


def plus(*nodes: Node) -> Node:
    present = [node for node in nodes if node != ZERO]
    return reduce(lambda a, b: Node("+", (a, b)), present) if present else ZERO


def times(*nodes: Node) -> Node:
    present = [node for node in nodes if node != ONE] or [ONE]
    return ZERO if ZERO in present else reduce(lambda a, b: Node("*", (a, b)), present)


def minus(node: Node) -> Node:
    return ZERO if node == ZERO else Node("neg", (node,))


def over(top: Node, bottom: Node) -> Node:
    return ZERO if top == ZERO else Node("/", (top, bottom))


def if_above(a: Node, b: Node, yes: Node, no: Node) -> Node:
    return yes if yes == no else Node("if_above", (a, b, yes, no))


def replaced(node: Node, by: Callable[[Node], Node]) -> Node:
    """With `by(name)` for each name in it."""
    return by(node) if node.op == "name" else node._replace(args=tuple(replaced(arg, by) for arg in node.args))


def along(node: Node, tangent: Callable[[Node], Node]) -> Node:
    """The rate at which it changes when each name changes at the rate `tangent(name)`."""
    if node.op == "name":
        return tangent(node)
    rates = [along(arg, tangent) for arg in node.args]
    if all(rate == ZERO for rate in rates):
        return ZERO
    a, b, da, db = node.args[0], node.args[-1], rates[0], rates[-1]
    if node.op in ("sqrt", "^"):
        power = number(0.5) if node.op == "sqrt" else b
        known = literal(power)
        lower = Node("^", (a, plus(power, number(-1)) if known is None else number(known - 1)))
        slope = times(power, lower, da)
        if known is None or known < 1:
            # A root's slope is infinite at zero, where noise such as sqrt(max(x, 0)) rests.
            slope = if_above(Node("abs", (a,)), ZERO, slope, ZERO)
        return plus(slope, times(node, Node("log", (a,)), db) if node.op == "^" else ZERO)
    return {
        "+": plus(da, db),
        "-": plus(da, minus(db)),
        "neg": minus(da),
        "*": plus(times(da, b), times(a, db)),
        "/": over(plus(da, minus(times(node, db))), b),
        "exp": times(node, da),
        "log": over(da, a),
        "sin": times(Node("cos", (a,)), da),
        "cos": minus(times(Node("sin", (a,)), da)),
        "tan": times(plus(ONE, times(node, node)), da),
        "tanh": times(plus(ONE, minus(times(node, node))), da),
        "abs": if_above(a, ZERO, da, minus(da)),
        "min": if_above(a, b, db, da),
        "max": if_above(a, b, da, db),
        "floor": ZERO,
        "sum": Node("sum", (a, db)),
    }[node.op]


def split_linear(node: Node, variable: Node, varying: Container[str]) -> tuple[Node, Node]:
    """As rate × `variable` + rest, where the rate has none of the `varying` names."""

    def fixed(part: Node) -> bool:
        return not any(name in varying for name in names(part))

    if node.op not in ("+", "-", "neg", "*", "/"):
        return (ONE, ZERO) if node == variable else (ZERO, node)
    a, b = node.args[0], node.args[-1]
    if node.op == "*" and fixed(a):
        a, b = b, a
    rate, rest = split_linear(a, variable, varying)
    if node.op == "neg":
        return minus(rate), minus(rest)
    if node.op in ("*", "/"):
        scaled = times if node.op == "*" else over
        return (scaled(rate, b), scaled(rest, b)) if rate != ZERO and fixed(b) else (ZERO, node)
    more_rate, more_rest = (part if node.op == "+" else minus(part) for part in split_linear(b, variable, varying))
    return plus(rate, more_rate), plus(rest, more_rest)
