"""An option is one field of a dataclass. Its flag, its key in a config and its keyword all come from that field."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import field, fields
from functools import wraps
from types import UnionType
from typing import Any, ParamSpec, TypeVar, Union, get_args, get_origin

from coarsefit.errors import InputError, flag, is_number, one_of

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_IN_WORDS = {bool: "True or False", int: "a number", float: "a number", str: "text", Sequence: "a list"}
_IN_WORDS |= {Mapping: "a mapping", os.PathLike: "a path"}


def option(default: Any, help: str, metavar: str | None = None, choices: Iterable[str] = (), **more: Any) -> Any:
    return field(default=default, metadata={"help": help, "metavar": metavar, "choices": tuple(choices), **more})


def given(options: Any, among: Any) -> list[str]:
    """Those of the class `among`'s options that are not at their default."""
    return [entry.name for entry in fields(among) if _differs(getattr(options, entry.name), entry.default)]


def _differs(value: Any, default: Any) -> bool:
    return value is not None if default is None else bool(value != default if default else value)


def check_values(options: Any) -> None:
    """Each against its type, or that which it also `takes` in Python, and against its choices."""
    for entry in fields(options):
        value = getattr(options, entry.name)
        require_type(value, entry.type | entry.metadata.get("takes", entry.type), flag(entry.name))
        if entry.metadata["choices"] and value != entry.default:
            one_of(value, entry.metadata["choices"], flag(entry.name))


def checked(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """A public function whose arguments must be of their annotated types."""
    signature = inspect.signature(function)

    @wraps(function)
    def with_check(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        for name, value in signature.bind(*arguments, **keywords).arguments.items():
            if (parameter := signature.parameters[name]).annotation is not parameter.empty:
                require_type(value, parameter.annotation, f"`{name}`")
        return function(*arguments, **keywords)

    return with_check


def require_type(value: Any, annotation: Any, name: str) -> None:
    if not conforms(value, annotation):
        kinds = dict.fromkeys(map(_IN_WORDS.get, _kinds(annotation)))
        shown = " ".join(repr(value).split())[:60]
        raise InputError(f"{name} must be {' or '.join(filter(None, kinds))}, not {shown}")


def _kinds(annotation: Any) -> list[Any]:
    alternatives = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else [annotation]
    return [get_origin(kind) or kind for kind in alternatives]


def conforms(value: Any, annotation: Any) -> bool:
    """As users mean the types. What a list or a mapping holds is for its own reader to judge."""
    kinds = _kinds(annotation)
    if Any in kinds:
        return True
    if type(value).__name__ == "bool":  # NumPy's too
        return bool in kinds
    if is_number(value):
        # The term "1" may be written 1.
        return int in kinds or float in kinds or str in kinds and os.PathLike not in kinds
    if isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping):
        return Sequence in kinds
    return isinstance(value, tuple(kind for kind in kinds if kind is not Sequence))
