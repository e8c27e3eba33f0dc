"""What a user may say about how to read data."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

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


@dataclass(frozen=True)
class ReadOptions:
    dt: float | None = None
    time: Column | None = None
    columns: Sequence[Column] | None = None
    group: Column | None = None
    tracks_in_rows: bool = False
    tracks_in_columns: bool = False
    time_unit: str | None = None
    time_runs: str | None = None
    decimal: str | None = None
    missing: Any = ()
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.columns is not None:
            object.__setattr__(self, "columns", _listed(self.columns))
        object.__setattr__(self, "missing", [str(word) for word in _listed(self.missing)])


def _listed(value: Any) -> list[Any]:
    """A list, one number, or text with commas."""
    if isinstance(value, str):
        return [word.strip() for word in value.split(",")]
    return [value] if isinstance(value, numbers.Real) else list(value)
