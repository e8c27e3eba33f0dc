"""An estimate and its standard error, rounded together."""

import math
from decimal import Decimal
from typing import NamedTuple

# Outside these powers of ten, a number is written with one.
PLAIN = range(-3, 6)
DIGITS_WITHOUT_ERROR = 4
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Rounded(NamedTuple):
    value: Decimal
    stderr: Decimal | None

    def text(self, notation: str = "plus-minus", tex: bool = False) -> str:
        if not self.value.is_finite():
            return str(float(self.value))
        size = max(abs(self.value), self.stderr or Decimal(0))
        # Zeros that only fill up to the point would pass for digits in parentheses.
        padded = notation == "parentheses" and self.stderr and int(self.value.as_tuple().exponent) > 0
        power = size.adjusted() if size and (size.adjusted() not in PLAIN or padded) else 0
        text = f"{self.value.scaleb(-power):f}"
        if self.stderr and notation == "parentheses":
            error = self.stderr.scaleb(-power)
            text += f"({error:f})" if error >= 1 else f"({f'{error:f}'.lstrip('0.')})"
        elif self.stderr:
            text += (r" \pm " if tex else " ± ") + f"{self.stderr.scaleb(-power):f}"
            text = f"({text})" if power else text
        if power:
            text += rf" \times 10^{{{power}}}" if tex else f" × 10{str(power).translate(_RAISED)}"
        return text if tex else text.replace("-", "\N{MINUS SIGN}")

    def in_ascii(self) -> str:
        """For a terminal, and as a program would read it back."""
        text = self.text().translate({raised: plain for plain, raised in _RAISED.items()})
        return text.replace("\N{MINUS SIGN}", "-").replace("±", "+-").replace(" × 10", "e")

    def as_percent(self) -> str:
        return " ± ".join(f"{part:%}" for part in self if part is not None)

    def alike(self, value: float) -> "Rounded":
        """Another number that ends at the same place, such as an end of the interval."""
        if self.stderr and math.isfinite(value):
            return Rounded(_at_place_of(self.stderr, value), None)
        return rounded(value, math.nan)


def rounded(value: float, stderr: float, digits: int = 2) -> Rounded:
    """The error keeps `digits` significant digits, and the value ends at the same place."""
    if not 0 < stderr < math.inf or not math.isfinite(value):
        return Rounded(Decimal(f"{value + 0:.{DIGITS_WITHOUT_ERROR}g}"), None)
    error = Decimal(f"{stderr:.{digits - 1}e}")
    return Rounded(_at_place_of(error, value), error)


def _at_place_of(error: Decimal, value: float) -> Decimal:
    place = int(error.as_tuple().exponent)
    return Decimal(f"{round(Decimal(repr(float(value))).scaleb(-place))}e{place}")
