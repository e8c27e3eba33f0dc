"""Text to expression tree. Only this grammar is accepted, so users' text never runs as code."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple, NoReturn

from coarsefit.errors import InputError, suggestion
from coarsefit.model.expressions import FUNCTIONS, Node, number

MAX_LENGTH = 10_000
MAX_NESTING = 30
MAX_DEPTH = 200
MAX_NODES = 20_000

NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|(?P<name>{NAME})|(?P<sign>\*\*|\S)")
_SPELLINGS = {"**": "^", "\N{MINUS SIGN}": "-", "\N{MULTIPLICATION SIGN}": "*", "\N{MIDDLE DOT}": "*"}


class _Token(NamedTuple):
    kind: str
    text: str
    column: int


def parse(
    text: str,
    known: Mapping[str, Node],
    place: str,
    functions: Mapping[str, int] = FUNCTIONS,
    barred: Mapping[str, str] | None = None,
) -> Node:
    """Parse `text`, putting `known[name]` for each name.

    `place` begins every error message. `barred` holds names that exist but may not be used here, with the reason.
    """
    if len(text) > MAX_LENGTH:
        raise InputError(f"{place}: the expression is longer than the limit of {MAX_LENGTH} characters")
    parser = _Parser(re.sub(r"\s", " ", text), known, place, functions)
    for token in reversed(parser.tokens):
        if barred and token.text in barred:
            parser.fail(f"{token.text!r} cannot be used here; {barred[token.text]}", token)
    node = parser.sum(0)
    if parser.next.kind != "end":
        parser.unexpected()
    _check_size(node, place)
    return node


def split_list(text: str) -> list[str]:
    """Split at the commas that are outside parentheses."""
    items, depth, begin = [], 0, 0
    for column, letter in enumerate(text):
        depth += (letter == "(") - (letter == ")")
        if letter == "," and depth == 0:
            items.append(text[begin:column].strip())
            begin = column + 1
    return [*items, text[begin:].strip()]


def _check_size(node: Node, place: str) -> None:
    level, nodes = [node], 0
    for _ in range(MAX_DEPTH):
        nodes += len(level)
        level = [arg for parent in level for arg in parent.args]
        if not level:
            return
        if nodes > MAX_NODES:
            break
    raise InputError(f"{place}: the expression is past the limit of {MAX_NODES} operations, {MAX_DEPTH} deep")


class _Parser:
    def __init__(self, text: str, known: Mapping[str, Node], place: str, functions: Mapping[str, int]) -> None:
        self.text, self.known, self.place, self.functions = text, known, place, functions
        found = [
            _Token(match.lastgroup or "", _SPELLINGS.get(match[0], match[0]), match.start())
            for match in _TOKEN.finditer(text)
        ]
        self.tokens = [_Token("end", "", len(text)), *reversed(found)]

    @property
    def next(self) -> _Token:
        return self.tokens[-1]

    def fail(self, message: str, token: _Token) -> NoReturn:
        begin = max(0, token.column - 60)
        shown = "".join(c if c.isprintable() else "?" for c in self.text[begin : begin + 100])
        raise InputError(f"{self.place}: {message}\n    {shown}\n    {' ' * (token.column - begin)}^")

    def unexpected(self) -> NoReturn:
        token = self.next
        if token.kind == "end":
            self.fail("syntax error: the expression ends too early", token)
        hint = "; write * for a product" if token.kind != "sign" or token.text == "(" else ""
        self.fail(f"syntax error: unexpected {token.text!r}{hint}", token)

    def expect(self, sign: str) -> None:
        if self.next.kind == "end":
            self.fail(f"syntax error: {sign!r} is missing", self.next)
        if self.next.text != sign:
            self.unexpected()
        self.tokens.pop()

    def sum(self, nesting: int) -> Node:
        node = self.product(nesting)
        while self.next.text in ("+", "-"):
            node = Node(self.tokens.pop().text, (node, self.product(nesting)))
        return node

    def product(self, nesting: int) -> Node:
        node = self.signed(nesting)
        while self.next.text in ("*", "/"):
            node = Node(self.tokens.pop().text, (node, self.signed(nesting)))
        return node

    def signed(self, nesting: int) -> Node:
        if nesting > MAX_NESTING:
            self.fail(f"the expression is nested deeper than the limit of {MAX_NESTING}", self.next)
        if self.next.text in ("+", "-"):
            sign = self.tokens.pop().text
            node = self.signed(nesting + 1)
            return Node("neg", (node,)) if sign == "-" else node
        node = self.atom(nesting)
        if self.next.text == "^":
            self.tokens.pop()
            return Node("^", (node, self.signed(nesting + 1)))
        return node

    def atom(self, nesting: int) -> Node:
        token = self.next
        if token.kind not in ("number", "name") and token.text != "(":
            self.unexpected()
        self.tokens.pop()
        if token.kind == "number":
            if math.isinf(float(token.text)):
                self.fail("the number is too large", token)
            return number(float(token.text))
        if token.text == "(":
            node = self.sum(nesting + 1)
            self.expect(")")
            return node
        if token.text in self.known:
            return self.known[token.text]
        if self.next.text == "(":
            return self.call(token, nesting)
        if token.text == "pi":
            return number(math.pi)
        if token.text in self.functions:
            self.fail(f"{token.text} is a function; write {token.text}(...)", token)
        hint = suggestion(token.text, self.known)
        if token.text in ("t", "time"):
            hint = "; equations and terms cannot depend on time"
        if re.search("[²³⁰⁴-⁹]", token.text):
            hint = "; write a power with ^, as in x^2"
        return self.fail(f"unknown name {token.text!r}{hint}", token)

    def call(self, token: _Token, nesting: int) -> Node:
        if token.text not in self.functions:
            self.fail(f"the function {token.text!r} is not allowed{suggestion(token.text, self.functions)}", token)
        self.expect("(")
        args = [] if self.next.text == ")" else [self.sum(nesting + 1)]
        while self.next.text == ",":
            self.tokens.pop()
            args.append(self.sum(nesting + 1))
        self.expect(")")
        if len(args) != self.functions[token.text]:
            self.fail(f"{token.text} takes {self.functions[token.text]} argument(s), not {len(args)}", token)
        return Node(token.text, tuple(args))
