"""Choose the gap: the shortest from which longer ones change nothing, and then a margin."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from coarsefit.arrays import Array
from coarsefit.estimation.core.solution import Solution
from coarsefit.model.basis.naming import Component
from coarsefit.policy import CLEAR_GAIN, ERRORS, FAR, LEVEL, MARGIN, MINOR, NEGLIGIBLE, TOLERANCE


class Plateau(NamedTuple):
    onset: int
    chosen: int


def significant(values: Array, influence: Array, level: float, dof: int) -> bool:
    """Whether any value differs from zero, with chance `level` of a false alarm among them."""
    critical = -stdtrit(dof, level / 2 / max(len(values), 1))
    return bool((np.abs(values) > critical * np.linalg.norm(influence, axis=0)).any())


def natural_sizes(solution: Solution, spread: Array) -> dict[Component, float]:
    """What a change in each function is to be measured against, even where the function vanishes."""
    sizes = {component: part.block.size(solution.function(component)) for component, part in solution.parts.items()}
    for component, part in solution.parts.items():
        diagonal = [
            MINOR * sizes[a,] * spread[a] if a in solution.noiseless else part.block.size(solution.function((a, a)))
            for a in component
        ]
        if len(component) == 2:
            sizes[component] = float(np.sqrt(diagonal[0] * diagonal[1]))
        else:
            sizes[component] = max(sizes[component], MINOR * diagonal[0] / spread[component[0]])
    return sizes


def imprecision(solution: Solution) -> float:
    """The mean log variance of the coordinates."""
    variances = np.concatenate([(part.influence**2).sum(axis=0) for part in solution.noisy_parts().values()])
    return float(np.log(np.maximum(variances, 1e-300)).mean()) if len(variances) else 0.0


def noise_shows(solution: Solution) -> bool:
    """Whether every noisy variable's g stands clear of zero."""
    diagonal = [part for component, part in solution.noisy_parts().items() if component[1:] == component[:1]]
    return all((part.values @ part.values) > ERRORS * np.linalg.norm(part.influence @ part.values) for part in diagonal)


def _still_moving(first: Solution, now: Solution, later: Solution, hint: bool = False) -> bool:
    """Whether some variable's g goes on changing as it has since the first rung.

    A second, slower fast variable leaves a shoulder that a short series cannot tell from the plateau. Once g is known
    to depend on the gap, and which way, half the usual evidence will do. With `hint`, any will.
    """
    for component, part in now.noisy_parts().items():
        if component[1:] == component[:1]:
            direction, other = part.values - first.parts[component].values, later.parts[component]
            direction = direction / (np.linalg.norm(direction) or 1)
            noise = np.linalg.norm((other.influence - part.influence) @ direction)
            if 2 * (other.values - part.values) @ direction > max(
                ERRORS * noise * (not hint), TOLERANCE * np.linalg.norm(part.values)
            ):
                return True
    return False


def _hints_at_memory(first: Solution, second: Solution) -> bool:
    """A short record cannot prove a bias in g that matters. A needless gap costs only precision, so a hint will do."""
    for component, part in first.noisy_parts().items():
        if component[1:] == component[:1]:
            other, shape = second.parts[component], part.values / (part.values @ part.values)
            noise = np.linalg.norm((other.influence - part.influence) @ shape)
            if abs((other.values - part.values) @ shape) > max(2 * noise, TOLERANCE):
                return True
    return False


def find_plateau(
    ladder: list[Solution], dof: int, spread: Array, trust_no_gap: bool, least_gap: float, wide: bool = True
) -> Plateau | None:
    """Without `wide` the margin is a single rung, however weak."""
    gaps, rungs = np.array([solution.window.gap for solution in ladder]), range(len(ladder))

    def changes(first: int, tolerance: float = NEGLIGIBLE) -> bool:
        """Against the next few rungs alone. Far ones have poor error bars, and could veto a good plateau."""
        later, sizes = rungs[first + 1 : first + 1 + FAR], natural_sizes(ladder[first], spread)
        for second in later:
            # An error bar is itself divided by the test functions' response, which may be low by chance.
            doubt = 1 + ERRORS / max(ladder[second].strength, 1)
            for component, part in ladder[first].noisy_parts().items():
                other = ladder[second].parts[component]
                change = part.values - other.values
                if np.linalg.norm(change) > tolerance * sizes[component] and significant(
                    change / doubt, part.influence - other.influence, LEVEL / len(later) / len(sizes), dof
                ):
                    return True
        return False

    def reach(rung: int) -> Array:
        """How far each gap is past this one, in margins."""
        return np.log(np.maximum(gaps, 1e-300) / (gaps[rung] or gaps[:2].max() / MARGIN or 1)) / np.log(MARGIN)

    onset = next((i for i in rungs if gaps[i] >= least_gap and not changes(i)), None)
    if onset is None or onset and reach(onset)[-1] < 1 - TOLERANCE:
        return None
    while trust_no_gap and 0 < onset < len(ladder) - 2 and _still_moving(ladder[0], ladder[onset], ladder[onset + 2]):
        onset += 1
        if onset == len(ladder) - 2 and _still_moving(ladder[0], ladder[onset], ladder[-1], hint=True):
            return None
    if gaps[onset] == 0 and trust_no_gap and not changes(0, 0) and not _hints_at_memory(ladder[0], ladder[:2][-1]):
        return Plateau(0, 0)
    # Long gaps' error bars are themselves noisy, so a rung away from the margin must be clearly more precise. Under
    # measurement noise a longer one is.
    costs = [imprecision(rung) for rung in ladder] + 2 * CLEAR_GAIN * np.abs(reach(onset) - (1 if wide else 1 / 2))
    usable = [i for i in rungs[onset + 1 :] if ladder[i].strength >= ERRORS or not wide]
    return Plateau(onset, min(usable, key=costs.__getitem__, default=onset))
