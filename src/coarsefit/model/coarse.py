"""Coarse models: the basis that a system file names."""

from collections.abc import Sequence

import numpy as np

from coarsefit.arrays import Array
from coarsefit.model.basis.basis import (
    Basis,
    Component,
    Term,
    Terms,
    make_basis,
    misleading_names,
    numbered,
    parse_terms,
    positional,
)
from coarsefit.model.expressions import Node, evaluate, render
from coarsefit.model.system import System, parts


def study_basis(
    system: System, drift: Terms | None = None, diffusion: Terms | None = None, known_drift: Terms | None = None
) -> Basis:
    """The terms given; else those of the system's `coarse` section; else the default ones."""
    names, stated = system.variables, parts(system).coarse
    given = (drift if known_drift is None else "", diffusion)
    basis = make_basis(len(names), *given, known_drift, names, prefer_aliases=True)
    for component in basis.terms:
        # A coarse model may have no drift, but it always has noise.
        if given[len(component) - 1] is None and any(len(c.component) >= len(component) for c in stated):
            texts = [coefficient.term for coefficient in stated if coefficient.component == component]
            basis.terms[component] = parse_terms(texts, positional(names), system.name)
    return basis


def coefficient_names(system: System, basis: Basis) -> dict[tuple[Component, str], str]:
    """Each (component, term)'s name in the `coarse` section, or else one made of both."""
    names = system.variables
    stated = {
        (c.component, parse_terms([c.term], positional(names), system.name)[0].node): c.name
        for c in parts(system).coarse
    }
    return {
        (component, term.text): stated.get((component, term.node), f"{function_name(names, component)}: {term.text}")
        for component, terms in basis.terms.items()
        for term in terms
    }


def function_name(variables: Sequence[str], component: Component) -> str:
    letter = "f" if len(component) == 1 else "g"
    return letter if len(variables) == 1 else f"{letter}[{','.join(variables[a] for a in component)}]"


def term_texts(basis: Basis) -> dict[str, str]:
    """Values of --drift and --diffusion that span the basis. Those flags serve all components at once."""
    internal = numbered(len(basis.variables))
    spelling = {} if misleading_names(basis.variables) else dict(zip(internal, basis.variables))
    return {
        part: ", ".join(render(node, spelling) for node in _independent(basis.part(order), internal)) or "0"
        for order, part in ((1, "drift"), (2, "diffusion"))
    }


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
