"""What a record will show next: paths from what is known of its state, each under a draw of the coefficients."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.sde.fitted import FittedSDE
from coarsefit.sde.quantity import Quantity, Undefined
from coarsefit.sde.replicas import Replicas

MOST_STEPS = 20_000
FEWEST_STEPS = 4
# So many samples before a start help to tell its state from its measurement noise.
HISTORY = 30

# Time and the covariates after this much time, as [input, 1, start] or what broadcasts to that.
Inputs = Callable[[float], Array]


class State(NamedTuple):
    """What is known of the state at each start. All are [variable, start]."""

    mean: Array
    spread: Array


def filtered(sde: FittedSDE, arguments: Array, steps: Array, noise: Array) -> State:
    """From noisy samples[argument, start, sample] that end at each start, by Kalman's filter for each variable.

    steps[start, sample − 1] are the times between them, and infinite where a sample tells nothing of the next.
    """
    dimension = len(sde.variables)
    samples = arguments[:dimension]
    if not noise.any():
        return State(samples[..., -1], np.zeros(samples.shape[:2]))
    blur = noise[:, None] ** 2
    mean, variance = samples[..., 0], blur * np.ones(samples.shape[:2])
    for number, step in enumerate(steps.T, 1):
        is_linked = np.isfinite(step)
        step = np.where(is_linked, step, 0)
        at = np.vstack([mean, arguments[dimension:, :, number - 1]])
        mean = mean + step * np.nan_to_num(sde.drift(at))
        variance = variance + step * np.abs(np.nan_to_num(sde.diffusion(at).diagonal(axis1=1, axis2=2).T))
        gain = np.where(is_linked & (blur > 0), variance / np.maximum(variance + blur, 1e-300), 1)
        mean, variance = mean + gain * (samples[..., number] - mean), gain * blur
    return State(mean, np.sqrt(variance))


def outcomes(replicas: Replicas, state: State, leads: Array, inputs: Inputs, noise: Array, step: float = 0) -> Array:
    """[lead, variable, replica, start], as they would be measured. The leads rise from 0 or more.

    The second half of the replicas gets the opposite noise, which steadies the mean. `step` overrides the longest.
    """
    if replicas.sde.memory:
        raise Undefined("a forecast under memory needs its hidden variables, which no sample shows; fit without it")
    replicas.sde.require_dynamics()
    step = min(step or replicas.longest_step, leads[-1] / FEWEST_STEPS or np.inf)
    if leads[-1] / step > MOST_STEPS:
        raise Undefined(
            f"a lead of {leads[-1]:g} is too long to simulate; the limit for this fit is {MOST_STEPS * step:.3g}"
        )
    random = np.random.default_rng(0)

    def normals() -> Array:
        half = random.standard_normal((len(state.mean), len(replicas.draws) // 2, state.mean.shape[1]))
        return np.concatenate([half, -half], axis=1)

    x = state.mean[:, None] + state.spread[:, None] * normals()
    found = []
    for begin, end in zip([0, *leads], leads):
        count = int(np.ceil((end - begin) / step - 1e-9))
        for number in range(count):
            duration = (end - begin) / count
            x = replicas.step(x, inputs(begin + (number + 0.5) * duration), duration, normals())[0]
        found.append(x + noise[:, None, None] * normals())
    return np.array(found)


def summarised(values: Array, axis: int) -> Quantity:
    """The mean of outcomes, their standard deviation, and the range that holds 95% of further ones."""
    low, high = np.quantile(values, [0.025, 0.975], axis=axis, method="weibull")
    return Quantity(values.mean(axis=axis), values.std(axis=axis), low, high)
