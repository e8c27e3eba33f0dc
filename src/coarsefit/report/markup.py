"""Users' text in Markdown and LaTeX, where it must stay text."""

import re
from collections.abc import Iterable, Sequence

# In LaTeX's usual font encoding, the last three would print as other signs.
_TEX = {sign: rf"\{sign}" for sign in "{}$&#_%"} | {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}"}
_TEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
# After the end of a row, these would be read as its options.
_TEX |= {"[": "{[}", "]": "{]}", "*": "{*}"}
_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau phi chi psi omega"
)
_TEX |= {letter: rf"\ensuremath{{\{name}}}" for letter, name in zip("αβγδεζηθικλμνξπρστφχψω", _GREEK.split())}


def markdown_text(text: str) -> str:
    return re.sub(r"[\\`*\[\]<>|&$]|(?<!\w)_|_(?!\w)", r"\\\g<0>", " ".join(text.split()))


def tex_text(text: str) -> str:
    return "".join(_TEX.get(sign, sign) for sign in " ".join(text.split()))


def tabular(alignment: str, rows: Sequence[Iterable[str]], notes: Iterable[str] = ()) -> str:
    """For the booktabs package. The first row is the head."""
    head, *body = (" & ".join(cells) + r" \\" for cells in rows)
    below = [rf"\multicolumn{{{len(alignment)}}}{{l}}{{\footnotesize {note}}} \\" for note in notes]
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", head, r"\midrule", *body, r"\bottomrule", *below]
    return "\n".join([*lines, r"\end{tabular}", ""])
