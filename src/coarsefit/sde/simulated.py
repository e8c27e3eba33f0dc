"""Rates and populations from the equation's own paths, under a drive or past two variables.

Half of the replicas are the fit itself, and give the value. How much more the others scatter gives its error.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from coarsefit.arrays import Array
from coarsefit.model.basis.basis import TIME
from coarsefit.model.states import Region
from coarsefit.sde.fitted import FittedSDE
from coarsefit.sde.quantity import Found, Undefined
from coarsefit.sde.replicas import Replicas, inputs_after, typical_points

REPLICAS = 64
IS_EXACT = np.arange(REPLICAS) % 2 == 0
PATHS = 64
MOST_STEPS = 10_000
# A passage is followed until this share of the paths has arrived. The rest arrive at the rate of the last ones.
ENOUGH_ARRIVED = 0.9
# Without a drive that rate stays, and so few will do.
FEWEST_ARRIVED = 0.02
# A steady run is looked at so many times, and lasts at least so many relaxation times after as many to settle.
SNAPSHOTS = 64
RELAXATIONS = 4


def _replicas(sde: FittedSDE) -> tuple[Replicas, np.random.Generator]:
    random = np.random.default_rng(0)
    return Replicas.drawn(sde, 1.0 * ~IS_EXACT, random), random


def _error(values: Array) -> float:
    """That of the exact replicas' mean: from the coefficients, and from the simulation."""
    simulated = values[IS_EXACT].var(ddof=1)
    return float(np.sqrt(max(values[~IS_EXACT].var(ddof=1) - simulated, 0) + simulated / IS_EXACT.sum()))


def _share(shares: Array, count: int) -> Found:
    """From each replica's share of so many. Its error is taken in the log odds, in which it is more nearly even."""
    value = shares[IS_EXACT].mean()
    inside = np.clip(value, 0.5 / count, 1 - 0.5 / count)
    return Found(value, inside * (1 - inside) * _error(logit(np.clip(shares, 0.5 / count, 1 - 0.5 / count))))


def _arrivals(sde: FittedSDE, start: Array, to: Region, until: float | None = None) -> tuple[Array, float]:
    """When each path [replica, path] arrives, or infinity; and for how long they were followed.

    `start` is [variable, path]. Unless a time was stated, the paths begin all through the record.
    """
    replicas, random = _replicas(sde)
    steps = MOST_STEPS if until is None else int(np.ceil(max(until / replicas.longest_step, 16)))
    if steps > MOST_STEPS:
        raise Undefined("that date is too far ahead to simulate, beside the equation's quickest motion")
    step = replicas.longest_step if until is None else until / steps
    x = np.broadcast_to(start[:, None], (len(start), REPLICAS, PATHS))
    first_times = sde.features.held[0] if TIME in sde.stated else random.uniform(*sde.inputs.get(TIME, (0, 0)), PATHS)

    def depth(x: Array) -> Array:
        return to(x.reshape(len(x), -1)).reshape(x.shape[1:])

    before = depth(x)
    arrivals = np.where(before > 0, 0, np.inf)
    for number in range(steps):
        inputs = inputs_after(sde, (number + 0.5) * step, first_times)
        x, kicked = replicas.step(x, inputs, step, random.standard_normal(x.shape))
        after = depth(x)
        # A path may have been there and back within the step, as a Brownian bridge would.
        is_open = np.isinf(arrivals)
        kicks = (depth(kicked) - before)[is_open & (before >= np.median(before[is_open]))] if is_open.any() else before
        has_arrived = 2 * before * after < random.standard_exponential(after.shape) * np.mean(kicks**2)
        arrivals[is_open & has_arrived] = (number + 0.5) * step
        before = after
        if until is None and np.isfinite(arrivals[IS_EXACT]).mean() > ENOUGH_ARRIVED:
            break
    return arrivals, (number + 1) * step


def passage_time(sde: FittedSDE, start: Array, to: Region) -> Found:
    arrivals, duration = _arrivals(sde, start, to)
    arrived = np.isfinite(arrivals[IS_EXACT])
    if arrived.mean() < (1 / 2 if TIME in sde.held else FEWEST_ARRIVED):
        raise Undefined(
            f"this passage is too rare to simulate: {arrived.mean():.1%} of the paths had made it after {duration:.3g}"
        )
    late = np.quantile(arrivals[IS_EXACT][arrived], 1 / 2)

    def mean_time(times: Array) -> float:
        followed = np.minimum(times, duration)
        late_arrivals = max(np.sum(np.isfinite(times) & (times >= late)), 1 / 2)
        return float(followed.mean() + np.isinf(times).mean() * np.maximum(followed - late, 0).sum() / late_arrivals)

    value = mean_time(arrivals[IS_EXACT])
    return Found(value, value and value * _error(np.log([mean_time(each) for each in arrivals])))


