"""Labels that hold mathematics between dollars."""

import re
from functools import cache

from matplotlib.mathtext import MathTextParser

# As in Pandoc, so that prices such as "$5 to $10" stay text.
_BETWEEN_DOLLARS = re.compile(r"(?<!\\)\$(?=\S)([^$\n%#&]+?)(?<=[^\s\\])\$(?!\d)")


def pieces(label: str) -> list[tuple[bool, str]]:
    """Each with whether it is mathematics. Only what matplotlib can draw is, which leaves LaTeX nothing else to run."""
    found = []
    for number, text in enumerate(_BETWEEN_DOLLARS.split(label)):
        if number % 2:
            found.append((_can_be_drawn(f"${text}$"), f"${text}$"))
        else:
            found.append((False, text.replace(r"\$", "$")))
    return found


@cache
def _can_be_drawn(formula: str) -> bool:
    try:
        MathTextParser("path").parse(formula)
    except (ValueError, RecursionError):
        print(f"warning: {formula} is not mathematics that matplotlib knows, and is shown as text")
        return False
    return True
