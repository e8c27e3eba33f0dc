"""The terms whose coefficients are to be fitted, for each component of f and each entry of g."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations_with_replacement, compress
from typing import Any, NamedTuple

from coarsefit.errors import InputError
from coarsefit.model.expressions import FUNCTIONS, Node, number, render, symbol
from coarsefit.model.parser import NAME, parse, split_list

MAX_DIMENSION = 10
MAX_TERMS = 60
MAX_COEFFICIENTS = 600

# (a,) is a component of f, and (a, b) with a <= b an entry of g.
Component = tuple[int, ...]
PART_NAMES = {1: "drift", 2: "diffusion"}
Terms = str | Sequence[str]


class Term(NamedTuple):
    text: str
    node: Node


@dataclass(frozen=True)
class Basis:
    """Nodes are in x1 ... xd, whatever the user calls the variables."""

    variables: list[str]
    terms: dict[Component, list[Term]]
    known_drift: list[Term] = field(default_factory=list)
    defaulted: tuple[str, ...] = field(default=(), compare=False)  # the parts whose terms nobody chose

    def part(self, order: int) -> list[Term]:
        """The distinct terms of the drift (order 1) or the diffusion (order 2)."""
        found = [term for component, terms in self.terms.items() if len(component) == order for term in terms]
        return list(dict.fromkeys(found + (self.known_drift if order == 1 else [])))

    def listed(self) -> list[tuple[Component, str]]:
        """Each coefficient, in the order of a result's."""
        return [(component, term.text) for component, terms in self.terms.items() for term in terms]

    def to_dict(self) -> dict[str, Any]:
        def stored(terms: list[Term]) -> list[list[str]]:
            return [[term.text, render(term.node)] for term in terms]

        terms = [[component, stored(terms)] for component, terms in self.terms.items()]
        return {"variables": self.variables, "terms": terms, "known_drift": stored(self.known_drift)}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Basis":
        def parsed(pairs: list[list[str]]) -> list[Term]:
            return [
                Term(text, parse(code, positional(numbered(len(stored["variables"]))), text)) for text, code in pairs
            ]

        terms = {tuple(component): parsed(pairs) for component, pairs in stored["terms"]}
        return cls(stored["variables"], terms, parsed(stored["known_drift"]))


def numbered(dimension: int) -> list[str]:
    return [f"x{i + 1}" for i in range(dimension)]


def positional(names: Sequence[str]) -> dict[str, Node]:
    """What the parser is to put for each of these names."""
    return {name: symbol(internal) for name, internal in zip(names, numbered(len(names)))}


def components(dimension: int) -> list[Component]:
    return [(a,) for a in range(dimension)] + list(combinations_with_replacement(range(dimension), 2))


def monomials(variables: Sequence[str], degree: int) -> list[str]:
    return [
        "*".join(name + f"^{powers.count(name)}" * (powers.count(name) > 1) for name in dict.fromkeys(powers)) or "1"
        for total in range(degree + 1)
        for powers in combinations_with_replacement(variables, total)
    ]


def _default_terms(variables: Sequence[str]) -> tuple[list[str], list[str]]:
    """Drift and diffusion terms for a user who names none. Degrees fall as the dimension rises."""
    drift, diffusion = {1: (3, 2), 2: (3, 0), 3: (2, 0)}.get(len(variables), (1, 0))
    return monomials(variables, drift), monomials(variables, diffusion)


def check_dimension(dimension: int) -> None:
    if dimension > MAX_DIMENSION:
        raise InputError(
            f"the data have {dimension} variables, past the limit of {MAX_DIMENSION}; choose some with "
            "--columns, or pass --tracks-in-rows or --tracks-in-columns if those are tracks"
        )


def make_basis(
    dimension: int,
    drift: Terms | None,
    diffusion: Terms | None,
    known_drift: Terms | None = None,
    aliases: Sequence[str] = (),
    prefer_aliases: bool = False,
) -> Basis:
    """Every term for every component; None stands for the default terms.

    `aliases` are further names for the variables, such as columns'. One that is also another variable's name by
    position is refused, unless `prefer_aliases` is set.
    """
    check_dimension(dimension)
    usable = {
        name: node
        for name, node in positional(aliases).items()
        if re.fullmatch(NAME, name) and name not in (*FUNCTIONS, "pi")
    }
    known = positional(_short_names(dimension)) | positional(numbered(dimension)) | usable
    given = (("--drift", drift), ("--diffusion", diffusion), ("--known-drift", known_drift))
    parts = [[] if terms is None else parse_terms(terms, known, flag) for flag, terms in given]
    words = {word for terms in parts for term in terms for word in re.findall(NAME, term.text)}
    variables = list(aliases) if prefer_aliases else _labels(dimension, words, aliases)
    defaulted = (drift is None and known_drift is None, diffusion is None)
    for index, texts in enumerate(_default_terms(variables)):
        if defaulted[index]:
            parts[index] = parse_terms(texts, positional(variables), "the default terms")
    if known_drift is not None and len(parts[2]) != dimension:
        raise InputError(f"--known-drift needs {dimension} expression(s), one for each variable")
    fitted = [[term for term in terms if term.node != number(0)] for terms in parts[:2]]
    if not fitted[1]:
        raise InputError("--diffusion needs at least one term, such as 1")
    terms = {component: fitted[len(component) - 1] for component in components(dimension)}
    if (count := sum(map(len, terms.values()))) > MAX_COEFFICIENTS:
        raise InputError(f"the basis has {count} coefficients, past the limit of {MAX_COEFFICIENTS}")
    return Basis(variables, terms, parts[2], tuple(compress(PART_NAMES.values(), defaulted)))


def misleading_names(aliases: Sequence[str]) -> set[str]:
    """Those that, by position, name another variable: a first column called y, say."""
    by_position = positional(_short_names(len(aliases))) | positional(numbered(len(aliases)))
    return {name for name, node in positional(aliases).items() if by_position.get(name, node) != node}


def _labels(dimension: int, words: set[str], aliases: Sequence[str]) -> list[str]:
    """What a result calls the variables, given the words in the user's terms."""
    short, misleading = _short_names(dimension), misleading_names(aliases) if len(aliases) == dimension else set()
    if name := min(words & misleading, default=None):
        raise InputError(
            f"{name!r} is ambiguous: it names a column, but by position it is another variable. "
            f"Write {', '.join(numbered(dimension))} for the columns {', '.join(aliases)}"
        )
    by_number = (misleading or words & set(numbered(dimension))) and not words & set(short)
    return numbered(dimension) if by_number else short


def parse_terms(terms: Terms, known: Mapping[str, Node], place: str) -> list[Term]:
    texts = [text for text in (split_list(terms) if isinstance(terms, str) else map(str, terms)) if text.strip()]
    if len(texts) > MAX_TERMS:
        raise InputError(f"{place} has {len(texts)} terms, past the limit of {MAX_TERMS}")
    return [Term(text.strip(), parse(text.strip(), known, place)) for text in texts]


def _short_names(dimension: int) -> list[str]:
    return list("xyz"[:dimension]) if dimension <= 3 else numbered(dimension)
