"""What a check for overflow misses or misnames: an unstable step, and a start outside the domain."""

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.model.expressions import evaluate, names
from coarsefit.model.system import System, parts

# A path counts as blown up if it grew this much, and the scheme magnifies a decaying motion this much over the run.
GROWTH, MAGNIFICATION = 30, 1000
_ORDERS = {"euler": 1, "rk4": 4}


def require_defined(system: System, starts: Array) -> None:
    """Refuse a start at which an expression of the slow variables alone is not finite."""
    values = system.parameters | dict(zip(system.variables, starts.T))
    for variable in parts(system).slow + parts(system).fast:
        for field, node in {"drift": variable.drift, **{f"noise {k}": v for k, v in variable.noise.items()}}.items():
            if names(node) <= values.keys() and not names(node).isdisjoint(system.variables):
                for start in starts[~np.isfinite(evaluate(node, values))][:1]:
                    raise InputError(
                        f"{system.name}: the {field} of {variable.name} is not finite at the start "
                        f"{describe(system, start)}; choose --starts inside its domain, or other parameters"
                    )


def describe(system: System, start: Array) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in zip(system.variables, start))


def unstable_path(system: System, scheme: str, step: float, steps: int, first: Array, last: Array) -> int | None:
    """A path that the scheme, and not the equations, has driven far out. States are [variable, path]."""
    grown = np.abs(last).max(axis=1) > GROWTH * np.abs(first).max(axis=1)
    if not grown.any():
        return None
    path = np.abs(last[grown]).max(axis=0).argmax()
    for state in (first[:, path], last[:, path]):
        z = step * _rates(system, state)
        z = z[z.real <= 0]
        factor = 1 + np.cumprod(z[:, None] / np.arange(1, _ORDERS[scheme] + 1), axis=1).sum(axis=1)
        if steps * np.log(np.abs(factor).max(initial=1)) < np.log(MAGNIFICATION):
            return None
    return int(path)


def _rates(system: System, state: Array) -> Array:
    """The eigenvalues of the drift's Jacobian."""
    variables = parts(system).slow + parts(system).fast
    nudges = 1e-6 * np.where(state != 0, np.abs(state), 1)
    points = state[:, None] + np.hstack([np.diag(nudges), -np.diag(nudges)])
    values = system.parameters | {variable.name: row for variable, row in zip(variables, points)}
    above, below = np.hsplit(np.array([evaluate(v.drift, values) + 0 * points[0] for v in variables]), 2)
    jacobian = (above - below) / (2 * nudges)
    return np.linalg.eigvals(jacobian) if np.isfinite(jacobian).all() else np.zeros(0)
