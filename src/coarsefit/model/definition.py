"""The parts of a system, and the checks that turn a system file's mapping into them."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from coarsefit.errors import InputError, check_version, suggestion
from coarsefit.model.expressions import (
    DRAWS,
    FUNCTIONS,
    RESERVED,
    THEORY_FUNCTIONS,
    Node,
    evaluate,
    names,
    number,
    symbol,
)
from coarsefit.model.parser import NAME, parse
from coarsefit.model.yaml_text import Field

FORMAT = 1
MAX_VARIABLES = 500
DYNAMICS = ("parameters", "define", "slow", "fast", "burn_in")
_KEYS = ("format", "name", "description", *DYNAMICS, "coarse")
_MAY_USE = {
    "burn_in": "burn_in may use parameters alone",
    "truth": "a true value may use parameters alone",
    "initial": "an initial value may use parameters and slow variables",
    "term": "an estimator sees the slow variables alone, so write other values as numbers",
}


@dataclass(frozen=True)
class Variable:
    name: str
    drift: Node
    noise: dict[str, Node]
    initial: Node | None


@dataclass(frozen=True)
class Coefficient:
    """A named coefficient of the coarse model. `component` has one index in f and two in g."""

    name: str
    component: tuple[int, ...]
    term: str
    truth: Node | None


def parameter_value(value: object, place: str) -> float:
    """A number, or an expression of numbers such as 2/45."""
    try:
        result = float(str(value))
    except ValueError:
        result = float(evaluate(parse(str(value), {}, place), {}))
    if not math.isfinite(result):
        raise InputError(f"{place}: {value} is not a finite number")
    return result


class Definition:
    """A checked system mapping. Every error names the origin, the line where known, and the field."""

    def __init__(self, source: Any, origin: str, lines: Mapping[Field, int]) -> None:
        self._origin, self._lines = origin, lines
        self._known: dict[str, Node] = {}
        top = self._mapping(source, (), _KEYS)
        check_version(top.get("format", FORMAT), FORMAT, self._place(("format",)))
        self.name = self._text(top.get("name", "system"), ("name",))
        self.description = self._text(top.get("description") or " ", ("description",)).strip()
        given = {key: self._mapping(top.get(key), (key,)) for key in ("parameters", "define", "slow", "fast")}
        if not given["slow"]:
            raise InputError(f"{self._place(('slow',))}: a system needs at least one slow variable")
        if len(given["slow"]) + len(given["fast"]) > MAX_VARIABLES:
            raise InputError(f"{origin}: more variables than the limit of {MAX_VARIABLES}")
        for section in ("parameters", "slow", "fast"):
            for name in given[section]:
                self._declare((section, name), symbol(name))
        for name, text in given["define"].items():
            self._declare(("define", name), self._parse(text, ("define", name), self._known))
        self.parameters = {
            name: parameter_value(self._text(value, ("parameters", name)), self._place(("parameters", name)))
            for name, value in given["parameters"].items()
        }
        self._constants = self._made_of(set(self.parameters))
        self._slow = {name: symbol(name) for name in given["slow"]}
        self.slow = [self._variable(("slow", name), entry) for name, entry in given["slow"].items()]
        self.fast = [self._variable(("fast", name), entry) for name, entry in given["fast"].items()]
        self.burn_in = self._parse(top.get("burn_in", 0), ("burn_in",), self._constants)
        self.coarse = self._coarse(top.get("coarse"))

    def _place(self, field: Field) -> str:
        line = next((self._lines[field[:n]] for n in range(len(field), 0, -1) if field[:n] in self._lines), 0)
        return self._origin + (f":{line}" if line else "") + (": " + ".".join(field) if field else "")

    def _mapping(self, value: Any, field: Field, keys: tuple[str, ...] = ()) -> dict[str, Any]:
        if value in (None, "", "null", "~"):
            return {}
        if not isinstance(value, Mapping):
            raise InputError(f"{self._place(field)}: expected a mapping of the form `key: value`")
        for key in map(str, value):
            if keys and key not in keys:
                if ")" in key:
                    raise InputError(f"{self._place(field)}: put an expression that has a comma in quotes")
                raise InputError(
                    f"{self._place((*field, key))}: unknown key {key!r}{suggestion(key, keys)}\n    {key}\n    ^"
                )
        return {str(key): entry for key, entry in value.items()}

    def _text(self, value: Any, field: Field) -> str:
        if value is None or value == "":
            raise InputError(f"{self._place(field)}: a value is required")
        if isinstance(value, Mapping | list):
            raise InputError(f"{self._place(field)}: expected one value, not a list or mapping")
        return str(value)

    def _parse(
        self, value: Any, field: Field, known: Mapping[str, Node], extra: Mapping[str, int] | None = None
    ) -> Node:
        functions = {**FUNCTIONS, **(extra or {})}
        barred = dict.fromkeys(self._known.keys() - known.keys(), _MAY_USE.get(field[-1], ""))
        return parse(self._text(value, field), known, self._place(field), functions, barred)

    def _made_of(self, allowed: set[str]) -> dict[str, Node]:
        """These names, and the definitions that need no others."""
        return {name: node for name, node in self._known.items() if names(node) <= allowed}

    def _declare(self, field: Field, node: Node) -> None:
        name = field[-1]
        if not re.fullmatch(NAME, name):
            raise InputError(f"{self._place(field)}: a name is a letter followed by letters, digits or _")
        if name in self._known:
            raise InputError(f"{self._place(field)}: the name {name!r} is already in use")
        if name in RESERVED:
            raise InputError(f"{self._place(field)}: the name {name!r} is reserved")
        self._known[name] = node

    def _variable(self, field: Field, entry: Any) -> Variable:
        fast = field[0] == "fast"
        entry = self._mapping(entry, field, ("drift", "noise", "initial") if fast else ("drift", "noise"))
        if isinstance(entry.get("noise"), str | float | int) and entry["noise"] != "":
            raise InputError(
                f'{self._place((*field, "noise"))}: name the Brownian motion, as in noise: {{W: "{entry["noise"]}"}}'
            )
        noise = {
            motion: self._parse(text, (*field, "noise", motion), self._known)
            for motion, text in self._mapping(entry.get("noise"), (*field, "noise")).items()
        }
        drift = self._parse(entry.get("drift"), (*field, "drift"), self._known)
        initial = number(0) if fast else None
        if "initial" in entry:
            known = self._made_of({*self.parameters, *self._slow})
            initial = self._parse(entry["initial"], (*field, "initial"), known, DRAWS)
        return Variable(field[-1], drift, noise, initial)

    def _coarse(self, value: Any) -> list[Coefficient]:
        coefficients: list[Coefficient] = []
        for part, entries in self._mapping(value, ("coarse",), ("drift", "diffusion")).items():
            for name, entry in self._mapping(entries, ("coarse", part)).items():
                field = ("coarse", part, name)
                entry = self._mapping(entry, field, ("term", "component", "truth"))
                self._parse(entry.get("term"), (*field, "term"), self._slow)
                component = self._component(entry.get("component"), (*field, "component"))
                term, truth = str(entry["term"]).strip(), None
                if "truth" in entry:
                    truth = self._parse(entry["truth"], (*field, "truth"), self._constants, THEORY_FUNCTIONS)
                if any(name == c.name or (component, term) == (c.component, c.term) for c in coefficients):
                    raise InputError(f"{self._place(field)}: this name or term is already in the coarse model")
                coefficients.append(Coefficient(name, component, term, truth))
        return coefficients

    def _component(self, value: Any, field: Field) -> tuple[int, ...]:
        slow, count = list(self._slow), 1 if field[1] == "drift" else 2
        if value is None and len(slow) == 1:
            return (0,) * count
        given = value if isinstance(value, list) else [value] * count
        if len(given) != count or any(name not in slow for name in given):
            wanted = "one" if count == 1 else "a pair [a, b]"
            raise InputError(f"{self._place(field)}: expected {wanted} of the slow variables {', '.join(slow)}")
        return tuple(sorted(slow.index(name) for name in given))
