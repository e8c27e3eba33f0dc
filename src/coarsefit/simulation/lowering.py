"""Expression trees to straight-line vector code.

Equal subexpressions are computed once. Whatever depends on parameters alone is pulled out of
sums and products into a table of constants, which Python fills in before each run.
"""

from collections.abc import Mapping
from functools import cache, reduce
from itertools import permutations
from typing import NamedTuple

from coarsefit.model.expressions import Node, literal, names, number

ONE = number(1)
MAX_INTEGER_POWER = 64
MAX_FACTORED_TERMS = 20


class Term(NamedTuple):
    """±coefficient × factors. The coefficient depends on parameters alone; factors are C values."""

    negative: bool = False
    coefficient: Node = ONE
    factors: tuple[str, ...] = ()

    def times(self, other: "Term") -> "Term":
        both = [node for node in (self.coefficient, other.coefficient) if node != ONE]
        coefficient = reduce(lambda a, b: Node("*", (a, b)), both) if both else ONE
        return Term(self.negative != other.negative, coefficient, self.factors + other.factors)

    @property
    def signed(self) -> Node:
        return Node("neg", (self.coefficient,)) if self.negative else self.coefficient


class Program:
    """Statements in the order in which they were first needed, and the constants that they use."""

    def __init__(self) -> None:
        self.constants: dict[Node, int] = {}
        self.statements: dict[tuple[str, ...], str] = {}
        self._names = cache(names)

    def emit(self, op: str, *args: str) -> str:
        key = (op, *(sorted(args) if op in "+*" else args))
        return self.statements.setdefault(key, f"v{len(self.statements)}[u]")

    def constant(self, node: Node) -> str:
        return f"c[{self.constants.setdefault(node, len(self.constants))}]"

    def value(self, node: Node, state: Mapping[str, str]) -> str:
        return self.add(self.terms(node, state))

    def terms(self, node: Node, state: Mapping[str, str]) -> list[Term]:
        """`node` as a sum. `state` gives each variable's C value; other names are parameters."""
        if self._names(node).isdisjoint(state):
            return [] if node == number(0) else [Term(coefficient=node)]
        if node.op == "name":
            return [Term(factors=(state[node.name],))]
        if node.op in ("+", "-", "neg"):
            first = [] if node.op == "neg" else self.terms(node.args[0], state)
            sign = Term(negative=node.op != "+")
            return first + [term.times(sign) for term in self.terms(node.args[-1], state)]
        if node.op == "*":
            return [self.single(node.args[0], state).times(self.single(node.args[1], state))]
        if node.op == "/":
            return [self._divide(self.single(node.args[0], state), self.single(node.args[1], state))]
        if node.op == "^":
            return [self._power(node.args[0], node.args[1], state)]
        args = [self.value(arg, state) for arg in node.args]
        if node.op == "tan":
            return [Term(factors=(self.emit("/", self.emit("sin", *args), self.emit("cos", *args)),))]
        return [Term(factors=(self.emit(node.op, *args),))]

    def single(self, node: Node, state: Mapping[str, str]) -> Term:
        """`node` as one product."""
        terms = self.terms(node, state)
        return terms[0] if len(terms) == 1 else Term(factors=(self.add(terms),))

    def product(self, factors: tuple[str, ...] | list[str]) -> str:
        return reduce(lambda a, b: self.emit("*", a, b), factors)

    def add(self, terms: list[Term], total: str | None = None) -> str:
        """`total` plus the terms, with a fused multiply-add for each product."""
        # A sum starts best from a term that needs no arithmetic, and else from its cheapest.
        for term in sorted(self._factor(self._collect(terms)), key=lambda t: (self._operand_count(t), t.negative)):
            operands = list(term.factors)
            negative = term.negative
            if self._operand_count(term) > len(operands):
                operands.append(self.constant(term.signed))
                negative = False
            if total is None:
                total = self.emit("neg", self.product(operands)) if negative else self.product(operands)
            elif len(operands) == 1:
                total = self.emit("-" if negative else "+", total, operands[0])
            else:
                last = self.emit("neg", operands[-1]) if negative else operands[-1]
                total = self.emit("fma", self.product(operands[:-1]), last, total)
        return total or self.constant(number(0))

    @staticmethod
    def _operand_count(term: Term) -> int:
        return len(term.factors) + (term.coefficient != ONE or not term.factors)

    @staticmethod
    def _collect(terms: list[Term]) -> list[Term]:
        alike: dict[tuple[str, ...], Term] = {}
        for term in terms:
            key = tuple(sorted(term.factors))
            if key in alike:
                term = Term(False, Node("+", (alike[key].signed, term.signed)), term.factors)
            alike[key] = term
        return list(alike.values())

    def _factor(self, terms: list[Term]) -> list[Term]:
        """c·a ± a·b as a·(c ± b), which trades a multiplication for an addition."""
        for scaled, pair in permutations(terms, 2) if len(terms) <= MAX_FACTORED_TERMS else ():
            shape = (len(scaled.factors), scaled.coefficient != ONE, len(pair.factors), pair.coefficient == ONE)
            if shape == (1, True, 2, True) and (common := scaled.factors[0]) in pair.factors:
                other = pair.factors[pair.factors[0] == common]
                rest = self.emit("-" if pair.negative else "+", self.constant(scaled.signed), other)
                return self._factor([t for t in terms if t not in (scaled, pair)] + [Term(factors=(common, rest))])
        return terms

    def _divide(self, top: Term, bottom: Term) -> Term:
        coefficient = top.coefficient
        if bottom.coefficient != ONE:
            coefficient = Node("/", (coefficient, bottom.coefficient))
        factors = top.factors
        if bottom.factors:
            above = self.product(factors) if factors else self.constant(ONE)
            factors = (self.emit("/", above, self.product(bottom.factors)),)
        return Term(top.negative != bottom.negative, coefficient, factors)

    def _power(self, base: Node, exponent: Node, state: Mapping[str, str]) -> Term:
        power, value = literal(exponent), self.value(base, state)
        if power is None or not (2 * power).is_integer() or abs(power) > MAX_INTEGER_POWER:
            return Term(factors=(self.emit("pow", value, self.value(exponent, state)),))
        whole = int(abs(power))
        factors = [] if abs(power) == whole else [self.emit("sqrt", value)]
        while whole:
            if whole & 1:
                factors.append(value)
            whole >>= 1
            if whole:
                value = self.emit("*", value, value)
        result = Term(factors=tuple(factors))
        return self._divide(Term(), result) if power < 0 else result
