"""Coarse models: the basis that a system file names, and a coarse model as a system of its own."""

from collections.abc import Mapping, Sequence
from typing import Any

from coarsefit.model.basis import Basis, Component, Terms, default_terms, make_basis, numbered, parse_terms, positional
from coarsefit.model.expressions import render
from coarsefit.model.system import System, parts


def study_basis(
    system: System, drift: Terms | None = None, diffusion: Terms | None = None, known_drift: Terms | None = None
) -> Basis:
    """The terms given; else those of the system's `coarse` section; else the default ones."""
    names, stated = system.variables, parts(system).coarse
    given = (drift if known_drift is None else "", diffusion)
    chosen = [default if terms is None else terms for terms, default in zip(given, default_terms(len(names)))]
    basis = make_basis(len(names), chosen[0], chosen[1], known_drift, names)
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
    """The basis as the values of --drift and --diffusion."""
    spelling = dict(zip(numbered(len(basis.variables)), basis.variables))
    return {
        part: ", ".join(dict.fromkeys(render(term.node, spelling) for term in basis.part(order))) or "0"
        for order, part in ((1, "drift"), (2, "diffusion"))
    }


def sde_definition(variables: Sequence[str], functions: Mapping[Component, str]) -> dict[str, Any]:
    """The equations of dX = f dt + √g dW, from the text of f's components and g's entries.

    The root is g's Cholesky factor. Where a pivot is not positive it is taken as zero.
    """
    define: dict[str, str] = {}
    slow: dict[str, Any] = {}
    for a, name in enumerate(variables):
        for b in range(a + 1):
            rest = functions[b, a] + "".join(f" - root_{a}_{k}*root_{b}_{k}" for k in range(b))
            pivot = f"root_{b}_{b}"
            define[f"root_{a}_{b}"] = f"sqrt(max({rest}, 0))" if a == b else f"({rest})*{pivot}/max({pivot}^2, 1e-300)"
        slow[name] = {"drift": functions[a,], "noise": {f"W{b + 1}": f"root_{a}_{b}" for b in range(a + 1)}}
    return {"define": define, "slow": slow}
