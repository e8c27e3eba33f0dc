"""How a user names a simulator, and what one call asks of it."""

import json
import os
import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, NamedTuple

from coarsefit.arrays import Array
from coarsefit.errors import InputError, positive_number, suggestion, whole_number
from coarsefit.io.options import listed
from coarsefit.model.basis.basis import check_dimension
from coarsefit.model.basis.naming import numbered, short_names
from coarsefit.model.system import System, built_in_names
from coarsefit.model.yaml_text import read_yaml

FUNCTION = re.compile(r"(.+\.py):(\w+)", re.DOTALL)
# Doubled braces stand for plain ones.
PLACEHOLDER = re.compile(r"\{(\{\w+\})\}|\{(\w+)\}")
NEEDED, OFFERED = ("start", "seed", "output"), ("paths", "t", "dt", "samples", "threads")


class Call(NamedTuple):
    start: Array
    paths: int
    times: Array
    seed: int


class Failure(Exception):
    """What went wrong in one call, as the end of a sentence about the simulator."""


@dataclass(frozen=True)
class Simulator:
    function: str | Callable[..., Any] | None = None
    command: Sequence[str] | None = None
    variables: Sequence[str] = ()
    columns: Sequence[str] = ()
    timeout: float | None = None
    reproducible: bool = True
    threads_per_call: int = 1
    parameters: Mapping[str, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        if self.command:
            script = next((word for word in self.command[1:2] if re.fullmatch(r"[^{}\s]+\.\w+", word)), None)
            return Path(script or self.command[0]).name
        return str(self.function if isinstance(self.function, str) else getattr(self.function, "__name__", "function"))

    @property
    def placeholders(self) -> set[str]:
        return {name for word in self.command or () for _, name in PLACEHOLDER.findall(word) if name}

    def described(self) -> dict[str, Any]:
        """What must agree between the seeds of one experiment."""
        how = {"command": list(self.command)} if self.command else {"function": self.name}
        plain = json.loads(json.dumps(dict(self.parameters), default=repr, skipkeys=True))
        return how | {"variables": list(self.variables), "parameters": plain}

    def on_the_command_line(self) -> str | None:
        """What stands for it there, if its function or command says all."""
        if self.columns or not self.reproducible or self.threads_per_call > 1 or callable(self.function):
            return None
        return self.function or shlex.join(["--", *(self.command or ())])

    def for_starts(self, dimension: int) -> "Simulator":
        """With its variables named, once the starts show how many there are, and checked as a whole."""
        check_dimension(dimension)
        named = replace(self, variables=self.variables or short_names(dimension))
        stand_in(named)
        if self.columns and len(self.columns) != dimension:
            raise InputError(f"columns: expected {dimension}, as each start has {dimension} value(s)")
        ours = [*NEEDED, *OFFERED, *(name.replace("x", "start") for name in numbered(dimension))]
        for name in self.parameters.keys() & set(ours if self.command else ("start", "paths", "times", "seed")):
            raise InputError(f"the parameter {name!r} has the name of something that coarsefit passes; rename it")
        if self.command:
            _check_placeholders(self.placeholders, ours, list(self.parameters))
        return named


def _check_placeholders(used: set[str], ours: list[str], parameters: list[str]) -> None:
    for name in sorted(used - {*ours, *parameters}):
        hint = suggestion(name, [*ours, *parameters])
        raise InputError(f"command: {{{name}}} is no parameter (for plain braces write {{{{{name}}}}}){hint}")
    for name in (*NEEDED, *parameters):
        if name not in used and not (name == "start" and "start1" in used):
            raise InputError(f"command: no argument holds {{{name}}}, so the program cannot be told its {name}")


def stand_in(simulator: Simulator, coarse: Any = None, defaults: Mapping[str, Any] | None = None) -> System:
    """A system without dynamics, for what needs only the names and a coarse model."""
    numbers = {
        k: v for k, v in {**(defaults or {}), **simulator.parameters}.items() if coarse and type(v) in (int, float)
    }
    slow = {name: {"drift": 0} for name in simulator.variables}
    if len(slow) < len(simulator.variables):
        raise InputError("variables: a name is there twice")
    try:
        return System({"name": simulator.name, "parameters": numbers, "slow": slow, "coarse": coarse})
    except InputError as error:
        raise InputError(
            "simulator" + str(error).removeprefix("system").replace(": slow.", ": variables.", 1)
        ) from None


def typed(text: Any) -> Any:
    """A parameter from a command line or YAML: a whole number, a float, true or false, or else text."""
    if isinstance(text, list):
        return list(map(typed, text))
    if not isinstance(text, str) or re.fullmatch(r"0\d+", text):
        return text
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if re.fullmatch(r"[+-]?\d+", text):
        return int(text)
    return float(text) if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", text) else text


def own_simulator(
    source: Any, parameters: Mapping[str, Any] | None = None, timeout: float | None = None
) -> Simulator | None:
    """None if `source` is a system of equations."""
    given = _as_mapping(source)
    if given is None:
        if timeout is not None:
            raise InputError("--timeout is for a simulator of your own")
        return None
    keys = [entry.name for entry in fields(Simulator)]
    for key in given.keys() - set(keys):
        raise InputError(f"simulator: unknown key {key!r}{suggestion(str(key), keys)}")
    function, command = given.get("function"), given.get("command")
    if (function is None) == (command is None):
        raise InputError("simulator: give either `function` or `command`")
    if function is not None and not callable(function) and not FUNCTION.fullmatch(function := str(function)):
        raise InputError(f"name a function with its file, as in own.py:burst, not {function!r}")
    if command is not None:
        if not isinstance(command, list | tuple) or not command:
            raise InputError("a command is a list of arguments, such as [./md, --seed, '{seed}']; it meets no shell")
        if not all(isinstance(word, str | int | float | os.PathLike) for word in command):
            raise InputError("command: each argument is text; in YAML, put one such as '{seed}' in quotes")
        command = list(map(str, command))
    limit = typed(given.get("timeout") if timeout is None else timeout)
    return Simulator(
        function,
        command,
        list(map(str, listed(given.get("variables")))),
        list(map(str, listed(given.get("columns")))),
        None if limit is None else positive_number(limit, "--timeout"),
        str(given.get("reproducible", True)).lower() not in ("false", "no"),
        whole_number(typed(given.get("threads_per_call", 1)), "threads_per_call", 1),
        {**given.get("parameters", {}), **(parameters or {})},
    )


def _as_mapping(source: Any) -> Mapping[str, Any] | None:
    if isinstance(source, list | tuple):
        return {"command": source}
    if isinstance(source, str | os.PathLike) and source not in built_in_names():
        if FUNCTION.fullmatch(str(source)) or str(source).endswith(".py"):
            return {"function": source}
        if PLACEHOLDER.search(str(source)) and not os.path.exists(source):
            return {"command": source}
        source = read_yaml(Path(source))[0] if Path(source).is_file() else None
        if isinstance(source, dict) and isinstance(values := source.get("parameters"), dict):
            source["parameters"] = {name: typed(value) for name, value in values.items()}
    if callable(source):
        return {"function": source}
    return source if isinstance(source, Mapping) and source.keys() & {"function", "command"} else None
