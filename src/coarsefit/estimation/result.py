"""What `estimate` returns."""

import json
import re
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from coarsefit.arrays import Array
from coarsefit.model.basis.basis import PART_NAMES, Basis, in_spline
from coarsefit.model.basis.features import Features
from coarsefit.model.basis.naming import Component, function_name, known_names, respelt, shown_names
from coarsefit.model.basis.terms import Term
from coarsefit.model.parser import parse
from coarsefit.sde.fitted import FittedSDE

# Of what --json prints.
BRIEF_FORMAT = 1
# Settings that list terms or variables.
_SPELT = ("known_drift", "selected_from", "found_noiseless")


class Diagnostic(NamedTuple):
    code: str
    message: str


class Rung(NamedTuple):
    """The estimates at one window."""

    gap: float
    t: float
    values: Array
    stderr: Array


def critical_value(dof: int, level: float = 0.95) -> float:
    return float(stdtrit(max(dof, 1), (1 + level) / 2))


@dataclass(frozen=True)
class Estimate:
    method: str
    sde: FittedSDE
    terms: list[tuple[Component, str]]
    names: list[str]  # of the coefficients; empty where one has none
    values: Array
    covariance: Array  # NaN where there is none
    dof: int
    ladder: list[Rung]
    settings: dict[str, Any]
    data: dict[str, Any]
    warnings: list[Diagnostic]
    passages: list[dict[str, Any]]
    plateau: list[Rung]  # the sizes of the drift's components and then of g's diagonal, 1 at the chosen gap

    @property
    def stderr(self) -> Array:
        return np.sqrt(np.diag(self.covariance))

    def critical_value(self, level: float = 0.95) -> float:
        return critical_value(self.dof, level)

    def intervals(self, level: float = 0.95) -> Array:
        return self.values[:, None] + self.critical_value(level) * np.outer(self.stderr, [-1, 1])

    def shown(self) -> "Estimate":
        """For people, in the names of the data's columns. See `result_names` for what programs get."""
        names = shown_names(self.sde.variables, self.data.get("columns", ()))
        listed = {key: self.settings[key] for key in _SPELT if key in self.settings}
        settings = self.settings | {key: [respelt(text, names) for text in texts] for key, texts in listed.items()}
        terms = [(component, respelt(text, names)) for component, text in self.terms]
        return replace(self, sde=replace(self.sde, variables=names), terms=terms, settings=settings)

    def stated(self, name_all: bool) -> tuple[Basis, Array]:
        """The named terms as the user wrote them, and their coefficients."""
        variables = self.sde.variables
        known, taken = known_names(variables, self.data.get("columns", ())), {*variables, *self.names}
        terms: dict[Component, list[Term]] = {component: [] for component in self.sde.functions}
        named = [not in_spline(text) for _, text in self.terms]
        for (component, text), name in compress(zip(self.terms, self.names), named):
            if name_all and not name:
                name = "_".join(
                    [*re.findall(r"\w+", function_name(variables, component)), str(len(terms[component]) + 1)]
                )
                while name in taken:
                    name += "_"
                taken.add(name)
            terms[component].append(Term(text, parse(text, known, "the fit"), name))
        given = [Term(text, parse(text, known, "the fit")) for text in self.settings.get("known_drift", ())]
        return Basis(variables, terms, given), self.values[named]

    def brief(self) -> dict[str, Any]:
        parts: dict[str, list[dict[str, Any]]] = {"drift": [], "diffusion": []}
        rows = zip(self.terms, self.names, _plain(self.values), _plain(self.stderr))
        for (component, term), name, value, error in rows:
            owner = [self.sde.variables[a] for a in component]
            entry = {"component": owner[0] if len(owner) == 1 else owner, "term": term, "value": value, "stderr": error}
            parts[PART_NAMES[len(owner)]].append(entry | ({"name": name or None} if any(self.names) else {}))
        head = {"format": BRIEF_FORMAT, "method": self.method, "variables": self.sde.variables}
        tail = {"settings": self.settings, "data": self.data, "warnings": [w._asdict() for w in self.warnings]}
        return json.loads(json.dumps(head | parts | ({"passages": self.passages} if self.passages else {}) | tail))

    def to_dict(self) -> dict[str, Any]:
        return self.brief() | {
            "covariance": _plain(self.covariance),
            "dof": self.dof,
            "features": self.sde.features.to_dict(),
            "functions": [[c, _plain(own), _plain(self.sde.deviations[c])] for c, own in self.sde.functions.items()],
            "bounds": _plain(self.sde.bounds),
            "periods": list(self.sde.periods.items()),
            "visited": None if self.sde.visited is None else self.sde.visited.astype(int).tolist(),
            "ladder": _stored_rungs(self.ladder),
            "plateau": _stored_rungs(self.plateau),
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Estimate":
        variables, entries = stored["variables"], stored["drift"] + stored["diffusion"]
        features = Features.from_dict(stored["features"])
        functions = {tuple(component): _array(own) for component, own, _ in stored["functions"]}
        deviations = {
            tuple(component): _array(own).reshape(-1, len(features)) for component, _, own in stored["functions"]
        }
        visited = None if stored["visited"] is None else np.array(stored["visited"], bool)
        return cls(
            sde=FittedSDE(
                variables, features, functions, deviations, _array(stored["bounds"]), dict(stored["periods"]), visited
            ),
            terms=[(tuple(map(variables.index, np.atleast_1d(e["component"]))), e["term"]) for e in entries],
            names=[entry.get("name") or "" for entry in entries],
            values=_array([entry["value"] for entry in entries]),
            covariance=_array(stored["covariance"]),
            ladder=_rungs(stored["ladder"]),
            plateau=_rungs(stored["plateau"]),
            passages=stored.get("passages", []),
            warnings=[Diagnostic(**warning) for warning in stored["warnings"]],
            **{key: stored[key] for key in ("method", "dof", "settings", "data")},
        )


def _stored_rungs(rungs: list[Rung]) -> list[Any]:
    return [[rung.gap, rung.t, _plain(rung.values), _plain(rung.stderr)] for rung in rungs]


def _rungs(stored: list[Any]) -> list[Rung]:
    return [Rung(gap, t, _array(values), _array(errors)) for gap, t, values, errors in stored]


def _plain(array: Array) -> Any:
    return np.where(np.isfinite(array), array.astype(object), np.array(None)).tolist()


def _array(values: Any) -> Array:
    return np.array(values, dtype=float)
