"""The terms whose coefficients are to be fitted, for each component of f and each entry of g."""

from collections.abc import Iterator, Mapping
from dataclasses import astuple, dataclass, field, replace
from typing import Any, NamedTuple

from coarsefit.errors import InputError
from coarsefit.model.basis.naming import MAX_DIMENSION, Component, numbered, positional
from coarsefit.model.basis.parameters import at_values
from coarsefit.model.basis.sites import Sites
from coarsefit.model.basis.spline import Axis, Spline, size
from coarsefit.model.basis.terms import SPLINE, Term
from coarsefit.model.expressions import Node, render
from coarsefit.model.parser import parse

MAX_POSITIONS = 3
TIME = "t"
PART_NAMES = {1: "drift", 2: "diffusion"}

# Where one coefficient stands: components, and which of their terms it multiplies.
Places = list[tuple[Component, int]]


class Circle(NamedTuple):
    """One period of a variable, as its values were written."""

    low: float
    period: float


class Group(NamedTuple):
    """Functions that share coefficients with each other, and none with the rest."""

    components: list[Component]
    coefficients: list[Places]


@dataclass(frozen=True)
class Basis:
    """Nodes are in x1 ... xd, whatever the user calls the variables. A function without terms is exactly zero."""

    variables: list[str]
    terms: dict[Component, list[Term]]
    known_drift: list[Term] = field(default_factory=list)  # one for each variable, or none
    defaulted: tuple[str, ...] = field(default=(), compare=False)  # the parts whose terms nobody chose
    found_noiseless: frozenset[int] = frozenset()  # variables whose g has terms, but is zero by the data
    splines: dict[Component, list[Spline]] = field(default_factory=dict)  # beside the terms; only where there are any
    circles: dict[int, Circle] = field(default_factory=dict)  # the variables in which every term is periodic
    axes: tuple[Axis, ...] = ()  # the splines' knots in each variable, once the data are known
    inputs: tuple[str, ...] = ()  # time and covariates, which follow the variables in the numbering of the nodes
    cycles: dict[int, Circle] = field(default_factory=dict)  # as `circles`, for the inputs
    order: int = 1  # if 2, the second half of the variables are the velocities of the first
    per_track: frozenset[tuple[Component, Node]] = frozenset()  # the terms whose coefficient is each track's own
    sites: Sites | None = None  # that share the equation; they name the variables and the inputs
    # The first guesses of any parameters inside the terms, and the basis that has their placeholders instead.
    free: "tuple[dict[str, float], Basis] | None" = field(default=None, compare=False)

    def at(self, values: Mapping[str, float]) -> "Basis":
        """With these numbers for the parameters' placeholders."""

        def filled(terms: list[Term]) -> list[Term]:
            return [term._replace(node=at_values(term.node, values)) for term in terms]

        terms = {component: filled(each) for component, each in self.terms.items()}
        return replace(self, terms=terms, known_drift=filled(self.known_drift))

    @property
    def arguments(self) -> list[str]:
        return [*self.variables, *self.inputs]

    @property
    def is_plain(self) -> bool:
        """Whether one first-order equation in the variables alone holds for all the data."""
        return not self.inputs and self.order == 1 and not self.per_track and not self.sites

    @property
    def needs_tracks(self) -> bool:
        """Whether an ensemble's moments cannot serve."""
        splines_beside_inputs = bool(self.splines and (self.inputs or self.sites))
        return splines_beside_inputs or self.order == 2 or bool(self.per_track)

    @property
    def integrated(self) -> range:
        """The positions at order 2. Their equations hold by definition."""
        return range(len(self.variables) // 2 * (self.order == 2))

    def own_terms(self, component: Component) -> list[int]:
        """Which of this function's terms differ between tracks."""
        return [j for j, term in enumerate(self.terms[component]) if (component, term.node) in self.per_track]

    @property
    def noiseless(self) -> frozenset[int]:
        return self.found_noiseless | {a for a in range(len(self.variables)) if not self.has((a, a))}

    def has(self, component: Component) -> bool:
        return bool(self.terms[component]) or component in self.splines

    def part(self, order: int) -> list[Term]:
        """The distinct terms of the drift (order 1) or the diffusion (order 2)."""
        found = [term for component, terms in self.terms.items() if len(component) == order for term in terms]
        return list(dict.fromkeys(found + (self.known_drift if order == 1 else [])))

    def listed(self) -> list[tuple[Component, str]]:
        """Each coefficient, in the order of a result's."""
        return [(component, text) for component, text, _ in self._rows()]

    def names(self) -> list[str]:
        """Of the `listed` coefficients; empty where one has none."""
        return [name for *_, name in self._rows()]

    def are_derivatives(self) -> list[bool]:
        """Of the `listed` coefficients, whether each is the step of a parameter."""
        derivatives = {(c, term.text) for c, terms in self.terms.items() for term in terms if term.is_derivative}
        return [row in derivatives for row in self.listed()]

    def _rows(self) -> Iterator[tuple[Component, str, str]]:
        for component, terms in self.terms.items():
            yield from ((component, term.text, term.name) for term in terms)
            for text, variables in self.splines.get(component, ()) if self.axes else ():
                yield from ((component, f"{text}[{k + 1}]", "") for k in range(size(self.axes, variables)))

    def groups(self, order: int) -> list[Group]:
        places: dict[object, Places] = {}
        linked = {component: {component} for component in self.terms if len(component) == order}
        for component in linked:
            for index, term in enumerate(self.terms[component]):
                places.setdefault(term.name or (component, index), []).append((component, index))
        for found in places.values():
            together = set().union(*(linked[component] for component, _ in found))
            linked |= dict.fromkeys(together, together)
        return [
            Group(sorted(members), [found for found in places.values() if found[0][0] in members])
            for component, members in linked.items()
            if component == min(members)
        ]

    def to_dict(self) -> dict[str, Any]:
        def stored(terms: list[Term]) -> list[list[str]]:
            return [[term.text, render(term.node), *filter(None, [term.name])] for term in terms]

        terms = [[component, stored(terms)] for component, terms in self.terms.items()]
        more = {"splines": list(self.splines.items()), "circles": list(self.circles.items())}
        more["axes"] = list(map(astuple, self.axes))
        stated = {"variables": self.variables, "terms": terms, "known_drift": stored(self.known_drift)}
        stated |= {"sites": self.sites.to_dict()} if self.sites else {"inputs": self.inputs} if self.inputs else {}
        return stated | {key: value for key, value in more.items() if value}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Basis":
        sites = Sites(**stored["sites"]) if "sites" in stored else None
        inputs = tuple(sites.inputs if sites else stored.get("inputs", ()))

        def parsed(entries: list[list[str]]) -> list[Term]:
            known = positional(numbered(len(stored["variables"]) + len(inputs)))
            return [Term(text, parse(code, known, text), "".join(name)) for text, code, *name in entries]

        terms = {tuple(component): parsed(entries) for component, entries in stored["terms"]}
        splines = {
            tuple(c): [Spline(text, tuple(own)) for text, own in found] for c, found in stored.get("splines", ())
        }
        circles = {a: Circle(*circle) for a, circle in stored.get("circles", ())}
        axes = tuple(Axis(tuple(knots), periodic) for knots, periodic in stored.get("axes", ()))
        found = cls(stored["variables"], terms, parsed(stored["known_drift"]), splines=splines, circles=circles)
        return replace(found, axes=axes, inputs=inputs, sites=sites)


def in_spline(text: str) -> bool:
    """Whether a listed coefficient is one of a spline's."""
    return text.startswith(SPLINE) and text.rpartition("[")[0].endswith(")")


def check_dimension(dimension: int, most: int = MAX_DIMENSION) -> None:
    if dimension > most:
        raise InputError(
            f"the data have {dimension} variables, past the limit of {most}",
            columns="choose some with --columns",
            tracks_in_columns="pass --tracks-in-rows or --tracks-in-columns if those are tracks",
            sites='if they are sites with one equation, give its terms indices, as in "x[k]: x[k], x[k-1] + x[k+1]"',
        )
