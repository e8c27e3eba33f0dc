"""Choose the gap: the shortest from which longer ones change nothing, and then a margin."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from coarsefit.arrays import Array
from coarsefit.estimation.core.solution import Solution
from coarsefit.model.basis.naming import Component

# Against gaps up to NEAR times as long, a change counts if it is past this chance level and this
# share of the function's size. Against all longer gaps, only a gross change counts.
NEAR = 4
NEAR_TEST = (0.01, 0.01)
FAR_TEST = (1e-5, 0.1)
# A bias just too small to detect is still as large as the error bar. Transients decay
# exponentially, so a somewhat longer gap removes it.
MARGIN = 1.3
# A wider margin is taken where it adds less than this to the mean log variance.
WIDE_MARGIN, CHEAP = 1.7, 0.4
# An error bar is itself divided by the test functions' response, which may be this many of its errors low.
RESPONSE_ERRORS = 3
# A plateau must be seen to last this long.
SHORTEST_PLATEAU = 1.9
NOISE_ERRORS = 3
# A second, slower fast variable leaves a shoulder that a short series cannot tell from the plateau. Once g is known
# to depend on the gap, and which way, a one-sided test at 5% is evidence enough that it still does.
STILL_RISING = 1.645
# A change below this share of g costs less than a longer gap would.
SHOULDER = 0.05
# A drift of g / (2 spread) would confine the data to their spread.
# So a drift below this share of g / spread is a minor one, and so is a g below this share of f × spread.
MINOR = 0.2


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
    return all(
        (part.values @ part.values) > NOISE_ERRORS * np.linalg.norm(part.influence @ part.values) for part in diagonal
    )


def _still_moving(first: Solution, now: Solution, later: Solution) -> bool:
    """Whether some variable's g goes on changing as it has since the first rung."""
    for component, part in now.noisy_parts().items():
        if component[1:] == component[:1]:
            direction, other = part.values - first.parts[component].values, later.parts[component]
            direction = direction / (np.linalg.norm(direction) or 1)
            noise = np.linalg.norm((other.influence - part.influence) @ direction)
            least = max(STILL_RISING * noise, SHOULDER * np.linalg.norm(part.values))
            if (other.values - part.values) @ direction > least:
                return True
    return False


def find_plateau(
    ladder: list[Solution], dof: int, spread: Array, trust_no_gap: bool, least_gap: float, wide: bool = True
) -> Plateau | None:
    gaps = [solution.window.gap for solution in ladder]
    sizes = [natural_sizes(solution, spread) for solution in ladder]

    def changes(first: int, later: range, level: float, tolerance: float) -> bool:
        for second in later:
            doubt = 1 + RESPONSE_ERRORS / max(ladder[second].strength, 1)
            for component, part in ladder[first].noisy_parts().items():
                other = ladder[second].parts[component]
                change = part.values - other.values
                if np.linalg.norm(change) > tolerance * sizes[first][component] and significant(
                    change / doubt, part.influence - other.influence, level / len(later) / len(sizes[first]), dof
                ):
                    return True
        return False

    def near(rung: int) -> range:
        return range(rung + 1, min(max(int(np.searchsorted(gaps, NEAR * gaps[rung], "right")), rung + 4), len(gaps)))

    rungs = range(len(ladder))
    lowest = 1 + max((i for i in rungs if changes(i, rungs[i + 1 :], *FAR_TEST)), default=-1)
    steady = [i for i in rungs[lowest:] if gaps[i] >= least_gap and not changes(i, near(i), *NEAR_TEST)]
    if not steady or steady[0] and gaps[-1] < SHORTEST_PLATEAU * gaps[steady[0]]:
        return None
    onset = steady[0]
    while (
        trust_no_gap
        and onset
        and onset + 2 < len(ladder)
        and _still_moving(ladder[0], ladder[onset], ladder[onset + 2])
    ):
        onset += 1
    if gaps[onset] == 0 and trust_no_gap and not changes(0, near(0), NEAR_TEST[0], 0):
        return Plateau(0, 0)
    first = min((i for i in rungs[onset + 1 :] if gaps[i] >= MARGIN * gaps[onset]), default=onset)
    wider = min((i for i in rungs[first:] if gaps[i] >= WIDE_MARGIN * gaps[onset]), default=first)
    first = wider if wide and imprecision(ladder[wider]) < imprecision(ladder[first]) + CHEAP else first
    # Under measurement noise a longer window is also the more precise. Ask for a clear gain,
    # since long gaps' error bars are themselves noisy.
    best = min([first, *(i for i in steady if i > first)], key=lambda i: imprecision(ladder[i]) + 0.1 * (i - first))
    return Plateau(onset, best)
