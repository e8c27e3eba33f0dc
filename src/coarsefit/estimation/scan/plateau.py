"""Read a ladder of solutions: the plateau begins at the shortest gap from which longer ones change nothing."""

from collections.abc import Sequence

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.gmm.noisy import Noisy
from coarsefit.estimation.gmm.solution import Solution
from coarsefit.policy import CLEAR_GAIN, ERRORS, HINT, LEVEL, MARGIN, NEGLIGIBLE, TOLERANCE

# A rung is compared with this many later ones. Far ones have poor error bars, and could veto a good plateau.
RUNGS_COMPARED = 4


def plateau_onset(ladder: Sequence[Solution], dof: int, spread: Array, least_gap: float, is_series: bool) -> int | None:
    """The rung at which the plateau begins, or None if the ladder ends too soon to show one."""
    candidates = (rung for rung, solution in enumerate(ladder) if solution.window.gap >= least_gap)
    onset = next((rung for rung in candidates if not changes_after(ladder, rung, dof, spread, NEGLIGIBLE)), None)
    if onset is None or onset == 0:
        return onset
    # A second, slower fast variable leaves a shoulder that a short series cannot tell from the plateau.
    last = len(ladder) - 1
    while is_series and onset < last - 1 and _g_goes_on(ladder[0], ladder[onset], ladder[onset + 2], ERRORS / 2):
        onset += 1
    if onset == last:
        return None
    has_margin = _margins_past(ladder, onset)[-1] >= 1 - TOLERANCE
    return (
        onset if has_margin or is_series and not _g_goes_on(ladder[0], ladder[onset], ladder[last], errors=1) else None
    )


def changes_after(ladder: Sequence[Solution], rung: int, dof: int, spread: Array, tolerance: float) -> bool:
    """Whether some function differs at one of the next rungs by more than chance, and by this share of its size."""
    later = ladder[rung + 1 : rung + 1 + RUNGS_COMPARED]
    sizes = ladder[rung].natural_sizes(spread)
    for other in later:
        # An error bar is itself divided by the instruments' response, which may be low by chance.
        doubt = 1 + ERRORS / max(other.strength, 1)
        for component, part in ladder[rung].deciding_parts().items():
            change, influence = part.coordinates.minus(other.parts[component].coordinates)
            matters = np.linalg.norm(change) > tolerance * sizes[component]
            if matters and Noisy(change, doubt * influence).is_significant(LEVEL / len(later) / len(sizes), dof):
                return True
    return False


def g_may_change(ladder: Sequence[Solution], rung: int) -> bool:
    """Whether the next rung hints at another size of some variable's g."""
    for other in ladder[rung + 1 : rung + 2]:
        for component, part in ladder[rung].deciding_variances().items():
            size = part.coordinates.values[None]
            change = other.parts[component].coordinates.minus(part.coordinates).mapped(size)
            if abs(change.values[0]) > HINT * change.stderr[0]:
                return True
    return False


def rung_past(ladder: Sequence[Solution], onset: int, has_splines: bool, needs_margin: bool) -> int:
    """The rung to use: a margin past the onset, unless another is clearly more precise, as under measurement noise.

    A long gap blurs a curve's detail, which the broad shapes that are compared do not show. So splines get half the
    margin, and get it even where the instruments are weak.
    """
    if not needs_margin and onset == 0:
        return 0
    wanted = (1 / 2 if has_splines else 1) if needs_margin else 0
    costs = [imprecision(solution) for solution in ladder] + 2 * CLEAR_GAIN * np.abs(
        _margins_past(ladder, onset) - wanted
    )
    later = [rung for rung in range(onset + 1, len(ladder)) if has_splines or ladder[rung].strength >= ERRORS]
    return min(later if needs_margin else [onset, *later], key=costs.__getitem__, default=onset)


def imprecision(solution: Solution) -> float:
    """The mean logarithm of the coordinates' variances."""
    errors = np.concatenate([part.coordinates.stderr for part in solution.deciding_parts().values()])
    return float(np.log(np.maximum(errors**2, 1e-300)).mean()) if len(errors) else 0.0


def noise_shows(solution: Solution) -> bool:
    """Whether every noisy variable's g stands clear of zero."""
    estimates = (part.coordinates for part in solution.deciding_variances().values())
    return all(values @ values > ERRORS * np.linalg.norm(influence @ values) for values, influence in estimates)


def _margins_past(ladder: Sequence[Solution], rung: int) -> Array:
    """How far each gap is past this rung's, in margins. No gap counts as one margin short of the first."""
    gaps = np.array([solution.window.gap for solution in ladder])
    reference = gaps[rung] or gaps[:2].max() / MARGIN or 1
    return np.log(np.maximum(gaps, 1e-300) / reference) / np.log(MARGIN)


def _g_goes_on(first: Solution, now: Solution, later: Solution, errors: float) -> bool:
    """Whether some variable's g goes on changing as it has since the first rung, by so many standard errors.

    Once g is known to depend on the gap, and which way, less than the usual evidence will do.
    """
    for component, part in now.deciding_variances().items():
        direction = part.coordinates.values - first.parts[component].coordinates.values
        direction = direction / (np.linalg.norm(direction) or 1)
        change = later.parts[component].coordinates.minus(part.coordinates).mapped(direction[None])
        if change.values[0] > max(errors * change.stderr[0], TOLERANCE / 2 * np.linalg.norm(part.coordinates.values)):
            return True
    return False
