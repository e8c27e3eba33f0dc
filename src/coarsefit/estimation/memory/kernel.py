"""The friction that meets the conditions: modes are added one at a time, for as long as they pay. Times count samples.

The times of the modes enter nonlinearly, so this is the one search for parameters that `solve` cannot do.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.memory.conditions import SLACK, FrictionConditions, parts
from coarsefit.model.basis.features import column_norms
from coarsefit.policy import ERRORS, FAR, NEGLIGIBLE, TOLERANCE
from coarsefit.sde.memory import DECAY, OSCILLATION, Memory, Mode

MOST_CHOSEN = 4
# In χ², of a mass or a decaying mode; an oscillation costs half as much again. Chance pays it in about 2% of records.
PRICE = 9
QUICKEST_TIME = 0.3
HIGHEST_FREQUENCY = 2
# How far the search lets a mass or a friction go from its first guess, in the logarithm.
REACH = 20
MOST_EVALUATIONS = 40


class Trial(NamedTuple):
    memory: Memory  # as yet without errors
    chi_square: float
    misses: Array  # whitened
    jacobian: Array  # of those, by the search's coordinates

    @property
    def cost(self) -> float:
        return self.chi_square + PRICE * (bool(self.memory.mass) + sum((1 + kind) / 2 for kind in self.memory.kinds))


class Kernel(NamedTuple):
    memory: Memory
    noise: float  # the variance of what is white in the samples
    unexplained: float  # the largest share of the friction that is clearly missed; 0 if there is none
    longest_time: float  # of a mode that the conditions could tell

    @property
    def is_memoryless(self) -> bool:
        return not self.memory.kinds and not self.memory.mass


def best_kernel(conditions: FrictionConditions, hidden: int | None, most: int = MOST_CHOSEN) -> Kernel:
    """With so many hidden variables, or else with as many as pay for themselves, up to `most`."""
    firsts = [_refined(conditions, start) for start in _without_modes(conditions)]
    # For each number of hidden variables, the best with a mass and the best without.
    levels = [firsts]
    for count in range(1, 1 + (most if hidden is None else hidden)):
        best = min((trial for level in levels for trial in level), key=lambda trial: trial.cost)
        could_pay = best.chi_square > PRICE and count <= sum(best.memory.kinds) + OSCILLATION
        if hidden is None and not could_pay:
            break
        level = []
        for line in range(len(firsts)):
            starts = list(_with_mode(conditions, levels[-1][line], DECAY))
            starts += _with_mode(conditions, levels[-2][line], OSCILLATION) if count > 1 else []
            level.append(min((_refined(conditions, start) for start in starts), key=lambda trial: trial.cost))
        levels.append(level)
    rivals = levels[-1] if hidden is not None else [trial for level in levels for trial in level]
    memory = _with_errors(conditions, min(rivals, key=lambda trial: trial.cost).memory)
    misses, noise = conditions.misses(memory)
    chance = ERRORS * np.linalg.norm(conditions.scores(memory), axis=0)
    shares = np.abs(misses) / conditions.slack * SLACK
    is_clear = (np.abs(misses) > chance) & (shares > TOLERANCE)
    is_missed = np.sum((conditions.whitening @ misses) ** 2) > FAR * len(misses)
    return Kernel(memory, noise, float(shares[is_clear].max(initial=0) * is_missed), _longest_time(conditions))


def _longest_time(conditions: FrictionConditions) -> float:
    return float(FAR / np.abs(conditions.s[-1]))


def _memory(kinds: tuple[int, ...], parameters: Array | list[float]) -> Memory:
    return Memory(kinds, np.array(parameters), np.zeros((0, len(parameters))))


def _without_modes(conditions: FrictionConditions) -> list[Memory]:
    """First guesses without a mass and with one."""
    friction = float(np.quantile(conditions.impedances, 0.25))
    return [_memory((), [0, friction]), _memory((), [conditions.rough_mass, friction])]


def _with_mode(conditions: FrictionConditions, trial: Trial, kind: int) -> Iterator[Memory]:
    """First guesses with one more mode: the two shapes, far apart, that would explain most of what is left."""
    times = np.geomspace(1, _longest_time(conditions) / 2, 2 * len(conditions.s))
    if kind == DECAY:
        shapes = [Mode(1, time) for time in times]
    else:
        shapes = [Mode(1, turns * time, 1 / time) for time in times for turns in (1, FAR) if turns * time <= times[-1]]
    s = conditions.s
    impedances = [(s + 1 / mode.time) / ((s + 1 / mode.time) ** 2 + mode.frequency**2) for mode in shapes]
    effects = conditions.whitening @ parts(np.array(impedances) * conditions.per_impedance).T
    # The mass, the instant friction and the strengths enter almost linearly, so they are fitted anew beside each shape.
    parameters = trial.memory.parameters
    is_size = np.isin(_fields(trial.memory), ("mass", "instant", "strength"))
    known = trial.jacobian[:, is_size[parameters != 0]]
    norms = column_norms(known)
    answers = np.linalg.lstsq(known / norms, np.column_stack([trial.misses, effects]), 1e-8)[0] / norms[:, None]
    novel = effects - known @ answers[:, 1:]
    strengths = -trial.misses @ novel / np.sum(novel**2, axis=0)
    gains = strengths * np.linalg.norm(novel, axis=0)
    for _ in range(2):
        best = int(gains.argmax())
        mode = shapes[best]
        strength = max(strengths[best], NEGLIGIBLE * trial.memory.total / mode.time)
        moved = parameters.copy()
        moved[is_size & (parameters != 0)] *= np.maximum(1 - answers[:, 0] - strength * answers[:, 1 + best], TOLERANCE)
        moved[0] = moved[0] and max(moved[0], conditions.rough_mass)
        yield _memory((*trial.memory.kinds, kind), [*moved, *mode._replace(strength=strength, skew=1e-3)[: 2 * kind]])
        gains[np.abs(np.log([each.time / mode.time for each in shapes])) < np.log(FAR)] = -np.inf


def _fields(memory: Memory) -> Array:
    """The name of each parameter."""
    return np.array(["mass", "instant", *(name for kind in memory.kinds for name in Mode._fields[: 2 * kind])])


def _refined(conditions: FrictionConditions, start: Memory) -> Trial:
    """By least squares in the logarithms of the parameters, and in each skew itself."""
    from scipy.optimize import least_squares

    is_free = start.parameters != 0
    field = _fields(start)[is_free]
    is_skew = field == "skew"
    first = np.where(is_skew, start.parameters[is_free], np.log(np.abs(start.parameters[is_free])))
    longest = np.log(_longest_time(conditions))
    limits = {"time": (np.log(QUICKEST_TIME), longest), "frequency": (-longest, np.log(HIGHEST_FREQUENCY))}
    limits["skew"] = (-1, 1)
    # A mass that vanishes while modes are still missing would never come back.
    limits["mass"] = (np.log(conditions.rough_mass / FAR), np.log(conditions.rough_mass) + REACH)
    low, high = np.transpose([limits.get(name, (value - REACH, value + REACH)) for name, value in zip(field, first)])

    def memory_at(coordinates: Array) -> Memory:
        parameters = start.parameters.copy()
        parameters[is_free] = np.where(is_skew, coordinates, np.exp(coordinates))
        return replace(start, parameters=parameters)

    def misses(coordinates: Array) -> Array:
        return np.nan_to_num(conditions.whitening @ conditions.misses(memory_at(coordinates))[0], nan=1e9)

    found = least_squares(misses, np.clip(first, low, high), bounds=(low, high), ftol=1e-4, max_nfev=MOST_EVALUATIONS)
    return Trial(memory_at(found.x), 2 * found.cost, found.fun, found.jac)


def _with_errors(conditions: FrictionConditions, memory: Memory) -> Memory:
    """Each cluster's influence, as in any generalised method of moments. A skew at its limit is taken as known."""
    parameters = memory.parameters
    scales = np.abs(parameters)
    is_skew = _fields(memory) == "skew"
    scales[is_skew] = np.abs(parameters[is_skew]) < 0.99
    scales[1] = max(memory.instant, NEGLIGIBLE * memory.total)
    here = conditions.misses(memory)[0]
    nudged = (conditions.misses(replace(memory, parameters=parameters + 1e-5 * row))[0] for row in np.diag(scales))
    jacobian = conditions.whitening @ np.transpose([(misses - here) / 1e-5 for misses in nudged])
    # The misses are taken after the noise was fitted, so the scores are too: the Jacobian is at right angles to it.
    influence = -conditions.scores(memory) @ conditions.whitening.T @ np.linalg.pinv(jacobian, 1e-7).T
    # Weights from the same clusters make the estimate scatter more, and its errors seem less (Dodelson and Schneider).
    spare = max(conditions.noisy_directions - np.count_nonzero(scales), 0)
    inflation = (len(influence) - 1) / max(len(influence) - 1 - spare, 1)
    return replace(memory, deviations=inflation * influence * scales)
