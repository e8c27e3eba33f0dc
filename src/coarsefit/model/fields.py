"""Values of a system's mapping, with errors that name the origin, the line where known, and the field."""

import math
import re
from collections.abc import Mapping
from typing import Any

from coarsefit.errors import InputError, suggestion
from coarsefit.model.expressions import evaluate
from coarsefit.model.parser import parse
from coarsefit.model.yaml_text import Field

_DATE = re.compile(r"\d{4}-\d\d?(-\d.*)?|(19|20)\d\d/\d\d?/\d\d?|\d\d?[-/]\d\d?[-/](19|20)\d\d")


def is_date(value: object) -> bool:
    """As arithmetic, most dates would also have a value."""
    return bool(_DATE.fullmatch(str(value).strip()))


def parameter_value(value: object, place: str) -> float:
    """A number, or an expression of numbers such as 2/45."""
    if is_date(value):
        raise InputError(f"{place}: {value} is a date, and a number is needed here")
    try:
        result = float(str(value))
    except ValueError:
        result = float(evaluate(parse(str(value), {}, place), {}))
    if not math.isfinite(result):
        raise InputError(f"{place}: {value} is not a finite number")
    return result


class Fields:
    def __init__(self, origin: str, lines: Mapping[Field, int]) -> None:
        self._origin, self._lines = origin, lines

    def place(self, field: Field) -> str:
        line = next((self._lines[field[:n]] for n in range(len(field), 0, -1) if field[:n] in self._lines), 0)
        return self._origin + (f":{line}" if line else "") + (": " + ".".join(field) if field else "")

    def error(self, field: Field, message: str) -> InputError:
        return InputError(f"{self.place(field)}: {message}")

    def mapping(self, value: Any, field: Field, keys: tuple[str, ...] = ()) -> dict[str, Any]:
        if value in (None, "", "null", "~"):
            return {}
        if not isinstance(value, Mapping):
            raise self.error(field, "expected a mapping of the form `key: value`")
        for key in map(str, value):
            if keys and key not in keys:
                if ")" in key:
                    raise self.error(field, "put an expression that has a comma in quotes")
                raise self.error((*field, key), f"unknown key {key!r}{suggestion(key, keys)}\n    {key}\n    ^")
        return {str(key): entry for key, entry in value.items()}

    def text(self, value: Any, field: Field) -> str:
        if value is None or value == "":
            raise self.error(field, "a value is required")
        if isinstance(value, Mapping | list):
            raise self.error(field, "expected one value, not a list or mapping")
        return str(value)

    def number(self, value: Any, field: Field) -> float:
        return parameter_value(self.text(value, field), self.place(field))

    def table(self, value: Any, field: Field, lengths: tuple[int, ...]) -> Any:
        """Lists of numbers, nested as deep as there are lengths."""
        if not lengths:
            return self.number(value, field)
        if not isinstance(value, list) or len(value) != lengths[0]:
            found = len(value) if isinstance(value, list) else "one value"
            raise self.error(field, f"expected a list of {lengths[0]}, not {found}")
        return [self.table(item, (*field, str(place)), lengths[1:]) for place, item in enumerate(value)]
