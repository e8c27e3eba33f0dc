"""A fitted equation for SymPy."""

import operator
from collections.abc import Mapping
from typing import Any

import sympy

from coarsefit.arrays import Array
from coarsefit.model.basis.basis import Basis
from coarsefit.model.expressions import Node, symbol
from coarsefit.model.parser import parse
from coarsefit.sde.definition import function_texts
from coarsefit.sde.fitted import FittedSDE

_OPERATIONS: dict[str, Any] = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_OPERATIONS |= {"^": operator.pow, "neg": operator.neg, "abs": sympy.Abs}
# Left to themselves, these try to prove which argument is the larger, which is slow.
_OPERATIONS |= {
    "min": lambda *both: sympy.Min(*both, evaluate=False),
    "max": lambda *both: sympy.Max(*both, evaluate=False),
}


def expression(node: Node, known: Mapping[str, Any]) -> Any:
    """Built from the tree, since SymPy's own parser runs its text as code."""
    if node.op == "number":
        whole = node.value.is_integer() and abs(node.value) < 1e9
        return (
            sympy.Integer(node.value)
            if whole
            else sympy.pi
            if node.value == float(sympy.pi)
            else sympy.Float(node.value, 17)
        )
    if node.op == "name":
        return known[node.name]
    return (_OPERATIONS.get(node.op) or getattr(sympy, node.op))(*(expression(arg, known) for arg in node.args))


def read(text: str, known: Mapping[str, Any]) -> Any:
    return expression(parse(text, {name: symbol(name) for name in known}, "the fit"), known)


def to_sympy(sde: FittedSDE, basis: Basis, values: Array) -> tuple[Any, Any]:
    known = {name: sympy.Symbol(name) for name in sde.arguments}
    known |= {name: sympy.Float(value, 17) for name, value in zip(basis.names(), values) if name}
    define, texts = function_texts(sde, basis, values)
    for name, text in define.items():
        known[name] = read(text, known)
    found, axes = {c: read(text, known) for c, text in texts.items()}, range(len(sde.variables))
    if len(axes) == 1:
        return found[0,], found[0, 0]
    return sympy.Matrix([found[a,] for a in axes]), sympy.Matrix(
        [[found[min(a, b), max(a, b)] for b in axes] for a in axes]
    )
