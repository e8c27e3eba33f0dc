"""What a check for overflow misses or misnames: an unstable step, a start outside the domain, a map that dies out."""

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.model.expressions import Node, free, names
from coarsefit.model.indices import tabulated
from coarsefit.model.system import System, parts
from coarsefit.simulation.equations import Equations, indices_of, named_rows
from coarsefit.simulation.schemes import SCHEMES
from coarsefit.simulation.schemes.scheme import Scheme

# Past this, squares and products of a path overflow.
BLOWN_UP = 1e100
# A step is suspect if the scheme magnifies some motion this much more over the run than the equations do.
MAGNIFICATION = 5
MOST_EXACT_RATES, KRYLOV_VECTORS = 500, 30
# A float has 53 bits, and a map that shifts them out has none left well before this.
ITERATIONS = 128


def require_defined(system: System, starts: Array) -> None:
    """Refuse a start at which an expression, or a part that needs no fast variable, has no value."""
    slow = indices_of(parts(system).slow)
    values = parts(system).values | named_rows(slow, starts.T)

    def undefined(node: Node, whole: bool) -> Array:
        if names(node).isdisjoint(slow):
            return np.zeros(len(starts), bool)
        if not names(node) <= values.keys():
            return np.any([undefined(arg, False) for arg in node.args], axis=0)
        found = tabulated(node, sorted(free(node)), values)
        # An infinite part may still give a finite whole.
        return (~np.isfinite(found) if whole else np.isnan(found)).any(axis=0)

    for variable in parts(system).variables:
        noises = {f"noise {key}": noise.size for key, noise in variable.noise.items()}
        for field, node in ({"map": variable.map} if variable.map else {"drift": variable.drift} | noises).items():
            for start in starts[undefined(node, True)][:1]:
                raise InputError(
                    f"{system.name}: the {field} of {variable.name} is not finite at the start "
                    f"{describe(system, start)}; choose --starts inside its domain, or other parameters"
                )


def describe(system: System, start: Array) -> str:
    shown = [f"{name} = {value:g}" for name, value in zip(system.variables[:10], start)]
    return ", ".join(shown + ["..."] * (len(start) > len(shown)))


def is_suspect(system: System, scheme: Scheme, step: float, steps: int, state: Array) -> bool:
    z = step * explicit_rates(Equations(system), scheme, state)
    factor = 1 + np.cumprod(z[:, None] / np.arange(1, scheme.order + 1), axis=1).sum(axis=1)
    excess = np.log(np.maximum(np.abs(factor), 1)) - np.maximum(z.real, 0)
    return bool(steps * excess.max(initial=0) > np.log(MAGNIFICATION))


def fastest_rate(system: System, states: Array) -> float:
    """Of the drift, at any of the states [row, lane]."""
    rates = (explicit_rates(Equations(system), SCHEMES["euler"], state) for state in states.T)
    return max(float(np.abs(own).max(initial=0)) for own in rates)


@np.errstate(all="ignore")
def explicit_rates(equations: Equations, scheme: Scheme, state: Array) -> Array:
    """Eigenvalues of the drift's Jacobian, less what the scheme takes exactly. Of a large one, the outermost."""
    x = state[: equations.rows, None]
    exact, scale = equations.each(scheme.exact_rates(equations.parts), x), np.where(x != 0, np.abs(x), 1)

    def applied(directions: Array) -> Array:
        above, below = (equations.drift(x + nudge * scale * directions) for nudge in (1e-6, -1e-6))
        return (above - below) / (2e-6 * scale) - exact * directions

    basis = np.eye(len(x)) if len(x) <= MOST_EXACT_RATES else np.random.default_rng(0).normal(size=x.shape)
    while basis.shape[1] < min(KRYLOV_VECTORS, len(x)):
        basis = np.linalg.qr(np.hstack([basis, np.nan_to_num(applied(basis[:, -1:]))]))[0]
    jacobian = basis.T @ np.hstack([applied(some) for some in np.array_split(basis, -(-basis.shape[1] // 16), axis=1)])
    return np.linalg.eigvals(jacobian) if np.isfinite(jacobian).all() else np.zeros(0)


@np.errstate(all="ignore")
def require_lasting_chaos(system: System, state: Array) -> None:
    """Doubling and tent maps lose a bit at each iteration, and then rest at a point that repels."""
    equations = Equations(system)
    x = state[: equations.rows]
    for _ in range(ITERATIONS):
        x = equations.mapped(x)
    nudged = x + 1e-9 * np.arange(1, x.shape[1] + 1)
    resting = equations.mapped(x) == x
    for _ in range(ITERATIONS // 4):
        nudged = equations.mapped(nudged)
    collapsed = named_rows(equations.indices, resting & ~(np.abs(nudged - x) < 1e-3))
    unmoved = named_rows(equations.indices, state[: equations.rows] == x)
    for variable in equations.parts.fast:
        if variable.map and (collapsed[variable.name] & unmoved[variable.name]).mean() > 0.5:
            raise InputError(
                f"{system.name}: {variable.name} starts at a point that its map keeps but repels from; give it an "
                '`initial` such as "uniform(0, 1)"'
            )
        if variable.map and collapsed[variable.name].mean() > 0.5:
            raise InputError(
                f"{system.name}: the map of {variable.name} is chaotic, but rounding to binary brings its orbits to "
                f"rest within {ITERATIONS} iterations. Use a slope that is no power of 2, or a conjugate map such as "
                "1 - 2*z^2"
            )
