"""What a value of t means: its unit, and the date from which it counts. Every option reads a date here."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from coarsefit.errors import InputError
from coarsefit.model.fields import is_date, parameter_value
from coarsefit.policy import FAR

SECONDS = {"fs": 1e-15, "ps": 1e-12, "ns": 1e-9, "µs": 1e-6, "ms": 1e-3, "s": 1, "min": 60, "h": 3600, "days": 86400}
SECONDS |= {"weeks": 604800, "months": 2629800, "years": 31557600}
# A file's "months since" are calendar months. Those are all alike in the calendar of 360 days.
_MONTHS = {"months": 1, "years": 12}


def singular(unit: str) -> str:
    """For a denominator: day, and not days."""
    return re.sub(r"^(day|week|month|year)s$", r"\1", unit)


@dataclass(frozen=True)
class TimeAxis:
    unit: str = ""
    origin: str = ""  # the date at t = 0
    calendar: str = ""  # as the CF conventions name it, where a file's own numbers are kept as the time
    record: tuple[float, float] | None = None  # its first and last t

    @classmethod
    def of(cls, facts: Mapping[str, Any], record: tuple[float, float] | None = None) -> "TimeAxis":
        return cls(facts.get("time_unit", ""), facts.get("time_origin", ""), facts.get("time_calendar", ""), record)

    def __str__(self) -> str:
        since = f" since {self.origin}" if self.origin else ""
        return f"{self.unit}{since}" + f" ({self.calendar} calendar)" * bool(since and self.calendar)

    def text(self, t: float) -> str:
        """As a flag takes it: a date if the record has dates, and else the number."""
        import cftime

        if not self.origin or not (origin := re.match(r"(\d{4})-(\d\d)", self.origin)):
            return f"{t:.6g}"
        if self.unit in _MONTHS:
            year, month = divmod(12 * int(origin[1]) + int(origin[2]) - 1 + round(t * _MONTHS[self.unit]), 12)
            return f"{year:04}-{month + 1:02}"
        since, calendar = f"seconds since {self.origin}", self.calendar or "proleptic_gregorian"
        moment = cftime.num2date(round(t * SECONDS[self.unit]), since, calendar)
        return str(moment.isoformat()).removesuffix("T00:00:00")

    def value(self, given: Any, place: str) -> float:
        """Of a number in this unit, a date or a year."""
        return self.ends(given, place)[0]

    def ends(self, given: Any, place: str) -> tuple[float, float]:
        """The first and the last t that `given` covers, since a year, a month or a day counts whole."""
        compact = re.fullmatch(r"((?:19|20)\d\d)([01]\d)([0-3]\d)", str(given).strip())
        if compact and self.origin and self.record and int(compact[0]) > FAR * abs(self.record[1]):
            given = "-".join(compact.groups())
        if is_date(given):
            if not self.origin:
                raise InputError(f"{place}: the times are numbers, and {given} is a date; give a number in their unit")
            begin, end = date_ends(given, place)
            # As a number, the last microsecond could be rounded up to the next day.
            return self._elapsed(begin, place), self._elapsed(max(begin, end.replace(microsecond=0)), place)
        number = parameter_value(given, place)
        if not (self.origin and self.record and 1000 <= number < 9999):
            return number, number
        first, last = self.ends(f"{int(number)}-01", place)[0], self.ends(f"{int(number)}-12", place)[1]
        as_year = (first + number % 1 * (last - first),) * 2 if number % 1 else (first, last)
        year_distance, number_distance = self._distance(*as_year), self._distance(number, number)
        year_alone_is_inside = year_distance == self._distance(*self.record) < number_distance
        if year_alone_is_inside or FAR * year_distance < number_distance:
            return as_year
        if FAR * number_distance < year_distance or not str(given).strip().isdigit():
            return number, number
        raise InputError(
            f"{place}: {given} may be a year, or a number of {self}. Write {given}-01-01 for the first, "
            f"or {given}.0 for the second"
        )

    def _distance(self, first: float, last: float) -> float:
        """From the record, on top of the record's own length."""
        assert self.record
        begin, end = self.record
        return end - begin + max(begin - last, first - end, 0)

    def _elapsed(self, moment: datetime, place: str) -> float:
        import cftime

        calendar, unit = self.calendar or "proleptic_gregorian", SECONDS[self.unit]
        if self.calendar and self.unit in _MONTHS:
            calendar, unit = "360_day", _MONTHS[self.unit] * 30 * SECONDS["days"]
        day = min(moment.day, 30) if calendar == "360_day" else moment.day
        try:
            own = cftime.datetime(moment.year, moment.month, day, *moment.timetuple()[3:6], calendar=calendar)
            return float(cftime.date2num(own, f"seconds since {self.origin}") + moment.microsecond / 1e6) / unit
        except ValueError as error:
            raise InputError(f"{place}: {moment:%Y-%m-%d} has no time in {self} ({error})") from None


def date_ends(given: Any, place: str) -> tuple[datetime, datetime]:
    """The first and the last moment of a year, a month, a day or a minute, in UTC."""
    import pandas as pd

    text = str(given).strip()
    text = f"1970-01-01 {text}" if re.match(r"\d\d?:\d\d", text) else text  # where a clock alone is put
    try:
        if not re.match(r"\d{4}($|-\d|\d{4}$)", text):
            raise ValueError
        if (moment := pd.Timestamp(text)).tzinfo:
            return (moment.tz_convert(None).to_pydatetime(warn=False),) * 2
        if moment.microsecond:
            return (moment.to_pydatetime(warn=False),) * 2
        following = pd.Timestamp(str((pd.Period(text) + 1).asfreq("s", "start")).rjust(19, "0"))
        return moment.to_pydatetime(warn=False), following.to_pydatetime() - timedelta(microseconds=1)
    except (ValueError, OverflowError):
        raise InputError(
            f"{place}: the times are dates, so expected one such as 2020-03-01 or 2020-03-01T12:00, not {given!r}"
        ) from None
