"""A fast-slow system of equations, from a built-in name, a YAML file or a mapping."""

import copy
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from coarsefit.declared import checked
from coarsefit.errors import InputError, suggestion
from coarsefit.files import PathLike, write
from coarsefit.model.definition import DYNAMICS, Definition
from coarsefit.model.indices import size, split_key
from coarsefit.model.yaml_text import read_yaml
from coarsefit.outputs import SYSTEM, replaceable, system_text

_BUILT_IN = Path(__file__).parent / "systems"


def built_in_names() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.yaml"))


def system_path(source: PathLike) -> Path:
    if str(source) in built_in_names():
        return _BUILT_IN / f"{source}.yaml"
    path = Path(source)
    if not path.exists() and not path.suffix:
        hint = suggestion(str(source), built_in_names())
        raise InputError(f"{str(source)!r} is neither a built-in system nor a file{hint}")
    return path


def _plain(value: Any) -> Any:
    """As a file would hold it."""
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0:
        return list(map(_plain, value))
    return json.loads(json.dumps(value, default=str))


class System:
    """Equations and parameter values. `System(mapping)` takes what a system file holds."""

    def __init__(self, definition: Mapping[str, Any]) -> None:
        self._source = _plain(definition)
        self._parts = Definition(self._source, "system", {})

    @classmethod
    def load(cls, source: "PathLike | System | Mapping[str, Any]") -> "System":
        """A built-in system by name, a system file by path, or what such a file holds."""
        if isinstance(source, System):
            return source
        if isinstance(source, Mapping):
            return cls(source)
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"a system is a name, a path, a mapping or a System, not {type(source).__name__}")
        path = system_path(source)
        mapping, lines = read_yaml(path)
        if isinstance(mapping, dict):
            mapping.setdefault("name", path.stem)
        Definition(mapping, str(path), lines)
        return cls(mapping)

    @property
    def name(self) -> str:
        """The file's `name`, or else the file's own."""
        return self._parts.name

    @property
    def parameters(self) -> dict[str, float]:
        """The values of the parameters that have no indices."""
        return dict(self._parts.parameters)

    @property
    def variables(self) -> list[str]:
        """The slow variables' names. One with indices gives x[0], x[1] and so on."""
        return list(self._parts.slow_names)

    @checked
    def with_parameters(self, values: Mapping[str, Any]) -> "System":
        """A copy with these `values`. A parameter with indices takes a number, an expression of them, or a list."""
        changed = _parameter_entries(self)
        keys = {split_key(key)[0]: key for key in changed}
        for name, value in values.items():
            if (key := keys.get(name, name)) not in changed:
                raise InputError(f"{self.name} has no parameter {name!r}{suggestion(name, keys)}")
            is_single = key in self._parts.parameters
            changed[key] = self._parts.parameter_value(name, value, f"parameter {name}") if is_single else value
        return System({**self._source, "parameters": changed})

    def to_dict(self) -> dict[str, Any]:
        """What its file holds."""
        version = {"format": self._parts.oldest_format}
        return version | {"name": self.name} | copy.deepcopy(self._source) | version

    @checked
    def save(self, path: PathLike) -> None:
        """Write a system file."""
        write(replaceable(path, SYSTEM), system_text(self.to_dict()))

    def __repr__(self) -> str:
        return f"<System {self.name}: {', '.join(self._source['slow'])}; {self.parameters}>"


def parts(system: System) -> Definition:
    """The parsed equations, for the library's own use."""
    return system._parts


def _parameter_entries(system: System) -> dict[str, Any]:
    given = system._source.get("parameters")
    return (given if isinstance(given, dict) else {}) | system.parameters


def dynamics(system: System) -> dict[str, Any]:
    """The part of a system's mapping that decides its trajectories."""
    source = system.to_dict() | {"parameters": _parameter_entries(system)}
    return {key: source[key] for key in ("name", *DYNAMICS) if source.get(key)}


def brownian_motions(system: System) -> int:
    return sum(map(size, parts(system).motions.values()))
