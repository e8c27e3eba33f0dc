"""What `estimate` returns."""

import json
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from coarsefit.arrays import Array
from coarsefit.model.basis.basis import Component
from coarsefit.model.basis.features import Features
from coarsefit.sde.fitted import FittedSDE

# Of what --json prints.
BRIEF_FORMAT = 1


class Diagnostic(NamedTuple):
    code: str
    message: str


class Rung(NamedTuple):
    """The estimates at one window."""

    gap: float
    t: float
    values: Array
    stderr: Array


@dataclass(frozen=True)
class Estimate:
    method: str
    sde: FittedSDE
    terms: list[tuple[Component, str]]
    values: Array
    covariance: Array  # NaN where there is none
    dof: int
    ladder: list[Rung]
    settings: dict[str, Any]
    data: dict[str, Any]
    warnings: list[Diagnostic]

    @property
    def stderr(self) -> Array:
        return np.sqrt(np.diag(self.covariance))

    def critical_value(self, level: float = 0.95) -> float:
        return float(stdtrit(max(self.dof, 1), (1 + level) / 2))

    def intervals(self, level: float = 0.95) -> Array:
        return self.values[:, None] + self.critical_value(level) * np.outer(self.stderr, [-1, 1])

    def brief(self) -> dict[str, Any]:
        parts: dict[str, list[dict[str, Any]]] = {"drift": [], "diffusion": []}
        for (component, term), value, error in zip(self.terms, _plain(self.values), _plain(self.stderr)):
            names = [self.sde.variables[a] for a in component]
            entry = {"component": names[0] if len(names) == 1 else names, "term": term, "value": value, "stderr": error}
            parts["drift" if len(names) == 1 else "diffusion"].append(entry)
        head = {"format": BRIEF_FORMAT, "method": self.method, "variables": self.sde.variables}
        tail = {"settings": self.settings, "data": self.data, "warnings": [w._asdict() for w in self.warnings]}
        return json.loads(json.dumps(head | parts | tail))

    def to_dict(self) -> dict[str, Any]:
        return self.brief() | {
            "covariance": _plain(self.covariance),
            "dof": self.dof,
            "features": self.sde.features.to_dict(),
            "functions": [[component, *map(_plain, arrays)] for component, arrays in self.sde.functions.items()],
            "bounds": _plain(self.sde.bounds),
            "ladder": [[rung.gap, rung.t, _plain(rung.values), _plain(rung.stderr)] for rung in self.ladder],
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Estimate":
        variables, entries = stored["variables"], stored["drift"] + stored["diffusion"]
        functions = {tuple(component): (_array(a), _array(b)) for component, a, b in stored["functions"]}
        return cls(
            sde=FittedSDE(variables, Features.from_dict(stored["features"]), functions, _array(stored["bounds"])),
            terms=[(tuple(map(variables.index, np.atleast_1d(e["component"]))), e["term"]) for e in entries],
            values=_array([entry["value"] for entry in entries]),
            covariance=_array(stored["covariance"]),
            ladder=[Rung(gap, t, _array(values), _array(errors)) for gap, t, values, errors in stored["ladder"]],
            warnings=[Diagnostic(**warning) for warning in stored["warnings"]],
            **{key: stored[key] for key in ("method", "dof", "settings", "data")},
        )


def _plain(array: Array) -> Any:
    return np.where(np.isfinite(array), array.astype(object), np.array(None)).tolist()


def _array(values: Any) -> Array:
    return np.array(values, dtype=float)
