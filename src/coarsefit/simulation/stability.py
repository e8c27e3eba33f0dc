"""What a check for overflow misses or misnames: an unstable step, and a start outside the domain."""

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.model.expressions import Node, evaluate, names
from coarsefit.model.system import System, parts

# A step is suspect if the scheme magnifies some motion this much more over the run than the equations do.
MAGNIFICATION = 5
_ORDERS = {"euler": 1, "rk4": 4}


def require_defined(system: System, starts: Array) -> None:
    """Refuse a start at which an expression, or a part that needs no fast variable, has no value."""
    values = system.parameters | dict(zip(system.variables, starts.T))

    def undefined(node: Node, whole: bool) -> Array:
        if names(node).isdisjoint(system.variables):
            return np.zeros(len(starts), bool)
        if not names(node) <= values.keys():
            return np.any([undefined(arg, False) for arg in node.args], axis=0)
        # An infinite part may still give a finite whole.
        return ~np.isfinite(evaluate(node, values)) if whole else np.isnan(evaluate(node, values))

    for variable in parts(system).slow + parts(system).fast:
        for field, node in {"drift": variable.drift, **{f"noise {k}": v for k, v in variable.noise.items()}}.items():
            for start in starts[undefined(node, True)][:1]:
                raise InputError(
                    f"{system.name}: the {field} of {variable.name} is not finite at the start "
                    f"{describe(system, start)}; choose --starts inside its domain, or other parameters"
                )


def describe(system: System, start: Array) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in zip(system.variables, start))


def is_suspect(system: System, scheme: str, step: float, steps: int, state: Array) -> bool:
    z = step * _rates(system, state)
    factor = 1 + np.cumprod(z[:, None] / np.arange(1, _ORDERS[scheme] + 1), axis=1).sum(axis=1)
    excess = np.log(np.maximum(np.abs(factor), 1)) - np.maximum(z.real, 0)
    return bool(steps * excess.max(initial=0) > np.log(MAGNIFICATION))


def _rates(system: System, state: Array) -> Array:
    """The eigenvalues of the drift's Jacobian."""
    variables = parts(system).slow + parts(system).fast
    nudges = 1e-6 * np.where(state != 0, np.abs(state), 1)
    points = state[:, None] + np.hstack([np.diag(nudges), -np.diag(nudges)])
    values = system.parameters | {variable.name: row for variable, row in zip(variables, points)}
    above, below = np.hsplit(np.array([evaluate(v.drift, values) + 0 * points[0] for v in variables]), 2)
    jacobian = (above - below) / (2 * nudges)
    return np.linalg.eigvals(jacobian) if np.isfinite(jacobian).all() else np.zeros(0)
