"""Terms as users write them: `x, x^3`, or for each component `x: y; y: k = -x, poly(y, 3)`."""

import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from coarsefit.errors import InputError
from coarsefit.model.basis.fourier import fourier
from coarsefit.model.basis.poly import poly
from coarsefit.model.expressions import Node, number
from coarsefit.model.parser import ELEMENT, NAME, parse, split_list

MAX_TERMS = 60
# A family turns its arguments into the texts of at most so many terms, given the periods of the variables.
FAMILIES = {"poly": poly, "fourier": fourier}
# Its terms depend on the data, so it stays one term, with the variables as the arguments of its node.
SPLINE = "spline"

Terms = str | Sequence[str] | Mapping[str, str | Sequence[str]]


class Term(NamedTuple):
    text: str
    node: Node
    name: str = ""  # of its coefficient, if the user gave one
    is_derivative: bool = False  # of its function, by the parameter that its text names


CONSTANT = Term("1", number(1))


class Clause(NamedTuple):
    variables: tuple[str, ...]  # whose terms these are; none if they are every component's
    texts: list[str]


def clauses(terms: Terms, place: str) -> list[Clause]:
    """Only split up: what the names mean depends on the data."""
    if isinstance(terms, Mapping):
        pairs = [(" ".join(map(str, key)) if isinstance(key, tuple) else str(key), own) for key, own in terms.items()]
    else:
        texts = _texts(terms, place)
        if not any(":" in text for text in texts):
            return [Clause((), texts)]
        pieces = filter(str.strip, (terms if isinstance(terms, str) else ";".join(texts)).split(";"))
        pairs = [_pair(piece.strip(), place) for piece in pieces]
    found = [Clause(_keys(key), _texts(own, f"{place}, {key}")) for key, own in pairs]
    for (key, _), clause in zip(pairs, found):
        if not clause.variables or not clause.texts:
            raise InputError(f"{place}: expected VARIABLE: terms at {key + ':'!r}; write 0 for a part that is zero")
    return found


def _keys(text: str) -> tuple[str, ...]:
    return tuple(key.replace(" ", "") for key in re.findall(r"[^\s,\[]+(?: *\[[^\]]*\]?)?", text))


def _pair(piece: str, place: str) -> tuple[str, str]:
    if piece.count(":") != 1:
        raise InputError(f"{place}: expected one VARIABLE: terms between semicolons, as in x: y; y: x, not {piece!r}")
    key, _, own = piece.partition(":")
    return key.strip(), own


def _texts(terms: Any, place: str) -> list[str]:
    if isinstance(terms, Mapping) or not isinstance(terms, Iterable | numbers.Real):
        raise InputError(f'{place}: expected terms such as "x, x^3", not {terms!r}')
    texts = split_list(str(terms)) if isinstance(terms, str | numbers.Real) else [str(text).strip() for text in terms]
    return list(filter(None, texts))


def has_structure(terms: Terms) -> bool:
    return any(clause.variables or "=" in "".join(clause.texts) for clause in clauses(terms, "terms"))


def words_in(found: Iterable[Clause]) -> set[str]:
    """Without the coefficients' names."""
    texts = (text.rpartition("=")[2] for clause in found for text in (*clause.variables, *clause.texts))
    return {word for text in texts for word in re.findall(rf"\b{NAME}", text)}


def parse_terms(
    texts: Sequence[str], known: Mapping[str, Node], place: str, periods: Mapping[str, float] | None = None
) -> list[Term]:
    terms: list[Term] = []
    for whole in texts:
        name, equals, text = map(str.strip, whole.rpartition("="))
        if equals and not re.fullmatch(NAME, name):
            raise InputError(
                f"{place}: expected NAME = TERM as in k = -x, or VARIABLE: terms as in x: y, not {whole!r}"
            )
        members, smooth = _family(text, place, periods or {}), _spline(text, known, place)
        if name and (members or smooth):
            raise InputError(f"{place}: {name} can name one coefficient, and {text} has several")
        if smooth:
            terms.append(Term(text, smooth))
        elif members:
            listed = [term.text for term in terms]
            terms += [Term(member, parse(member, known, place)) for member in members if member not in listed]
        else:
            hints = _velocities_in(text, known) | _coefficients_in(text, known)
            terms.append(Term(text, parse(text, known, place, barred=hints), name))
        if len(terms) > MAX_TERMS:
            raise InputError(f"{place} has more terms than the limit of {MAX_TERMS}")
    return terms


def _coefficients_in(text: str, known: Mapping[str, Node]) -> dict[str, str]:
    """-k*x, with a k that is no variable, is most likely a term with its coefficient."""
    found = re.fullmatch(rf"(-?)\s*({NAME})\s*\*\s*({NAME}.*)", text)
    if not found or found[2] in ("t", "time") or not set(re.findall(NAME, found[3])) & known.keys():
        return {}
    return {found[2]: f"if it is a coefficient to be fitted, write {found[2]} = {found[1]}{found[3]}"}


def _velocities_in(text: str, known: Mapping[str, Node]) -> dict[str, str]:
    velocity = r"\bv[xyz123]?\b"
    if re.search(velocity, " ".join(known)):
        return {}
    hint = "it is not a variable. To fit a velocity from recorded positions, add --order 2"
    return dict.fromkeys(re.findall(velocity, text), hint)


def _family(text: str, place: str, periods: Mapping[str, float]) -> list[str]:
    call = re.fullmatch(rf"({'|'.join(FAMILIES)})\s*\((.*)\)", text, re.DOTALL)
    try:
        return FAMILIES[call[1]](split_list(call[2]), MAX_TERMS, periods) if call else []
    except InputError as error:
        raise InputError(f"{place}: {text}: {error}") from None


def _spline(text: str, known: Mapping[str, Node], place: str) -> Node | None:
    if not re.search(rf"\b{SPLINE}\s*\(", text):
        return None
    call = re.fullmatch(rf"{SPLINE}\s*\(\s*({ELEMENT})\s*(?:,\s*({ELEMENT})\s*)?\)", text)
    if not call or call[1] == call[2]:
        raise InputError(
            f"{place}: {text}: a spline is a term of its own, in one or two variables, as in spline(x) or "
            "spline(x, y). Its smoothness is chosen from the data"
        )
    return Node(SPLINE, tuple(parse(name, known, place) for name in call.groups() if name))