def passage_chance(sde: FittedSDE, start: Array, to: Region, within: float) -> Found:
    return _share(np.isfinite(_arrivals(sde, start, to, within)[0]).mean(axis=1), PATHS)


class Steady(NamedTuple):
    x: Array  # [variable, replica, path, snapshot]
    relaxation_times: Array  # [replica]

    def starts_in(self, region: Region) -> Array:
        """[variable, path]: as they are in the steady state."""
        x = self.x[:, IS_EXACT].reshape(len(self.x), -1)
        if not (is_inside := region(x) > 0).any():
            raise Undefined("the fitted equation is never in that state; widen it")
        return x[:, np.random.default_rng(0).choice(np.flatnonzero(is_inside), PATHS)]


@lru_cache(maxsize=2)
def steady(sde: FittedSDE) -> Steady:
    """Runs that are each as long as all before them, until one outlasts the slowest relaxation that it shows."""
    replicas, random = _replicas(sde)
    step = replicas.longest_step
    inputs = np.reshape(sde.features.held, (-1, 1, 1))
    x = typical_points(sde, REPLICAS * PATHS // 2, random).reshape(-1, REPLICAS, PATHS // 2)
    for stride in [1, *(2**doublings for doublings in range(int(np.log2(MOST_STEPS / SNAPSHOTS))))]:
        snapshots = []
        for number in range(stride * SNAPSHOTS):
            x = replicas.step(x, inputs, step, random.standard_normal(x.shape))[0]
            snapshots += [x] * (number % stride == 0)
        run = np.stack(snapshots, axis=-1)
        slowest, time = _slowest(sde, run[:, IS_EXACT].reshape(len(x), -1, SNAPSHOTS))
        if stride > 1 and RELAXATIONS * time < SNAPSHOTS:
            lag = max(round(time / 2), 1)
            rates = [_rate(slowest(each), lag) for each in run.swapaxes(0, 1)]
            return Steady(run, stride * step * time * np.mean(np.compress(IS_EXACT, rates)) / np.array(rates))
    raise Undefined("the fitted equation relaxes too slowly to be simulated, or has no steady state")


def _slowest(sde: FittedSDE, x: Array) -> tuple[Callable[[Array], Array], float]:
    """The function of x[variable, path, snapshot] that forgets most slowly, and the snapshots in which it does."""
    middle, spread = x.mean(axis=(1, 2), keepdims=True), x.std(axis=(1, 2), keepdims=True) + 1e-300

    def functions(x: Array) -> Array:
        z = (x - middle) / spread
        rows = [
            each for a, row in enumerate(z) if a not in sde.periods for each in (row, np.tanh(3 * row), np.abs(row))
        ]
        rows += [wave(2 * np.pi * x[a] / period) for a, period in sde.periods.items() for wave in (np.sin, np.cos)]
        return np.array(rows)

    values = functions(x)
    values -= values.mean(axis=(1, 2), keepdims=True)
    time = 1.0
    for _ in range(2):
        lag = int(np.clip(time / 2, 1, SNAPSHOTS // 4))
        now, later = values[..., :-lag].reshape(len(values), -1), values[..., lag:].reshape(len(values), -1)
        kept, modes = np.linalg.eig(np.linalg.lstsq(now @ now.T, now @ later.T, 1e-10)[0])
        mode = modes[:, np.abs(kept).argmax()]
        time = -lag / np.log(min(np.abs(kept).max(), 1 - 1e-9))
    return lambda x: np.tensordot(mode, functions(x), 1), float(time)


def _rate(values: Array, lag: int) -> float:
    """That at which values[path, snapshot] forget."""
    values = values - values.mean()
    kept = abs(np.mean(values[:, lag:] * values[:, :-lag].conj())) / np.mean(np.abs(values) ** 2)
    return float(-np.log(np.clip(kept, 1e-9, 1 - 1e-9)) / lag)


def relaxation_time(sde: FittedSDE) -> Found:
    times = steady(sde).relaxation_times
    value = 1 / np.mean(1 / times[IS_EXACT])
    return Found(value, value * _error(np.log(times)))


def population(sde: FittedSDE, region: Region) -> Found:
    x = steady(sde).x
    is_inside = region(x.reshape(len(x), -1)).reshape(REPLICAS, -1) > 0
    return _share(is_inside.mean(axis=1), is_inside.shape[1])
