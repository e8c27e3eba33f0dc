"""What a user may say about how to read data."""

import numbers
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from coarsefit.declared import check_values, conforms, option
from coarsefit.errors import InputError, flag, is_number, positive_number
from coarsefit.model.basis.naming import MAX_DIMENSION
from coarsefit.model.time_axis import SECONDS

Column = str | int
Columns = Column | Sequence[Column]

_NOT_FOR_ROWS = ["tracks_in_columns", "time", "columns", "group", "time_runs", "time_format"]
_NOT_FOR_ROWS += ["covariates", "define", "where", "lon_lat"]
_TIME_UNIT = f"of --dt and the results; dates, and times in another unit, are converted. One of {', '.join(SECONDS)}"
_MICROSECONDS = ("us", "\N{GREEK SMALL LETTER MU}s")
_DEFINE = 'a column computed from others, as "r = log(price)"; may be repeated'
_WHERE = 'keep the rows that meet a condition, as "quality > 0.9" or "species == fox"; may be repeated'


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    dt: float | None = option(None, "time between samples; with dates, between rows, as for trading days")
    time: Column | None = option(None, "default: the column named t or time, or one of dates", "COLUMN")
    columns: Columns | None = option(None, "the variables (default: all other columns of numbers)", "A,B")
    group: Columns | None = option(None, "the column that names each row's track; or several, as A,B", "COLUMN")
    covariates: Columns | None = option(None, "columns that terms may use, and that have no equation", "A,B")
    tracks_in_rows: bool = option(False, "each row is one track")
    tracks_in_columns: bool = option(False, "each column is one track of the same variable")
    time_unit: str | None = option(None, _TIME_UNIT, "UNIT", [*SECONDS, *_MICROSECONDS])
    units: str | Sequence[str] | None = option(None, "the variables' units, where the file has none", "nm,deg")
    time_format: str | None = option(None, 'how dates are written, as for strptime: "%d.%m.%Y %Hh%M"', "FORMAT")
    time_runs: str | None = option(None, "up: larger times are later; down: earlier, as ages are", None, ("up", "down"))
    decimal: str | None = option(None, "the decimal mark, . or , where it is ambiguous", "MARK", ".,")
    missing: str | float | Sequence[str | float] = option(
        (), "numbers that stand for a missing value", "A,B", takes=None
    )
    sheet: str | None = option(None, "the worksheet of an .xlsx file, or the group of a netCDF file")
    since: str | float | None = option(
        None, "leave out what is before this date, or time in the file's unit", "TIME", takes=Any
    )
    until: str | float | None = option(None, "leave out what is later", "TIME", takes=Any)
    where: str | Sequence[str] | None = option(None, _WHERE, "CONDITION", repeated=True)
    define: str | Sequence[str] | None = option(None, _DEFINE, "NAME=EXPRESSION", repeated=True, takes=Mapping)
    lon_lat: bool = option(False, "the variables are longitude and latitude in degrees; fit metres east and north")

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, Iterator):  # options are read more than once
                object.__setattr__(self, name, list(value))
            elif hasattr(value, "item") and (is_number(value) or conforms(value, bool)):  # NumPy's cannot be saved
                object.__setattr__(self, name, value.item())
        if not isinstance(self.time, str | numbers.Integral | None):
            raise InputError("`time` names a column; to give the times themselves, fit pandas.Series(x, index=times)")
        if isinstance(self.dt, timedelta) or type(self.dt).__name__ == "timedelta64":
            import pandas as pd

            try:
                object.__setattr__(
                    self, "dt", pd.Timedelta(self.dt) / pd.Timedelta(seconds=SECONDS.get(self.time_unit or "s", 1))
                )
            except ValueError:
                raise InputError(f"--dt: {self.dt} has no fixed length; give a number") from None
        check_values(self)
        if self.time_unit in _MICROSECONDS:
            object.__setattr__(self, "time_unit", "µs")
        for name in ("sheet", "time_format"):
            if is_number(getattr(self, name)):
                object.__setattr__(self, name, str(getattr(self, name)))
        if self.dt is not None:
            positive_number(self.dt, "--dt")
        for name in _NOT_FOR_ROWS if self.tracks_in_rows else ():
            if getattr(self, name):
                raise InputError(f"{flag(name)} does not apply with --tracks-in-rows")
        object.__setattr__(self, "missing", tuple(map(str, listed(self.missing))))

    @property
    def most_variables(self) -> int:
        return MAX_DIMENSION

    @property
    def chooses_among_many(self) -> bool:
        """Whether a very wide table may be meant."""
        return bool(self.columns or self.tracks_in_columns or self.most_variables > MAX_DIMENSION)


def statements(value: Any) -> list[str]:
    """Texts, each of which may hold several between semicolons; or a mapping of definitions."""
    texts = [f"{name} = {text}" for name, text in value.items()] if isinstance(value, Mapping) else value
    texts = [texts] if isinstance(texts, str) else listed(texts)
    return [part.strip() for text in texts for part in str(text).split(";") if part.strip()]


def listed(value: Any) -> list[Any]:
    """A list, one number, text with commas, or None."""
    if isinstance(value, str):
        return [word.strip() for word in value.split(",")]
    return [value] if isinstance(value, numbers.Real) else [] if value is None else list(value)
