"""Coarse models: the basis that a system file names, and a coarse model as a system of its own."""

from collections.abc import Mapping, Sequence
from typing import Any

from coarsefit.errors import InputError
from coarsefit.model.basis import Basis, Component, Term, check_dimension, components, parse_terms, positional
from coarsefit.model.system import System, parts


def coarse_basis(system: System) -> Basis:
    check_dimension(len(system.variables))
    if not any(len(coefficient.component) == 2 for coefficient in parts(system).coarse):
        raise InputError(f"{system.name} names no terms for the diffusion; add a `coarse` section")
    terms: dict[Component, list[Term]] = {component: [] for component in components(len(system.variables))}
    for coefficient in parts(system).coarse:
        terms[coefficient.component] += parse_terms([coefficient.term], positional(system.variables), system.name)
    return Basis(system.variables, terms)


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
