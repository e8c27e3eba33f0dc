"""A fast-slow system of equations, from a built-in name, a YAML file or a mapping."""

import copy
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from coarsefit.errors import InputError, suggestion
from coarsefit.files import PathLike, write
from coarsefit.model.definition import DYNAMICS, FORMAT, Definition, parameter_value
from coarsefit.model.yaml_text import read_yaml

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


class System:
    """Equations and parameter values. `System(mapping)` takes what a system file holds."""

    def __init__(self, definition: Mapping[str, Any]) -> None:
        self._parts = Definition(definition, "system", {})
        self._source = json.loads(json.dumps(definition, default=str))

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
        return self._parts.name

    @property
    def parameters(self) -> dict[str, float]:
        return dict(self._parts.parameters)

    @property
    def variables(self) -> list[str]:
        """The slow variables' names."""
        return [variable.name for variable in self._parts.slow]

    def with_parameters(self, values: Mapping[str, float | str]) -> "System":
        changed = self.parameters
        for name, value in values.items():
            if name not in changed:
                raise InputError(f"{self.name} has no parameter {name!r}{suggestion(name, changed)}")
            changed[name] = parameter_value(value, f"parameter {name}")
        return System({**self._source, "parameters": changed})

    def to_dict(self) -> dict[str, Any]:
        return {"format": FORMAT, "name": self.name} | copy.deepcopy(self._source) | {"format": FORMAT}

    def save(self, path: PathLike) -> None:
        import yaml

        write(path, yaml.safe_dump(self.to_dict(), sort_keys=False, allow_unicode=True, width=200))

    def __repr__(self) -> str:
        return f"<System {self.name}: {', '.join(self.variables)}; {self.parameters}>"


def parts(system: System) -> Definition:
    """The parsed equations, for the library's own use."""
    return system._parts


def dynamics(system: System) -> dict[str, Any]:
    """The part of a system's mapping that decides its trajectories."""
    source = system.to_dict() | {"parameters": system.parameters}
    return {key: source[key] for key in ("name", *DYNAMICS) if source.get(key)}


def brownian_motions(system: System) -> list[str]:
    variables = parts(system).slow + parts(system).fast
    return list(dict.fromkeys(motion for variable in variables for motion in variable.noise))
