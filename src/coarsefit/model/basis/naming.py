"""What the variables are called: by position, as x or x1, and by the data's own columns."""

import re
from collections.abc import Sequence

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


def result_names(dimension: int, columns: Sequence[str], words: set[str], by_component: bool) -> list[str]:
    """What a program sees the variables called, given the `words` of the terms.

    Plain terms get the names by position, which released programs look for, unless the terms use those otherwise.
    """
    own, short, by_position = own_names(columns), short_names(dimension), _by_position(dimension).keys()
    for word in sorted(words - set(own)):
        alike = [c for c in columns if c == word or word not in by_position and word == c.split(" ")[-1]]
        if len(alike) > 1:
            spelt = [own[columns.index(c)] for c in alike] if own else numbered(dimension)
            raise InputError(
                f"{word!r} is ambiguous: it ends the names of the columns {', '.join(alike)}. Choose with --columns, "
                f"or write one of {', '.join(spelt)}"
            )
    # Names with spaces count only once the terms use one.
    spaced = {name for name, column in zip(own, columns) if " " in _bare(column)}
    own = [] if spaced and not spaced & words else own
    reuses_positions = words & misleading_names(own) and words & set(own) - by_position
    speaks_of_columns = words & set(own) and (by_component or reuses_positions)
    misleading = misleading_names(own if speaks_of_columns else columns)
    if speaks_of_columns and not (words & misleading and words & by_position - set(own)):
        return own
    if name := min(words & misleading, default=None):
        raise InputError(
            f"{name!r} is ambiguous: it names a column, but by position it is another variable. "
            f"Write {', '.join(numbered(dimension))} for the columns {', '.join(columns)}"
        )
    by_number = (misleading or words & set(numbered(dimension))) and not words & set(short)
    return numbered(dimension) if by_number else short


def shown_names(variables: Sequence[str], columns: Sequence[str]) -> list[str]:
    """For people, the columns' names wherever they cannot be mistaken."""
    own = own_names(columns)
    return [*own, *variables[len(own) :]] if own and not misleading_names(own) else list(variables)


def respelt(text: str, variables: Sequence[str], inputs: Sequence[str] = ()) -> str:
    """A term with these names in place of those by position."""
    spelling = {name: variables[int(node.name[1:]) - 1] for name, node in _by_position(len(variables)).items()}
    spelling |= {name: name for name in (*variables, *inputs)}
    return re.sub(rf"\b{ELEMENT}", lambda word: spelling.get(word[0], word[0]), text)
