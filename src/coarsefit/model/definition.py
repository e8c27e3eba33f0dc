"""The parts of a system, and the checks that turn a system file's mapping into them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from coarsefit.errors import check_version, suggestion
from coarsefit.model.calculus import ZERO
from coarsefit.model.expressions import DRAWS, THEORY_FUNCTIONS, Node, free, render
from coarsefit.model.fields import Fields, parameter_value
from coarsefit.model.indices import declared, element_names, reference, shape, size, split_key
from coarsefit.model.parser import MAX_LOOP
from coarsefit.model.scope import Scope
from coarsefit.model.time_axis import SECONDS, TimeAxis
from coarsefit.model.yaml_text import Field

FORMAT = 3
MAX_EQUATIONS = 500
MAX_VARIABLES = 100_000
SCHEME_NAMES = ("euler", "second-order", "rk4")
DYNAMICS = ("indices", "parameters", "define", "slow", "fast", "burn_in", "scheme", "max_step")
_KEYS = ("format", "name", "description", *DYNAMICS, "time", "coarse")
# Sets the Brownian motions apart, since one may have the name of a variable.
MOTION = "motion "
START_TIME = "t0"


class Noise(NamedTuple):
    """size × d(motion), summed over those indices that are not the variable's own."""

    motion: Node
    size: Node


@dataclass(frozen=True)
class Variable:
    """One for each value of its indices. One with a `map` has no drift, and jumps to its value `every` so often."""

    name: str
    indices: tuple[Node, ...]
    drift: Node = ZERO
    noise: dict[str, Noise] = field(default_factory=dict)
    initial: Node = ZERO
    map: Node | None = None
    every: Node = ZERO

    @property
    def node(self) -> Node:
        return reference(self.name, self.indices)


@dataclass(frozen=True)
class Coefficient:
    """A named coefficient of the coarse model. `owners` is one variable in f and two in g, such as x, x[2] or x[k]."""

    name: str
    owners: tuple[str, ...]
    term: str
    truth: Node | None


