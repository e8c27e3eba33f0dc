"""The true coefficients that a system file states."""

import math
from collections.abc import Sequence

import numpy as np

from coarsefit.errors import InputError
from coarsefit.model.basis.naming import Component, numbered, positional
from coarsefit.model.coarse import component_of, is_fully_known
from coarsefit.model.expressions import Node, evaluate, render
from coarsefit.model.parser import parse
from coarsefit.model.system import System, parts


def true_values(system: System) -> dict[str, tuple[float, float]]:
    """By name: the value, and its standard error where it comes from sampling."""
    found = {}
    for coefficient in parts(system).coarse:
        if coefficient.truth is not None:
            value, moved = (_value(coefficient.truth, parts(system).values, errors) for errors in (0, 1))
            if not math.isfinite(value):
                raise InputError(f"{system.name}: the truth of {coefficient.name} is not finite")
            found[coefficient.name] = value, abs(moved - value)
    return found


def true_function(system: System, component: Component, point: Sequence[float]) -> tuple[float, float]:
    """One component of f or entry of g, and its standard error, for a system whose coefficients are all known."""
    truths, at = true_values(system), dict(zip(numbered(len(point)), np.array(point)))
    own = [c for c in parts(system).coarse if component_of(c, system.variables) == component]
    terms = (parse(coefficient.term, positional(system.variables), system.name) for coefficient in own)
    pieces = np.reshape([np.multiply(truths[c.name], evaluate(term, at)) for c, term in zip(own, terms)], (-1, 2))
    return float(pieces[:, 0].sum()), float(np.linalg.norm(pieces[:, 1]))


def true_formulas(system: System) -> dict[str, str]:
    """f and g of one slow variable, as expressions of x1, if all their coefficients are known."""
    if len(system.variables) > 1 or parts(system).slow_indices or not is_fully_known(system):
        return {}
    truths, summands = true_values(system), {"f": ["0"], "g": []}
    for coefficient in parts(system).coarse:
        term = render(parse(coefficient.term, positional(system.variables), system.name))
        summands["fg"[len(coefficient.owners) - 1]].append(f"({truths[coefficient.name][0]!r})*({term})")
    return {name: " + ".join(texts) for name, texts in summands.items() if texts}


def _value(truth: Node, parameters: dict[str, float], errors: int) -> float:
    def bessel(x: float) -> float:
        from scipy.special import i0

        return float(i0(x))

    def diffusivity(kappa: float) -> float:
        from coarsefit.theory.cell_problem import taylor_green_diffusivity

        return taylor_green_diffusivity(kappa)

    def green_kubo() -> float:
        from coarsefit.theory.green_kubo import lorenz_green_kubo

        value, error = lorenz_green_kubo()
        return value + errors * error

    functions = {"bessel_i0": bessel, "taylor_green_diffusivity": diffusivity, "lorenz_green_kubo": green_kubo}
    return float(evaluate(truth, parameters, functions))  # type: ignore[arg-type]
