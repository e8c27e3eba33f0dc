"""Coarse models: the basis that a system file names."""

from collections.abc import Container, Mapping, Sequence

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.model.basis.basis import PART_NAMES, Basis, Circle
from coarsefit.model.basis.make import make_basis
from coarsefit.model.basis.naming import Component, function_name, misleading_names, numbered, positional
from coarsefit.model.basis.terms import Term, Terms, parse_terms
from coarsefit.model.expressions import Node, evaluate, render
from coarsefit.model.system import System, parts


def study_basis(
    system: System,
    drift: Terms | None = None,
    diffusion: Terms | None = None,
    known_drift: Terms | None = None,
    model_free: bool = False,
    circles: Mapping[int, Circle] | None = None,
) -> Basis:
    """The terms given; else splines if `model_free`; else those of the system's `coarse` section; else the default."""
    names, stated = system.variables, () if model_free else parts(system).coarse
    given = ("" if drift is None and known_drift is not None and not model_free else drift, diffusion)
    basis = make_basis(len(names), *given, known_drift, names, True, model_free, circles, circling=circles or ())
    for component in basis.terms:
        # A coarse model may have no drift, but it always has noise.
        if given[len(component) - 1] is None and any(len(c.component) >= len(component) for c in stated):
            texts = [coefficient.term for coefficient in stated if coefficient.component == component]
            basis.terms[component] = parse_terms(texts, positional(names), system.name)
    return basis


def coefficient_names(system: System, basis: Basis) -> list[str]:
    """Of each term's coefficient: its own name, or its name in the `coarse` section, or else one made of both."""
    names = system.variables
    stated = {
        (c.component, parse_terms([c.term], positional(names), system.name)[0].node): c.name
        for c in parts(system).coarse
    }
    found = []
    for component, terms in basis.terms.items():
        for term in terms:
            usual = stated.get((component, term.node), f"{function_name(names, component)}: {term.text}")
            found.append(term.name or usual)
    # A true value is found by its name, so the name must stand for the same term.
    places = {(component, term.node, term.name) for component, terms in basis.terms.items() for term in terms}
    for (component, node), name in stated.items():
        if name in basis.names() and (component, node, name) not in places:
            raise InputError(f"{name} is another term's name in the `coarse` section of {system.name}; rename one")
    return found


def is_fully_known(system: System) -> bool:
    """Whether the `coarse` section gives the true f and g."""
    return bool(stated := parts(system).coarse) and all(coefficient.truth for coefficient in stated)


def term_texts(basis: Basis, by_component: Container[str] = ()) -> dict[str, str]:
    """Values of --drift and --diffusion. Unless a part is wanted `by_component`, each term serves them all."""
    internal = numbered(len(basis.variables))
    names = internal if misleading_names(basis.variables) else basis.variables
    spelling, texts = dict(zip(internal, names)), {}

    def clause(component: Component) -> str:
        terms = (f"{t.name} = " * bool(t.name) + render(t.node, spelling) for t in basis.terms[component])
        return f"{' '.join(names[a] for a in dict.fromkeys(component))}: {', '.join(terms)}"

    for order, part in PART_NAMES.items():
        if part in by_component:
            texts[part] = "; ".join(clause(c) for c, terms in basis.terms.items() if terms and len(c) == order) or "0"
        else:
            texts[part] = ", ".join(render(node, spelling) for node in _independent(basis.part(order), internal)) or "0"
    return texts


def _independent(terms: Sequence[Term], variables: Sequence[str]) -> list[Node]:
    """Without the terms that are a multiple of an earlier one, as -x is of x."""
    points = dict(zip(variables, np.random.default_rng(0).uniform(-2, 2, (len(variables), 50))))
    kept: dict[Node, Array] = {}
    for term in terms:
        values = np.nan_to_num(evaluate(term.node, points) * np.ones(50), posinf=0, neginf=0)
        shape = values / (values[np.abs(values).argmax()] or np.nan)
        if not any(np.allclose(shape, other, rtol=1e-9, atol=0) for other in kept.values()):
            kept[term.node] = shape
    return list(kept)
