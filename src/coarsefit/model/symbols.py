"""Names of parameters as mathematical symbols."""

import re

_GREEK = re.compile(
    "alpha|beta|[gG]amma|[dD]elta|varepsilon|zeta|eta|[tT]heta|kappa|[lL]ambda|mu|nu|xi|rho|[sS]igma|tau|[pP]hi|chi"
    "|[oO]mega"
)


def latex(name: str, hat: bool = False) -> str | None:
    """sigma_a as σ with the subscript a, or None for a name that is no symbol."""
    base, _, index = name.partition("_")
    base = "varepsilon" if base in ("eps", "epsilon") else base
    greek = bool(_GREEK.fullmatch(base))
    if not (greek or re.fullmatch("[A-Za-z]", base)) or not re.fullmatch("[A-Za-z0-9]{0,3}", index):
        return None
    letter = "\\" * greek + base
    return "$" + (rf"\hat{{{letter}}}" if hat else letter) + (f"_{{{index}}}" if index else "") + "$"
