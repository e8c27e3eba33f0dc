"""Single cells and columns of text: numbers, dates and missing values, however they are spelt."""

import re
import warnings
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
                      999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 1e20, 1e30, -1e30, 9.96921e36])  # fmt: skip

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
CLOCK = r"\d{1,3}:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp][Mm])?"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = (
    rf"\d{{4}}[-/]\d\d?(?:[-/]\d\d?)?|\d{{4}}\.\d\d?\.\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?|\d\d?/\d{{4}}"
    rf"|\d{{4}}-?Q[1-4]|(?:\d\d?[- ])?{_MONTH}[- ](?:\d\d?,? )?\d\d(?:\d\d)?"
)
DATE = re.compile(rf"(?:{_DAY})(?:[T ]{CLOCK} ?(?:Z|UTC|[+-]\d\d:?\d\d)?)?|{CLOCK}", re.IGNORECASE)


def tidy(cell: str) -> str:
    return cell.translate(_PLAIN).strip().lstrip("'")


def is_missing(cell: str) -> bool:
    return tidy(cell).lower() in MISSING


def is_number(cell: str, decimal: str) -> bool:
    return bool(_NUMBER[decimal].fullmatch(tidy(cell)))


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
    if _NUMBER[decimal].fullmatch(text):
        digits = re.sub(rf"[^0-9eEdD+\-{decimal}]", "", text)
        return float(digits.replace(",", ".").lower().replace("d", "e"))
    return np.nan if text.lower() in MISSING or not re.search(r"\d", text) else None


def numbers(column: pd.Series, decimal: str, place: Callable[[int], str]) -> Array:
    if pd.api.types.is_numeric_dtype(column) and column.dtype.kind not in "bc":
        return column.to_numpy(dtype=float, na_value=np.nan)
    values = np.empty(len(column))
    for row, cell in enumerate(column.tolist()):
        if (value := to_number(cell, decimal)) is None:
            other = decimal == "." and "," in str(cell) or decimal == "," and "." in str(cell)
            hint = "; if the decimal mark is misread, pass --decimal" if other else ""
            raise InputError(f"{place(row)}: {str(cell)[:40]!r} is not a number{hint}")
        values[row] = value
    return values


def sentinels(values: Array) -> Array:
    """Where a number such as -999 stands for a missing value."""
    suspect = np.isin(values, SENTINELS)
    if not suspect.any():
        return suspect
    rest = values[~suspect & np.isfinite(values)]
    if not len(rest) or (reach := np.ptp(rest)) == 0:
        return np.zeros(len(values), bool)
    return suspect & ((values < rest.min() - reach) | (values > rest.max() + reach))


def dates(column: pd.Series, place: Callable[[int], str]) -> Array:
    """A column of dates or clock times as datetime64[us]."""
    if column.dtype.kind == "m":
        return np.datetime64(0, "us") + column.to_numpy(dtype="timedelta64[us]")
    if column.dtype.kind == "M":
        return _naive(pd.to_datetime(column, utc=True))
    text = column.map(lambda cell: None if pd.isna(cell) or is_missing(str(cell)) else tidy(str(cell))).astype(object)
    given = text.dropna()
    if re.fullmatch(CLOCK, given.iloc[0]) and not given.iloc[0].lower().endswith("m"):
        spans = text.str.replace(",", ".").str.replace(r"^(\d+:\d\d)$", r"\1:00", regex=True)
        readings = [np.datetime64(0, "us") + pd.to_timedelta(spans, errors="coerce").to_numpy(dtype="timedelta64[us]")]
    else:
        day_first = (False, True) if re.match(r"\d\d?[-/.]\d\d?[-/.]", given.iloc[0]) else (False,)
        readings = [_parse_dates(text, first) for first in day_first]
    failures = [np.flatnonzero(np.isnat(reading) & text.notna().to_numpy()) for reading in readings]
    whole = [reading for reading, failed in zip(readings, failures) if not len(failed)]
    if not whole:
        row = int(min(failures, key=len)[0])
        raise InputError(f"{place(row)}: {text.iloc[row]!r} is not a date like the others")
    if len(whole) == 2 and not np.array_equal(whole[0], whole[1], equal_nan=True):
        # 01/02/2020, 01/03/2020, ... are even steps in one reading only.
        spreads = [np.ptp(np.diff(np.unique(reading[~np.isnat(reading)]))) for reading in whole]
        if min(spreads) > np.timedelta64(3, "D") or spreads[0] == spreads[1]:
            raise InputError(f"{place(0)}: in {given.iloc[0]!r} day and month are ambiguous; write dates as 2020-01-31")
        return whole[int(spreads[1] < spreads[0])]
    return whole[0]


def _parse_dates(text: pd.Series, day_first: bool) -> Array:
    first = text.dropna().iloc[0]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if re.match(r"\d{4}-\d\d", first):
            return _naive(pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True))
        if match := re.match(r"\d\d?([-/.])\d\d?[-/.](\d+)", first):
            # Reordered by hand, since pandas swaps day and month wherever its first guess fails.
            order = r"\3-\2-\1" if day_first else r"\3-\1-\2"
            text = text.str.replace(r"^(\d\d?)[-/.](\d\d?)[-/.](\d+)", order, regex=True)
            day = text.str.split(r"[T ]", n=1, regex=True)
            midnight = pd.to_datetime(
                day.str[0], format="%Y-%m-%d" if len(match[2]) == 4 else "%y-%m-%d", errors="coerce"
            )
            text = midnight.dt.strftime("%Y-%m-%d") + " " + day.str[1].fillna("00:00").astype(str)
        return _naive(pd.to_datetime(text, format="mixed", errors="coerce", utc=True))


def _naive(stamps: pd.Series) -> Array:
    return stamps.dt.tz_localize(None).to_numpy(dtype="datetime64[us]")
