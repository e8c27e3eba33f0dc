"""Expression trees to vector code.

Equal subexpressions are computed once. Whatever depends on parameters alone is pulled out of
sums and products into a table of constants, which Python fills in before each run.
"""

from collections.abc import Iterable, Sequence
from functools import cache, reduce
from itertools import permutations
from typing import NamedTuple

from coarsefit.model.calculus import ONE
from coarsefit.model.expressions import Node, free, literal, names, number
from coarsefit.model.indices import size
from coarsefit.simulation.values import COMPUTED, CONSTANT, TABLE, Statement, Value

MAX_INTEGER_POWER = 64
MAX_FACTORED_PRODUCTS = 20


class Product(NamedTuple):
    """±coefficient × factors. The coefficient depends on parameters alone."""

    negative: bool = False
    coefficient: Node = ONE
    factors: tuple[Value, ...] = ()

    def times(self, other: "Product") -> "Product":
        both = [node for node in (self.coefficient, other.coefficient) if node != ONE]
        coefficient = reduce(lambda a, b: Node("*", (a, b)), both) if both else ONE
        return Product(self.negative != other.negative, coefficient, self.factors + other.factors)

    @property
    def signed(self) -> Node:
        return Node("neg", (self.coefficient,)) if self.negative else self.coefficient


class Bound(NamedTuple):
    """What a name stands for, at each value of its own indices."""

    value: Value
    indices: tuple[Node, ...]


State = dict[str, Bound]


