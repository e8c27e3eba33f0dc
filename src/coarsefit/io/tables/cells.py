"""Single cells and columns of text: numbers, dates and missing values, however they are spelt."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from coarsefit.arrays import Array
from coarsefit.errors import InputError

MISSING = {
    *("", "na", "n/a", "n.a.", "nan", "-nan", "+nan", "nat", "null", "none", "nil", "nd", "n.d.", "missing"),
    *("-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", "?", ".", "..", "*", "<na>", "\\n", "nan(ind)", "-nan(ind)"),
    *("inf", "-inf", "+inf", "infinity", "-infinity", "1.#qnan", "-1.#qnan", "1.#ind", "-1.#ind", "1.#inf"),
    *("#n/a", "#na", "#value!", "#div/0!", "#num!", "#ref!", "#null!", "#name?", "#nv"),
}
# Stand-ins for a missing value. They count as such only far outside the rest of their column.
SENTINELS = np.array([-99, -99.9, -99.99, -999, -999.9, -999.99, -999.25, -9999, -9999.9, -99999, -999999, -32768,
                      -32767, 32767, 65535, 99, -2147483647, -2147483648, 999, 999.9, 999.99, 9999, 9999.9, 99999,
                      999999, 1e20, 1e30, -1e30, -9.99e33, 1e36, 9.96921e36, -9.96921e36,
                      3.4028235e38, -3.4028235e38])  # fmt: skip

LARGE, VERY_FAR = 999, 100

# Full-width digits and signs, the typographic minus, and invisible marks.
_PLAIN = {0xFEE0 + ord(c): c for c in "0123456789+-."} | {0x2212: "-", 0xFEFF: "", 0x200B: ""}
_GROUPING = "[ '\N{RIGHT SINGLE QUOTATION MARK}\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}]"
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:(?:{other}|{_GROUPING})[0-9]{{3}})+)(?:{own}[0-9]{tail})?"
        rf"|{own}[0-9]+)(?:[eEdD][+-]?[0-9]+)?"
    )
    for mark, own, other, tail in ((".", r"\.", ",", "*"), (",", ",", r"\.", "+"))
}
CLOCK = r"\d{1,3}:\d\d(?::\d\d)?(?:[.,]\d+)?(?: ?[AaPp][Mm])?"
SPAN = rf"(?:\d+ days?,? )?{CLOCK}"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = (
    rf"\d{{4}}[-/]\d\d?(?:[-/]\d\d?)?|\d{{4}}\.\d\d?\.\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?|\d\d?/\d{{4}}"
    r"|[0-3]\d [0-3]\d (?:19|20)\d\d"
    rf"|\d{{4}}-?Q[1-4]|(?:\d\d?[- ])?{_MONTH}[- ](?:\d\d?,? )?\d\d(?:\d\d)?"
)
DATE = re.compile(rf"(?:{_DAY})(?:[T ]{CLOCK} ?(?:Z|UTC|[+-]\d\d:?\d\d)?)?|{SPAN}", re.IGNORECASE)


def tidy(cell: str) -> str:
    return cell.translate(_PLAIN).strip().lstrip("'")


def as_written(cell: object) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else " ".join(str(cell).split())


def is_missing(cell: str) -> bool:
    return tidy(cell).lower() in MISSING


def _signed(text: str) -> str:
    """Accounts write -0.5 as (0.5) or 0.5-."""
    if text.endswith("-"):
        return "-" + text[:-1].rstrip()
    return "-" + text[1:-1].strip() if text.startswith("(") and text.endswith(")") else text


def is_number(cell: str, decimal: str) -> bool:
    return bool(_NUMBER[decimal].fullmatch(_signed(tidy(cell))))


def could_be_number(cell: object) -> bool:
    """With either decimal mark, and also where it is held as text."""
    return any(is_number(str(cell), mark) for mark in ".,")


def is_value(cell: str, decimal: str) -> bool:
    return is_number(cell, decimal) or bool(DATE.fullmatch(tidy(cell)))


def to_number(cell: object, decimal: str) -> float | None:
    """NaN for a missing value, which is any text without a digit; None for what cannot be read."""
    if isinstance(cell, bool | complex):
        return None
    if not isinstance(cell, str):
        try:
            return np.nan if pd.isna(cell) else float(cell)  # type: ignore[arg-type]
        except (TypeError, ValueError):
            return None
    text = tidy(cell)
    if _NUMBER[decimal].fullmatch(signed := _signed(text)):
        digits = re.sub(rf"[^0-9eEdD+\-{decimal}]", "", signed)
        return float(digits.replace(",", ".").lower().replace("d", "e"))
    return np.nan if text.lower() in MISSING or not re.search(r"\d", text) else None


def numbers(column: pd.Series, decimal: str, place: Callable[[int], str] | None) -> Array:
    """A cell that cannot be read is an error at its `place`, or NaN without one."""
    if pd.api.types.is_numeric_dtype(column) and column.dtype.kind not in "bc":
        return column.to_numpy(dtype=float, na_value=np.nan)
    values = np.empty(len(column))
    for row, cell in enumerate(column.tolist()):
        if (value := to_number(cell, decimal)) is None and place:
            other = decimal == "." and "," in str(cell) or decimal == "," and "." in str(cell)
            hint = "if the decimal mark is misread, pass --decimal" if other else ""
            raise InputError(f"{place(row)}: {str(cell)[:40]!r} is not a number", decimal=hint)
        values[row] = np.nan if value is None else value
    return values


@np.errstate(all="ignore")
def among(values: Array, codes: Array) -> Array:
    """To single precision, in which a code may have been stored on its way here."""
    single = values.astype(np.float32)
    return np.isin(single, codes.astype(np.float32)) & np.isfinite(single) & (single != 0) | np.isin(values, codes)


def digest(values: Array) -> Array:
    """[value or how often it occurs, ...]: all that `sentinels` needs to know of a part of a column."""
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if max(-low, high) < min(np.abs(SENTINELS).min(), LARGE):
        return np.array([[low, high], [np.isfinite(values).sum() - 1, 1]])
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    # If the outermost are codes, their neighbours bound the rest. One more stands for all between.
    inner = np.flatnonzero(~among(distinct, SENTINELS))[2:-2]
    counts[inner[:1]] = counts[inner].sum()
    return np.delete([distinct, counts], inner[1:], axis=1)


def sentinels(values: Array, counts: Array | None = None) -> Array:
    """Where a number such as -999 stands for a missing value."""

    def count(chosen: Array) -> int:
        return int(np.count_nonzero(chosen) if counts is None else counts[chosen].sum())

    suspect = np.abs(values) >= np.abs(SENTINELS).min()
    suspect[suspect] = among(values[suspect], SENTINELS)
    for end in (np.fmin.reduce(values, initial=0), np.fmax.reduce(values, initial=0)):
        # Any other code is large, recurs, and lies very far out.
        if abs(end) >= LARGE and count(same := values == end) > 2:
            rest = values[others := ~same & ~suspect & np.isfinite(values)]
            suspect |= same & (count(others) > count(same) and abs(end - rest[0]) > VERY_FAR * np.ptp(rest))
    if not suspect.any():
        return suspect
    rest = values[~suspect & np.isfinite(values)]
    if not len(rest) or (reach := np.ptp(rest)) == 0:
        return np.zeros(len(values), bool)
    return suspect & ((values < rest.min() - reach) | (values > rest.max() + reach))
