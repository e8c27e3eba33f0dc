"""What a user may say about how to read data."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from coarsefit.errors import InputError, flag, one_of, positive_number

Column = str | int

SECONDS = {
    "ms": 1e-3,
    "s": 1,
    "min": 60,
    "h": 3600,
    "days": 86400,
    "weeks": 604800,
    "months": 2629800,
    "years": 31557600,
}
TIME_RUNS = ("up", "down")
DECIMALS = (".", ",")
_NOT_FOR_ROWS = ("tracks_in_columns", "time", "columns", "group", "time_unit", "time_runs")


@dataclass(frozen=True)
class ReadOptions:
    dt: float | None = None
    time: Column | None = None
    columns: Sequence[Column] | None = None
    group: Column | Sequence[Column] | None = None
    tracks_in_rows: bool = False
    tracks_in_columns: bool = False
    time_unit: str | None = None
    time_runs: str | None = None
    decimal: str | None = None
    missing: Any = ()
    sheet: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.time, str | numbers.Integral | None):
            raise InputError("`time` names a column; to give the times themselves, fit pandas.Series(x, index=times)")
        for name, known in (("time_unit", SECONDS), ("time_runs", TIME_RUNS), ("decimal", DECIMALS)):
            if getattr(self, name) is not None:
                one_of(getattr(self, name), known, flag(name))
        if self.dt is not None:
            positive_number(self.dt, "--dt")
        for name in _NOT_FOR_ROWS if self.tracks_in_rows else ():
            if getattr(self, name):
                raise InputError(f"{flag(name)} does not apply with --tracks-in-rows")
        if self.columns is not None:
            object.__setattr__(self, "columns", listed(self.columns))
        object.__setattr__(self, "missing", [str(word) for word in listed(self.missing)])


def listed(value: Any) -> list[Any]:
    """A list, one number, or text with commas."""
    if isinstance(value, str):
        return [word.strip() for word in value.split(",")]
    return [value] if isinstance(value, numbers.Real) else list(value)