class Program:
    """Statements in the order in which they were first needed, and the constants that they use."""

    def __init__(self, indices: Sequence[Node]) -> None:
        self.constants: dict[Node, int] = {}
        self.tables: dict[tuple[Node, tuple[Node, ...]], int] = {}
        self.statements: dict[Statement, Value] = {}
        self.makers: list[Statement] = []
        self._names, self._declared = cache(names), [index.name for index in indices]

    def emit(self, op: str, *args: Value) -> Value:
        loop = self._nested(index for arg in args for index in arg.indices)
        return self._made(Statement(op, tuple(sorted(args)) if op in "+*" else args, loop))

    def fresh(self, op: str, arg: Value, indices: Iterable[Node]) -> Value:
        return self._made(Statement(op, (arg,), self._nested(indices)))

    def total(self, index: Node, body: Value) -> Value:
        return self._made(Statement("sum", (body,), self._nested(body.indices | {index}), index))

    def _made(self, statement: Statement) -> Value:
        if statement not in self.statements:
            axes = tuple(index for index in statement.loop if index != statement.summed)
            self.statements[statement] = Value.whole(COMPUTED, len(self.makers), axes)
            self.makers.append(statement)
        return self.statements[statement]

    def _nested(self, indices: Iterable[Node]) -> tuple[Node, ...]:
        """In the order of their declaration, which is usually that of the state in memory."""
        return tuple(sorted(set(indices), key=lambda one: (self._declared.index(one.name.rstrip("'")), one)))

    def constant(self, node: Node) -> Value:
        if not (axes := self._nested(free(node))):
            return Value(CONSTANT, self.constants.setdefault(node, len(self.constants)))
        return Value.whole(TABLE, self.tables.setdefault((node, axes), sum(size(key[1]) for key in self.tables)), axes)

    def value(self, node: Node, state: State) -> Value:
        return self.add(self.products(node, state))

    def products(self, node: Node, state: State) -> list[Product]:
        """`node` as a sum. `state` gives each variable's value; other names are parameters."""
        if self._names(node).isdisjoint(state):
            return [] if node == number(0) else [Product(coefficient=node)]
        if node.op == "name":
            value, own = state[node.name]
            return [Product(factors=(value.at(dict(zip(own, node.args))),))]
        if node.op == "sum":
            return [Product(factors=(self.total(node.args[0], self.value(node.args[1], state)),))]
        if node.op in ("+", "-", "neg"):
            first = [] if node.op == "neg" else self.products(node.args[0], state)
            sign = Product(negative=node.op != "+")
            return first + [product.times(sign) for product in self.products(node.args[-1], state)]
        if node.op == "*":
            return [self.single(node.args[0], state).times(self.single(node.args[1], state))]
        if node.op == "/":
            return [self._divide(self.single(node.args[0], state), self.single(node.args[1], state))]
        if node.op == "^":
            return [self._power(node.args[0], node.args[1], state)]
        args = [self.value(arg, state) for arg in node.args]
        if node.op == "tan":
            return [Product(factors=(self.emit("/", self.emit("sin", *args), self.emit("cos", *args)),))]
        return [Product(factors=(self.emit(node.op, *args),))]

    def single(self, node: Node, state: State) -> Product:
        """`node` as one product."""
        products = self.products(node, state)
        return products[0] if len(products) == 1 else Product(factors=(self.add(products),))

    def product(self, factors: Sequence[Value]) -> Value:
        return reduce(lambda a, b: self.emit("*", a, b), factors)

    def add(self, products: list[Product], total: Value | None = None) -> Value:
        """`total` plus the products, with a fused multiply-add for each."""
        # A sum starts best from a product that needs no arithmetic, and else from its cheapest.
        for product in sorted(
            self._factor(self._collect(products)), key=lambda t: (self._operand_count(t), t.negative)
        ):
            operands = list(product.factors)
            negative = product.negative
            if self._operand_count(product) > len(operands):
                operands.append(self.constant(product.signed))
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
    def _operand_count(product: Product) -> int:
        return len(product.factors) + (product.coefficient != ONE or not product.factors)

    @staticmethod
    def _collect(products: list[Product]) -> list[Product]:
        alike: dict[tuple[Value, ...], Product] = {}
        for product in products:
            key = tuple(sorted(product.factors))
            if key in alike:
                product = Product(False, Node("+", (alike[key].signed, product.signed)), product.factors)
            alike[key] = product
        return list(alike.values())

    def _factor(self, products: list[Product]) -> list[Product]:
        """c·a ± a·b as a·(c ± b), which trades a multiplication for an addition."""
        for scaled, pair in permutations(products, 2) if len(products) <= MAX_FACTORED_PRODUCTS else ():
            shape = (len(scaled.factors), scaled.coefficient != ONE, len(pair.factors), pair.coefficient == ONE)
            if shape == (1, True, 2, True) and (common := scaled.factors[0]) in pair.factors:
                other = pair.factors[pair.factors[0] == common]
                rest = self.emit("-" if pair.negative else "+", self.constant(scaled.signed), other)
                return self._factor(
                    [t for t in products if t not in (scaled, pair)] + [Product(factors=(common, rest))]
                )
        return products

    def _divide(self, top: Product, bottom: Product) -> Product:
        coefficient = top.coefficient
        if bottom.coefficient != ONE:
            coefficient = Node("/", (coefficient, bottom.coefficient))
        factors = top.factors
        if bottom.factors:
            above = self.product(factors) if factors else self.constant(ONE)
            factors = (self.emit("/", above, self.product(bottom.factors)),)
        return Product(top.negative != bottom.negative, coefficient, factors)

    def _power(self, base: Node, exponent: Node, state: State) -> Product:
        power, value = literal(exponent), self.value(base, state)
        if power is None or not (2 * power).is_integer() or abs(power) > MAX_INTEGER_POWER:
            return Product(factors=(self.emit("pow", value, self.value(exponent, state)),))
        whole = int(abs(power))
        factors = [] if abs(power) == whole else [self.emit("sqrt", value)]
        while whole:
            if whole & 1:
                factors.append(value)
            whole >>= 1
            if whole:
                value = self.emit("*", value, value)
        result = Product(factors=tuple(factors))
        return self._divide(Product(), result) if power < 0 else result
