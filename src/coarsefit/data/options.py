"""What a user may say about how to read data."""

from collections.abc import Sequence
from dataclasses import dataclass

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
    time_unit: str | None = None
    time_runs: str | None = None
    decimal: str | None = None
    missing: Sequence[str] = ()
    sheet: str | None = None