class Definition:
    """A checked system mapping."""

    def __init__(self, source: Any, origin: str, lines: Mapping[Field, int]) -> None:
        self._fields = fields = Fields(origin, lines)
        top = fields.mapping(source, (), _KEYS)
        check_version(top.get("format", FORMAT), FORMAT, fields.place(("format",)))
        self.name = fields.text(top.get("name", "system"), ("name",))
        self.description = fields.text(top.get("description") or " ", ("description",)).strip()
        self.scheme: str | None = top.get("scheme")
        if self.scheme is not None and (named := fields.text(self.scheme, ("scheme",))) not in SCHEME_NAMES:
            raise fields.error(("scheme",), f"unknown scheme {named!r}{suggestion(named, SCHEME_NAMES)}")
        given = {key: fields.mapping(top.get(key), (key,)) for key in DYNAMICS[:5]}
        if not given["slow"]:
            raise fields.error(("slow",), "a system needs at least one slow variable")
        if len(given["slow"]) + len(given["fast"]) > MAX_EQUATIONS:
            raise fields.error((), f"more variables than the limit of {MAX_EQUATIONS}; give them `indices`")
        self._scope = scope = Scope(fields, given["indices"])
        self.indices = list(scope.indices.values())
        self.time = self._time(top.get("time"))
        self._parameters(given["parameters"])
        heads = {(part, key): scope.head((part, key)) for part in ("slow", "fast") for key in given[part]}
        if sum(size(own) for _, own in heads.values()) > MAX_VARIABLES:
            raise fields.error((), f"more variables than the limit of {MAX_VARIABLES:,}")
        for place, (name, own) in heads.items():
            scope.declare(place, name, reference(name, own), own)
        for key, text in given["define"].items():
            name, own = scope.head(("define", key))
            scope.declare(("define", key), name, scope.parse(text, ("define", key), own), own)
        self._constants = scope.made_of(self.values)
        self._slow = [name for (part, _), (name, _) in heads.items() if part == "slow"]
        entries = {place: self._entry(place, given[place[0]][place[1]]) for place in heads}
        self.motions = self._motions(entries)
        self.variables = [self._variable(place, entry) for place, entry in entries.items()]
        self.slow, self.fast = self.variables[: len(self._slow)], self.variables[len(self._slow) :]
        self.slow_names = [name for one in self.slow for name in element_names(one.name, one.indices)]
        self.slow_indices = {index for one in self.slow for index in one.indices}
        self.burn_in = scope.parse(top.get("burn_in", 0), ("burn_in",), (), self._constants)
        self.max_step = scope.parse(top["max_step"], ("max_step",), (), self._constants) if "max_step" in top else None
        self.coarse = self._coarse(top.get("coarse"))

    @property
    def values(self) -> dict[str, Any]:
        """Of the parameters, with those that are lists."""
        return self.parameters | self._tables

    @property
    def oldest_format(self) -> int:
        """That can hold it."""
        if self.time.unit:
            return 3
        return 2 if self.indices or self.scheme or self.max_step or any(one.map for one in self.fast) else 1

    def _time(self, given: Any) -> TimeAxis:
        entries = self._fields.mapping(given, ("time",), ("unit", "origin", "calendar", "record"))
        texts = {key: self._fields.text(text, ("time", key)) for key, text in entries.items() if key != "record"}
        if "origin" in texts and texts.get("unit") not in SECONDS:
            raise self._fields.error(("time", "unit"), f"beside an origin, the unit is one of {', '.join(SECONDS)}")
        record = self._fields.table(entries["record"], ("time", "record"), (2,)) if "record" in entries else None
        return TimeAxis(**texts, record=record and tuple(record))

    def parameter_value(self, name: str, given: Any, place: str) -> float:
        """The time at which paths start may also be a date."""
        return (self.time.value if name.rstrip("_") == START_TIME else parameter_value)(given, place)

    def _parameters(self, given: dict[str, Any]) -> None:
        self.parameters: dict[str, float] = {}
        self._tables: dict[str, Any] = {}
        fields, scope, formulas = self._fields, self._scope, {}
        for key, value in given.items():
            place = ("parameters", key)
            name, own = scope.head(place)
            if isinstance(value, list) and not own:
                raise fields.error(place, f"expected one value; a list needs an index, as in {name}[k]")
            if own and not isinstance(value, list):
                formulas[place] = value
                continue
            scope.declare(place, name, reference(name, own), own)
            if own:
                self._tables[name] = fields.table(value, place, shape(own))
            else:
                self.parameters[name] = self.parameter_value(name, fields.text(value, place), fields.place(place))
        for place, value in formulas.items():
            name, own = scope.head(place)
            scope.declare(place, name, scope.parse(value, place, own), own)

    def _entry(self, place: Field, value: Any) -> dict[str, Any]:
        keys = ("drift", "noise", *("initial", "map", "every") * (place[0] == "fast"))
        if place[0] == "slow" and isinstance(value, Mapping) and "map" in value:
            raise self._fields.error(place, "only a fast variable can follow a map")
        entry = self._fields.mapping(value, place, keys)
        if entry.keys() & {"map", "every"} and entry.keys() & {"drift", "noise"}:
            raise self._fields.error(place, "give either `drift` and `noise`, or `map` and `every`")
        if isinstance(noise := entry.get("noise"), str | float | int) and noise != "":
            raise self._fields.error((*place, "noise"), f'name the Brownian motion, as in noise: {{W: "{noise}"}}')
        return entry | {"noise": self._fields.mapping(noise, (*place, "noise"))}

    def _split_motion(self, key: str) -> tuple[str, list[str]]:
        return split_key(key) if self.indices else (key, [])

    def _motions(self, entries: Mapping[Any, dict[str, Any]]) -> dict[str, tuple[Node, ...]]:
        """The indices of each, in the order of first mention. Its largest mention with plain indices counts."""
        mentions: dict[str, list[Field]] = {}
        for place, entry in entries.items():
            for key in entry["noise"]:
                mentions.setdefault(self._split_motion(key)[0], []).append((*place, "noise", key))
        found = {}
        for name, places in mentions.items():
            plain = [p for p in places if self._scope.indices.keys() >= set(self._split_motion(p[-1])[1])]
            if not plain:
                raise self._fields.error(places[0], f"write {name} once with plain indices, which give its size")
            shapes = [self._scope.head(place)[1] if self.indices else () for place in plain]
            found[MOTION + name] = max(shapes, key=size)
        if sum(map(size, found.values())) > MAX_VARIABLES:
            raise self._fields.error((), f"more Brownian motions than the limit of {MAX_VARIABLES:,}")
        return found

    def _noise(self, place: Field, text: Any, own: tuple[Node, ...]) -> Noise:
        name, given = self._split_motion(place[-1])
        motion = reference(MOTION + name, self.motions[MOTION + name])
        if given or motion.args:
            known = self._scope.indices | {name: declared(motion, motion.args)}
            motion = self._scope.parse(place[-1], place, self.indices, known)
        if size(loop := free(motion).union(own)) > MAX_LOOP:
            raise self._fields.error(place, f"this has more values than the limit of {MAX_LOOP:,}")
        return Noise(motion, self._scope.parse(text, place, loop))

    def _variable(self, place: Field, entry: dict[str, Any]) -> Variable:
        scope = self._scope
        name, own = scope.head(place)
        found: dict[str, Any] = {
            "noise": {key: self._noise((*place, "noise", key), text, own) for key, text in entry["noise"].items()}
        }
        if entry.keys() & {"map", "every"}:
            found["map"] = scope.parse(entry.get("map"), (*place, "map"), own)
            found["every"] = scope.parse(entry.get("every"), (*place, "every"), (), self._constants)
        else:
            found["drift"] = scope.parse(entry.get("drift"), (*place, "drift"), own)
        if "initial" in entry:
            known = scope.made_of({*self.values, *self._slow})
            found["initial"] = scope.parse(entry["initial"], (*place, "initial"), own, known, DRAWS)
        return Variable(name, own, **found)

    def _coarse(self, value: Any) -> list[Coefficient]:
        coefficients: list[Coefficient] = []
        fields, scope = self._fields, self._scope
        seen = scope.indices | {name: scope.known[name] for name in self._slow}
        for part, entries in fields.mapping(value, ("coarse",), ("drift", "diffusion")).items():
            for name, entry in fields.mapping(entries, ("coarse", part)).items():
                place = ("coarse", part, name)
                entry = fields.mapping(entry, place, ("term", "component", "truth"))
                owners, own = self._component(entry.get("component"), (*place, "component"))
                scope.parse(entry.get("term"), (*place, "term"), own, seen)
                term, truth = str(entry["term"]).strip(), None
                if "truth" in entry:
                    truth = scope.parse(entry["truth"], (*place, "truth"), (), self._constants, THEORY_FUNCTIONS)
                if any(name == c.name or (owners, term) == (c.owners, c.term) for c in coefficients):
                    raise fields.error(place, "this name or term is already in the coarse model")
                coefficients.append(Coefficient(name, owners, term, truth))
        return coefficients

    def _component(self, value: Any, place: Field) -> tuple[tuple[str, ...], tuple[Node, ...]]:
        """The variables' names, and the indices of the sites that share the coefficient."""
        heads = {render(one.node).replace(" ", ""): one.indices for one in self.slow}
        slow, count = list(heads | dict.fromkeys(self.slow_names)), 1 if place[1] == "drift" else 2
        value = slow[0] if value is None and len(heads) == 1 else value
        given = [str(name).replace(" ", "") for name in (value if isinstance(value, list) else [value] * count)]
        if len(given) != count or any(name not in slow for name in given):
            wanted = "one" if count == 1 else "a pair [a, b]"
            raise self._fields.error(place, f"expected {wanted} of the slow variables {', '.join(heads)}")
        return tuple(sorted(given, key=slow.index)), heads.get(given[0], ())
