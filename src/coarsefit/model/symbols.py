"""Names of parameters as mathematical symbols."""

import re
import unicodedata

_GREEK = re.compile(
    "alpha|beta|[gG]amma|[dD]elta|varepsilon|zeta|eta|[tT]heta|kappa|[lL]ambda|mu|nu|xi|rho|[sS]igma|tau|[pP]hi|chi"
    "|[oO]mega"
)


def in_letters(text: str) -> str:
    """sigma_a as σa."""

    def letter(name: re.Match[str]) -> str:
        spelt = name[1].upper().removeprefix("VAR").replace("LAMBDA", "LAMDA")
        return unicodedata.lookup(f"GREEK {'CAPITAL' if name[1][0].isupper() else 'SMALL'} LETTER {spelt}")

    return re.sub(rf"\b({_GREEK.pattern})(?:_|\b)", letter, text)


def latex(name: str, hat: bool = False) -> str | None:
    """sigma_a as σ with the subscript a, or None for a name that is no symbol."""
    base, _, index = name.partition("_")
    base = "varepsilon" if base in ("eps", "epsilon") else base
    greek = bool(_GREEK.fullmatch(base))
    if not (greek or re.fullmatch("[A-Za-z]", base)) or not re.fullmatch("[A-Za-z0-9]{0,3}", index):
        return None
    letter = "\\" * greek + base
    return "$" + (rf"\hat{{{letter}}}" if hat else letter) + (f"_{{{index}}}" if index else "") + "$"
