"""What the variables are called: by their columns' names where those can serve, and else by position, as x or x1."""

import re
from collections.abc import Container, Mapping, Sequence

from coarsefit.errors import InputError
from coarsefit.model.expressions import FUNCTIONS, RESERVED, Node, symbol
from coarsefit.model.parser import ELEMENT, NAME

MAX_DIMENSION = 10
# Of a table from which some are chosen, or whose columns are sites.
MAX_COLUMNS = 100_000
# (a,) is a component of f, and (a, b) with a <= b an entry of g.
Component = tuple[int, ...]


def numbered(dimension: int) -> list[str]:
    return [f"x{i + 1}" for i in range(dimension)]


def positional(names: Sequence[str]) -> dict[str, Node]:
    """What the parser is to put for each of these names."""
    return {name: symbol(internal) for name, internal in zip(names, numbered(len(names)))}


def short_names(dimension: int) -> list[str]:
    return list("xyz"[:dimension]) if dimension <= 3 else numbered(dimension)


def velocity_names(positions: Sequence[str]) -> list[str]:
    by_number = list(positions) == numbered(len(positions))
    return _velocities(len(positions))[by_number]


def _velocities(dimension: int) -> tuple[list[str], list[str], list[str]]:
    """The usual names, those by number, and those by axis."""
    by_axis = ["v" + name for name in short_names(dimension)]
    return ["v"] if dimension == 1 else by_axis, [f"v{i + 1}" for i in range(dimension)], by_axis


def function_name(variables: Sequence[str], component: Component) -> str:
    letter = "f" if len(component) == 1 else "g"
    return letter if len(variables) == 1 else f"{letter}[{','.join(variables[a] for a in component)}]"


def misleading_names(columns: Sequence[str]) -> set[str]:
    """Those that, by position, name another variable: a first column called y, say."""
    by_position = _by_position(len(columns))
    return {name for name, node in positional(columns).items() if by_position.get(name, node) != node}


def _by_position(dimension: int) -> dict[str, Node]:
    return positional(short_names(dimension)) | positional(numbered(dimension))


def _bare(column: str) -> str:
    return re.sub(r"\s*[(\[].*", "", column)


def own_names(columns: Sequence[str]) -> list[str]:
    """The columns as names that a term can use, `p.x (nm)` as p_x; none unless each column has one."""
    names = [re.sub(r"[.-]| +", "_", _bare(column)) for column in columns]
    usable = all(re.fullmatch(NAME, name) and name not in RESERVED for name in names) and len(set(names)) == len(names)
    return names if usable else []


def known_names(
    variables: Sequence[str], columns: Sequence[str], inputs: Sequence[str] = (), order: int = 1
) -> dict[str, Node]:
    """Every name that a term may use. Where two clash, those of the result win, and then those by position.

    At `order` 2 the second half of the variables are the velocities.
    """
    exact = {name: node for name, node in positional(columns).items() if re.fullmatch(ELEMENT, name)}
    exact = {name: node for name, node in exact.items() if list(columns).count(name) == 1}
    usable = {name: node for name, node in exact.items() if name not in (*FUNCTIONS, "pi")}
    measured = len(variables) // order
    known = positional(own_names(columns)) | usable | _by_position(measured)
    for names in _velocities(measured) if order == 2 else ():
        known |= positional([*variables[:measured], *names])
    return known | positional([*variables, *inputs])


def region_names(variables: Sequence[str], columns: Sequence[str], order: int = 1) -> dict[str, Node]:
    """What periods and regions may call the variables. A column's own name wins."""
    return known_names(variables, columns, (), order) | positional(own_names(columns)) | positional(columns)


def variable_names(dimension: int, columns: Sequence[str], words: set[str]) -> list[str]:
    """What a result calls the variables. The `words` of the terms must leave no doubt which is which."""
    own, by_position = own_names(columns), _by_position(dimension).keys()
    for word in sorted(words - set(own)):
        alike = [c for c in columns if c == word or word not in by_position and word == c.split(" ")[-1]]
        if len(alike) > 1:
            spelt = [own[columns.index(c)] for c in alike] if own else numbered(dimension)
            raise InputError(
                f"{word!r} is ambiguous: it ends the names of the columns {', '.join(alike)}. "
                f"Write one of {', '.join(spelt)}"
            )
    # Beside names by position, a column called y may not be what y means.
    by_number = words & set(numbered(dimension)) - set(own)
    if (words & by_position) - set(own) and (name := min(words & misleading_names(own or columns), default=None)):
        raise InputError(
            f"{name!r} is ambiguous: it names a column, but by position it is another variable. "
            f"Write {', '.join(own or numbered(dimension))} for the columns {', '.join(columns)}"
        )
    return own or (numbered(dimension) if by_number and not words & set("xyz") else short_names(dimension))


def apart_from(names: Sequence[str], taken: Container[str]) -> list[str]:
    """For a table in which the variables stand beside columns of ours, such as `rate` or `density`."""
    return [f"{name}_" if name in taken else name for name in names]


def respelt(text: str, known: Mapping[str, Node], arguments: Sequence[str]) -> str:
    """A term in the names of the result, whichever of the `known` ones it was typed in."""
    spelling = {name: arguments[int(node.name[1:]) - 1] for name, node in known.items()}
    return re.sub(rf"(?<![\w.]){ELEMENT}", lambda word: spelling.get(word[0], word[0]), text)
