"""An option is one field of a dataclass. Its flag, its key in a config and its keyword all come from that field."""

from collections.abc import Iterable
from dataclasses import field, fields
from typing import Any

from coarsefit.errors import flag, one_of


def option(default: Any, help: str, metavar: str | None = None, choices: Iterable[str] = (), **more: Any) -> Any:
    return field(default=default, metadata={"help": help, "metavar": metavar, "choices": tuple(choices), **more})


def given(options: Any, among: Any) -> list[str]:
    """Those of the class `among`'s options that are not at their default."""
    return [entry.name for entry in fields(among) if _differs(getattr(options, entry.name), entry.default)]


def _differs(value: Any, default: Any) -> bool:
    return value is not None if default is None else bool(value != default if default else value)


def check_choices(options: Any) -> None:
    for entry in fields(options):
        value = getattr(options, entry.name)
        if entry.metadata["choices"] and value != entry.default:
            one_of(value, entry.metadata["choices"], flag(entry.name))
