"""Where a stable state is lost as one input changes: each is followed until its leading eigenvalue reaches zero."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.sde.fitted import FittedSDE
from coarsefit.sde.wells import newton, zeros

# Stable states are sought at so many values, and followed from each to the next.
VALUES = 33
GUESSES = 100
MOST_TRIALS = 120
NEWTON_STEPS = 8
# Shares of the range of the input, or of the variables: the least step, the longest jump, and what counts as one place.
FINEST = 1e-8
LONGEST_JUMP = 0.05
SAME = 1e-4
# The share of the range over which the margin's slope is taken.
BASELINE = 0.01


class Threshold(NamedTuple):
    value: float
    stderr: float
    low: float
    high: float
    kind: str  # "fold", "hopf", or "branch" where the state goes on but is unstable
    side: str  # the state is stable "below" this value, or "above" it
    x: Array


class Branches(NamedTuple):
    """Stable states, with the input that `thresholds` varies. `inputs` are [input, state]."""

    x: Array
    inputs: Array
    eigenvalues: Array  # the leading one of each


def stable_and_unstable(sde: FittedSDE, name: str, values: Array) -> Branches:
    """The zeros of f at each of these values of an input."""
    inputs = np.outer(sde.features.held, np.ones(len(values)))
    inputs[list(sde.inputs).index(name)] = values
    x, inputs = zeros(sde, inputs, GUESSES)
    return Branches(x, inputs, _leading(sde, x, inputs))


def _leading(sde: FittedSDE, x: Array, inputs: Array) -> Array:
    eigenvalues = np.linalg.eigvals(sde.jacobian(np.vstack([x, inputs])))
    return np.take_along_axis(eigenvalues, eigenvalues.real.argmax(axis=1)[:, None], 1)[:, 0].astype(complex)


@np.errstate(all="ignore")
def thresholds(sde: FittedSDE, name: str, low: float, high: float, critical: float) -> list[Threshold]:
    row = list(sde.inputs).index(name)
    spacing = (high - low) / (VALUES - 1)
    x, inputs, eigenvalues = stable_and_unstable(sde, name, np.linspace(low, high, VALUES))
    is_stable = eigenvalues.real < 0
    x, inputs = np.tile(x[:, is_stable], 2), np.tile(inputs[:, is_stable], 2)
    ways = np.repeat([-1, 1], is_stable.sum())
    ends = np.clip(inputs[row] + ways * spacing, low, high)
    widths = np.ptp(sde.bounds, axis=0)[:, None]
    steps = np.abs(ends - inputs[row])
    for _ in range(MOST_TRIALS):
        going = np.flatnonzero(steps > FINEST * (high - low))
        if not len(going):
            break
        tried = inputs[:, going]
        tried[row] += (ways * steps)[going]
        moved, has_converged = newton(sde, x[:, going], tried, NEWTON_STEPS)
        is_near = (np.abs(moved - x[:, going]) < LONGEST_JUMP * widths).all(axis=0)
        holds = has_converged & is_near & (_leading(sde, moved, tried).real < 0)
        x[:, going[holds]], inputs[:, going[holds]] = moved[:, holds], tried[:, holds]
        steps[going] = np.minimum(steps[going] * np.where(holds, 1.5, 1 / 3), np.abs(ends - inputs[row])[going])

    found: list[Threshold] = []
    typical_rate = np.median(np.abs(eigenvalues[is_stable].real)) if is_stable.any() else 0
    is_marginal = np.abs(_leading(sde, x, inputs).real) < BASELINE * typical_rate
    for state in np.flatnonzero((np.abs(ends - inputs[row]) > FINEST * (high - low)) & is_marginal):
        back = -ways[state] * BASELINE * (high - low) * np.eye(len(inputs))[:, [row]]
        threshold = _threshold(sde, x[:, [state]], inputs[:, [state]], back, critical)
        is_same = (
            abs(each.value - threshold.value) < SAME * (high - low) and each.side == threshold.side for each in found
        )
        if not any(
            same and (np.abs(each.x - threshold.x) < LONGEST_JUMP * widths[:, 0]).all()
            for same, each in zip(is_same, found)
        ):
            found.append(threshold)
    return sorted(found, key=lambda each: each.value)


def _threshold(sde: FittedSDE, x: Array, inputs: Array, back: Array, critical: float) -> Threshold:
    """From the last stable state. `back` is a change of the inputs towards where it is stable."""
    eigenvalue, left, _ = _mode(sde, x, inputs)
    earlier = newton(sde, x, inputs + back, 4 * NEWTON_STEPS)[0]
    push = abs(left @ (sde.drift(np.vstack([x, inputs + back])) - sde.drift(np.vstack([x, inputs])))[:, 0])
    is_fold = push > SAME * abs(_leading(sde, earlier, inputs + back)[0]) * np.abs(left) @ np.ptp(sde.bounds, axis=0)
    kind = "hopf" if eigenvalue.imag else "fold" if is_fold else "branch"
    if kind == "fold":
        # What the drift lacks of a zero there. The place itself moves that only to second order.
        margins = [left.real @ _drift_with_errors(sde, x, each) for each in (inputs, inputs + back)]
    else:
        margins = [_growth_with_errors(sde, x, inputs), _growth_with_errors(sde, earlier, inputs + back)]
    here, slope = margins[0], (margins[1] - margins[0]) / back.sum()
    value = float(inputs[back != 0][0])
    low, high = _where_zero(here[1:], slope, critical)
    side = "below" if back.sum() < 0 else "above"
    stderr = float(np.linalg.norm(here[1:]) / abs(slope[0]))
    return Threshold(value, stderr, value + low, value + high, kind, side, sde.wrapped(x)[:, 0])


def _where_zero(errors: Array, slope: Array, critical: float) -> tuple[float, float]:
    """The interval about 0 in which a line through 0 cannot be told from it (Fieller). It may be unbounded.

    `slope` is the line's slope, and then what each source of error adds to that.
    """
    a = slope[0] ** 2 - critical**2 * slope[1:] @ slope[1:]
    b = -2 * critical**2 * errors @ slope[1:]
    c = -(critical**2) * errors @ errors
    if not np.isfinite(c):
        return np.nan, np.nan
    roots = np.roots([a, b, c])
    roots = roots[roots.imag == 0].real
    return float(roots[roots <= 0].max(initial=-np.inf)), float(roots[roots >= 0].min(initial=np.inf))


def _mode(sde: FittedSDE, x: Array, inputs: Array) -> tuple[complex, Array, Array]:
    """The leading eigenvalue with its left and right vectors, whose product is 1."""
    eigenvalues, rights = np.linalg.eig(sde.jacobian(np.vstack([x, inputs]))[0])
    leading = eigenvalues.real.argmax()
    return complex(eigenvalues[leading]), np.linalg.pinv(rights)[leading], rights[:, leading]


def _drift_with_errors(sde: FittedSDE, x: Array, inputs: Array) -> Array:
    """[variable, 1 + source]: f at one point, and what each source of error adds to it."""
    values = sde.features.at(np.vstack([x, inputs]))[:, 0]
    return np.array([np.vstack([sde.functions[a,], sde.deviations[a,]]) @ values for a in range(len(x))])


def _growth_with_errors(sde: FittedSDE, x: Array, inputs: Array) -> Array:
    """The real part of the leading eigenvalue, and what each source adds through f's slopes and the state."""
    eigenvalue, left, right = _mode(sde, x, inputs)
    nudges = 1e-3 * np.diag(np.ptp(sde.bounds, axis=0))[..., None]

    def slopes(function: Callable[[Array], Array]) -> Array:
        return np.array([(function(x + each) - function(x - each)) / (2 * each.sum()) for each in nudges])

    direct = right @ slopes(lambda at: left @ _drift_with_errors(sde, at, inputs)[:, 1:])
    by_place = slopes(lambda at: left @ sde.jacobian(np.vstack([at, inputs]))[0] @ right)
    shifts = -np.linalg.pinv(sde.jacobian(np.vstack([x, inputs]))[0], 1e-6) @ _drift_with_errors(sde, x, inputs)[:, 1:]
    return np.append(eigenvalue.real, (direct + by_place @ shifts).real)
