"""Coarse models: the basis that a system file names."""

from collections.abc import Container, Mapping, Sequence
from contextlib import suppress

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.model.basis.basis import PART_NAMES, Basis, Circle
from coarsefit.model.basis.make import Setting, make_basis
from coarsefit.model.basis.naming import MAX_DIMENSION, Component, function_name, misleading_names, numbered, positional
from coarsefit.model.basis.sites import sites_of
from coarsefit.model.basis.terms import Term, Terms, parse_terms
from coarsefit.model.definition import Coefficient
from coarsefit.model.expressions import Node, evaluate, render
from coarsefit.model.parser import parse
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
    # A coarse model may have no drift, but it always has noise.
    filled = [n for n in PART_NAMES if given[n - 1] is None and any(len(c.owners) >= n for c in stated)]
    used = [c for c in stated if len(c.owners) in filled]
    sites = sites_of([*given, known_drift, *({" ".join(c.owners): c.term} for c in used)], names, len(names))
    if not sites and len(names) > MAX_DIMENSION:
        raise InputError(
            f"{system.name} has {len(names)} slow variables, past the limit of {MAX_DIMENSION} for plain terms. "
            'Give terms that its sites share, as in --drift "x[k]: x[k], x[k-1] + x[k+1]", or a `coarse` section'
        )
    if sites and circles:
        raise InputError("periods do not apply to terms with indices")
    setting = Setting(sites=sites) if sites else None
    basis = make_basis(len(names), *given, known_drift, names, True, model_free, circles, circles or (), setting)
    for component in (component for component in basis.terms if len(component) in filled):
        texts = [c.term for c in used if component_of(c, basis.variables) == component]
        basis.terms[component] = parse_terms(texts, positional(basis.arguments), system.name)
    return basis


def component_of(coefficient: Coefficient, variables: Sequence[str]) -> Component:
    """Empty if it belongs to other variables."""
    owners = coefficient.owners
    return tuple(sorted(map(variables.index, owners))) if set(owners) <= set(variables) else ()


def coefficient_names(system: System, basis: Basis) -> list[str]:
    """Of each term's coefficient: its own name, or its name in the `coarse` section, or else one made of both."""
    names, stated = basis.variables, {}
    for c in parts(system).coarse:
        # A term may refer to a neighbour that this basis has no use for.
        with suppress(InputError):
            stated[component_of(c, names), parse(c.term, positional(basis.arguments), system.name)] = c.name
    found = []
    for component, terms in basis.terms.items():
        for term in terms:
            usual = stated.get((component, term.node), f"{function_name(names, component)}: {term.text}")
            found.append(term.name or usual)
    # A true value is found by its name, so the name must stand for the same term.
    places = {(component, term.node, term.name) for component, terms in basis.terms.items() for term in terms}
    agreeing = {name for place, name in stated.items() if (*place, name) in places}
    for name in (c.name for c in parts(system).coarse if c.name in basis.names() and c.name not in agreeing):
        raise InputError(f"{name} is another term's name in the `coarse` section of {system.name}; rename one")
    return found


def is_fully_known(system: System) -> bool:
    """Whether the `coarse` section gives the true f and g."""
    return bool(stated := parts(system).coarse) and all(coefficient.truth for coefficient in stated)


def term_texts(basis: Basis, by_component: Container[str] = ()) -> dict[str, str]:
    """Values of --drift and --diffusion. Unless a part is wanted `by_component`, each term serves them all."""
    internal = numbered(len(basis.arguments))
    names = internal if misleading_names(basis.variables) else basis.arguments
    spelling, texts = dict(zip(internal, names)), {}

    def clause(component: Component) -> str:
        terms = (f"{t.name} = " * bool(t.name) + render(t.node, spelling) for t in basis.terms[component])
        return f"{' '.join(names[a] for a in dict.fromkeys(component))}: {', '.join(terms)}"

    for order, part in PART_NAMES.items():
        if part in by_component or basis.sites:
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
