"""--free: parameters inside terms, such as the K of x/(K + x)."""

import re
from collections.abc import Mapping
from typing import Any

from coarsefit.errors import InputError
from coarsefit.model.calculus import replaced
from coarsefit.model.expressions import RESERVED, Node, number, symbol
from coarsefit.model.fields import parameter_value
from coarsefit.model.parser import NAME, split_list

MOST_PARAMETERS = 10


def first_guesses(given: Any) -> dict[str, float]:
    """From text such as "K=2, gamma=1", or from a mapping."""
    if given is None:
        return {}
    pairs = (
        given.items() if isinstance(given, Mapping) else [part.partition("=")[::2] for part in split_list(str(given))]
    )
    guesses: dict[str, float] = {}
    for name, value in ((str(name).strip(), value) for name, value in pairs):
        if not re.fullmatch(NAME, name) or name in RESERVED or name in guesses or str(value).strip() == "":
            raise InputError(
                f'--free: expected each name once with its first guess, as in "K=2, gamma=1", not {given!r}'
            )
        guesses[name] = parameter_value(value, f"--free {name}")
    if not 0 < len(guesses) <= MOST_PARAMETERS:
        raise InputError(f"--free takes from 1 to {MOST_PARAMETERS} parameters, not {len(guesses)}")
    return guesses


def placeholder(name: str) -> Node:
    """What stands for a parameter in a term. No variable has such a name."""
    return symbol(f"free {name}")


def at_values(node: Node, values: Mapping[str, float]) -> Node:
    numbers = {placeholder(name): number(value) for name, value in values.items()}
    return replaced(node, lambda each: numbers.get(each, each))
