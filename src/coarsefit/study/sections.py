"""What every part of config.yaml has in common: its types, and errors that name the key."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from coarsefit.errors import InputError, suggestion

Item = TypeVar("Item")
Model = TypeVar("Model", bound=BaseModel)


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _whole(value: Any) -> Any:
    """YAML reads 1e3 as text."""
    return float(value) if isinstance(value, str) and re.fullmatch(r"\d+(\.\d*)?[eE]\+?\d", value) else value


def _refuse_boolean_keys(given: Any, place: str) -> None:
    for key, value in (
        given.items() if isinstance(given, Mapping) else enumerate(given) if isinstance(given, list) else ()
    ):
        if isinstance(key, bool):
            raise InputError(f"config: {place[1:]}: YAML reads the keys on, off, yes and no as {key}; put it in quotes")
        _refuse_boolean_keys(value, f"{place}.{key}")


Several = Annotated[list[Item], BeforeValidator(_as_list)]
Name = Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_-]{0,59}$")]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Count = Annotated[int, Field(ge=1, le=10**9), BeforeValidator(_whole)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, Mapping) else ():
            if key not in cls.model_fields:
                hint = " (a system's parameter goes under `parameters`)" * ("parameters" in cls.model_fields)
                raise ValueError(f"unknown key {key!r}{suggestion(str(key), cls.model_fields)}{hint}")
        return {} if given is None else given


def validated(model: type[Model], given: Any, place: str = "") -> Model:
    _refuse_boolean_keys(given, "")
    try:
        return model.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        # A union adds the name of the member that was tried.
        keys = [str(key) for key in first["loc"] if "[" not in str(key) and key not in ("str", "float", "int", "bool")]
        where = ".".join(filter(None, [place, *keys]))
        message = first["msg"].removeprefix("Value error, ")
        if first["type"] == "string_pattern_mismatch" and keys[:1] == ["macros"]:
            message = "LaTeX allows only letters in a macro's name"
        elif first["type"] == "string_pattern_mismatch":
            message = "a name is a letter followed by up to 59 letters, digits, _ or -"
        found = "" if isinstance(first["input"], Mapping) else f" (found {str(first['input'])[:60]!r})"
        raise InputError(f"config: {where + ': ' * bool(where)}{message}{found}") from None
