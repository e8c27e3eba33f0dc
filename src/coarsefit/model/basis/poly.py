"""poly(x, 3), poly(x, y, 2): all powers up to a degree."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement

from coarsefit.errors import InputError
from coarsefit.model.parser import ELEMENT


def poly(arguments: Sequence[str], most: int, periods: Mapping[str, float]) -> list[str]:
    *variables, degree = arguments
    named = all(re.fullmatch(ELEMENT, name) for name in variables)
    if not variables or not named or not degree.isdecimal() or len(degree) > 9:
        raise InputError("expected variables and then a degree, as in poly(x, 3) or poly(x, y, 2)")
    if len(variables) > most or math.comb(int(degree) + len(variables), len(variables)) > most:
        raise InputError(f"more terms than the limit of {most}")
    return monomials(variables, int(degree))


def monomials(variables: Sequence[str], degree: int) -> list[str]:
    return [
        "*".join(name + f"^{powers.count(name)}" * (powers.count(name) > 1) for name in dict.fromkeys(powers)) or "1"
        for total in range(degree + 1)
        for powers in combinations_with_replacement(variables, total)
    ]
