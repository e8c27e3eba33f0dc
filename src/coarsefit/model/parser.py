"""Text to expression tree. Python's parser sees only signs and placeholders, so users' text never runs as code."""

import ast
import math
import re
from collections.abc import Mapping
from itertools import accumulate

from coarsefit.errors import InputError, suggestion
from coarsefit.model.expressions import FUNCTIONS, Node, free, names, number
from coarsefit.model.indices import ARRAY, size, substituted, tabulated

MAX_LENGTH = 10_000
MAX_NESTING = 30
MAX_DEPTH = 200
MAX_NODES = 20_000
MAX_LOOP = 5_000_000

NAME = r"[^\W\d]\w*"
ELEMENT = rf"{NAME}(?:\[[^\]]*\])?"
_TOKEN = re.compile(rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|(?P<name>{NAME})|\*\*|\S")
_SIGNS = dict(zip([*"+-*/()[],^", "**", *"\N{MINUS SIGN}×·"], [*"+-*/()[],", "**", "**", *"-**"]))
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}


def parse(
    text: str,
    known: Mapping[str, Node],
    place: str,
    functions: Mapping[str, int] = FUNCTIONS,
    barred: Mapping[str, str] | None = None,
) -> Node:
    """Parse `text`, putting `known[name]` for each name.

    A key of `known` may also be a whole reference or sum, such as x[k-1], written without spaces.
    `place` begins every error message. `barred` holds names that exist but may not be used here, with the reason.
    """
    if len(text) > MAX_LENGTH:
        raise InputError(f"{place}: the expression is longer than the limit of {MAX_LENGTH} characters")
    if date := re.search(r"(?<![\w.])\d{4}-\d\d-\d\d(?![\d.])", text):
        raise InputError(f"{place}: {date[0]} is a date, and an expression takes numbers")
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
        if isinstance(tree, ast.Subscript | ast.Call):
            spelt = "".join(token[0] for token in tokens[at // 3 : ((tree.end_col_offset or 0) + 2) // 3])
            if spelt in known:
                return known[spelt]
        match tree:
            case ast.Subscript(ast.Name(), inside) if word in known and known[word].op == ARRAY:
                return element(word, inside.elts if isinstance(inside, ast.Tuple) else [inside], at)
            case ast.Subscript(ast.Name() as base) if not any(key.startswith(f"{word}[") for key in known):
                convert(base)
                raise error(f"{word} has no indices", at)
            case ast.Subscript(ast.Name()):
                raise error(f"unknown name {spelt!r}{suggestion(spelt, known)}", at)
            case ast.BinOp(left, op, right):
                return Node(_OPERATORS[type(op)], (convert(left), convert(right)))
            case ast.UnaryOp(op, operand):
                return Node("neg", (convert(operand),)) if isinstance(op, ast.USub) else convert(operand)
            case ast.Call(ast.Name(), args, []) if word in functions:
                if len(args) != functions[word]:
                    raise error(f"{word} takes {functions[word]} argument(s), not {len(args)}", at)
                call = Node(word, tuple(map(convert, args)))
                if word == "sum" and call.args[0].op != "index":
                    raise error("sum takes one of the `indices` and then an expression, as in sum(k, x[k])", at)
                return call
            case ast.Call(ast.Name()) if re.match(NAME, word) and word not in (*known, "pi"):
                raise error(f"the function {word!r} is not allowed{suggestion(word, functions)}", at)
            case ast.Call(factor):
                raise error("syntax error: unexpected '('; write * for a product", factor.end_col_offset or at)
            case ast.Name() if not re.match(NAME, word):
                if math.isinf(float(word)):
                    raise error("the number is too large", at)
                return number(float(word))
            case ast.Name() if word in known and known[word].op == ARRAY:
                raise error(f"{word} needs its indices, as in {_with_indices(word, known)}", at)
            case ast.Name() if word in known or word == "pi":
                return known.get(word, number(math.pi))
            case ast.Name():
                raise error(_why_unknown(word, known, functions, barred or {}), at)
        raise error("syntax error: expected one expression", at)

    def element(word: str, given: list[ast.expr], at: int) -> Node:
        (body, *own), places = known[word].args, list(map(convert, given))
        if len(places) != len(own):
            raise error(f"{word} takes {len(own)} index(es), as in {_with_indices(word, known)}", at)
        for tree, one, axis in zip(given, places, own):
            if why := _why_no_place(one, axis):
                raise error(why, tree.col_offset)
        return substituted(body, dict(zip(own, places)))

    if max(accumulate((sign in "([") - (sign in ")]") for sign in source), default=0) > MAX_NESTING:
        raise InputError(f"{place}: the expression is nested deeper than the limit of {MAX_NESTING}")
    if product := re.search(r"[_)\]] +(?=_)", source):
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
    """Split at the commas that are outside parentheses and brackets."""
    items, depth, begin = [], 0, 0
    for column, letter in enumerate(text):
        depth += (letter in "([") - (letter in ")]")
        if letter == "," and depth == 0:
            items.append(text[begin:column].strip())
            begin = column + 1
    return [*items, text[begin:].strip()]


def _with_indices(word: str, known: Mapping[str, Node]) -> str:
    return f"{word}[{', '.join(one.name for one in known[word].args[1:])}]"


def _why_no_place(place: Node, axis: Node) -> str:
    if names(place):
        return f"only indices and whole numbers may stand in brackets, and {min(names(place))} is neither"
    if place.op == "index" and place.value > axis.value:
        return (
            f"{place.name} has {place.value:g} values, and this place only the {axis.value:g} of {axis.name}. "
            f"If it is meant to wrap around, write {place.name} + 0"
        )
    if size(free(place)) > MAX_LOOP:
        return f"this has more values than the limit of {MAX_LOOP:,}"
    values = tabulated(place, sorted(free(place)), {})
    whole = (abs(values) < 2**53).all() and not (values % 1).any()
    if whole and not free(place) and not -axis.value <= values.item() < axis.value:
        return f"this place runs from 0 to {axis.value - 1:g}"
    return "" if whole else "an index must be a whole number; round it down with floor()"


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
