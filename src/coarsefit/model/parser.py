"""Text to expression tree. Python's parser sees only signs and placeholders, so users' text never runs as code."""

import ast
import math
import re
from collections.abc import Mapping
from itertools import accumulate

from coarsefit.errors import InputError, suggestion
from coarsefit.model.expressions import FUNCTIONS, Node, number

MAX_LENGTH = 10_000
MAX_NESTING = 30
MAX_DEPTH = 200
MAX_NODES = 20_000

NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|(?P<name>{NAME})|\*\*|\S")
_SIGNS = dict(zip([*"+-*/(),^", "**", *"\N{MINUS SIGN}×·"], [*"+-*/(),", "**", "**", *"-**"]))
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}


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
    tokens = list(_TOKEN.finditer(text))
    # Three columns for each token lead back from Python's tree to the text. And a name may be `lambda`.
    source = "".join(f"{'_' if token.lastgroup else _SIGNS.get(token[0], '?'):3}" for token in tokens)

    def error(message: str, offset: int) -> InputError:
        column = tokens[offset // 3].start() if 0 <= offset < len(source) else len(text)
        begin = max(0, column - 60)
        shown = "".join(c if c.isprintable() else " " for c in text[begin : begin + 100])
        return InputError(f"{place}: {message}\n    {shown}\n    {' ' * (column - begin)}^")

    def convert(tree: ast.expr) -> Node:
        word, at = tokens[tree.col_offset // 3][0], tree.col_offset
        match tree:
            case ast.BinOp(left, op, right):
                return Node(_OPERATORS[type(op)], (convert(left), convert(right)))
            case ast.UnaryOp(op, operand):
                return Node("neg", (convert(operand),)) if isinstance(op, ast.USub) else convert(operand)
            case ast.Call(ast.Name(), args, []) if word in functions:
                if len(args) != functions[word]:
                    raise error(f"{word} takes {functions[word]} argument(s), not {len(args)}", at)
                return Node(word, tuple(map(convert, args)))
            case ast.Call(ast.Name()) if re.match(NAME, word) and word not in (*known, "pi"):
                raise error(f"the function {word!r} is not allowed{suggestion(word, functions)}", at)
            case ast.Call(factor):
                raise error("syntax error: unexpected '('; write * for a product", factor.end_col_offset or at)
            case ast.Name() if not re.match(NAME, word):
                if math.isinf(float(word)):
                    raise error("the number is too large", at)
                return number(float(word))
            case ast.Name() if word in known or word == "pi":
                return known.get(word, number(math.pi))
            case ast.Name():
                raise error(_why_unknown(word, known, functions, barred or {}), at)
        raise error("syntax error: expected one expression", at)

    if max(accumulate((sign == "(") - (sign == ")") for sign in source), default=0) > MAX_NESTING:
        raise InputError(f"{place}: the expression is nested deeper than the limit of {MAX_NESTING}")
    if product := re.search(r"[_)] +(?=_)", source):
        raise error(f"syntax error: unexpected {tokens[product.end() // 3][0]!r}; write * for a product", product.end())
    too_large = InputError(f"{place}: the expression is past the limit of {MAX_NODES} operations, {MAX_DEPTH} deep")
    try:
        node = convert(ast.parse(source, mode="eval").body)
    except SyntaxError as trouble:
        raise error(
            f"syntax error: {trouble.msg}".removesuffix(": invalid syntax"), (trouble.offset or 0) - 1
        ) from None
    except (RecursionError, MemoryError):
        raise too_large from None
    if not _within_limits(node):
        raise too_large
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


def _why_unknown(word: str, known: Mapping[str, Node], functions: Mapping[str, int], barred: Mapping[str, str]) -> str:
    if word in barred:
        return f"{word!r} cannot be used here; {barred[word]}"
    if word in functions:
        return f"{word} is a function; write {word}(...)"
    if re.search("[²³⁰⁴-⁹]", word):
        return f"unknown name {word!r}; write a power with ^, as in x^2"
    about_time = "; only the terms of a fit to series can depend on time, which they call t"
    hint = about_time if word in ("t", "time") else suggestion(word, known)
    return f"unknown name {word!r}{hint}"


def _within_limits(node: Node) -> bool:
    level, nodes = [node], 0
    for _ in range(MAX_DEPTH):
        nodes += len(level)
        level = [arg for parent in level for arg in parent.args]
        if not level or nodes > MAX_NODES:
            break
    return not level
