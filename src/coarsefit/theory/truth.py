"""The true coefficients that a system file states."""

import math

from coarsefit.errors import InputError
from coarsefit.model.expressions import Node, evaluate
from coarsefit.model.system import System, parts


def true_values(system: System) -> dict[str, tuple[float, float]]:
    """By name: the value, and its standard error where it comes from sampling."""
    found = {}
    for coefficient in parts(system).coarse:
        if coefficient.truth is not None:
            value, moved = (_value(coefficient.truth, system.parameters, errors) for errors in (0, 1))
            if not math.isfinite(value):
                raise InputError(f"{system.name}: the truth of {coefficient.name} is not finite")
            found[coefficient.name] = value, abs(moved - value)
    return found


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
