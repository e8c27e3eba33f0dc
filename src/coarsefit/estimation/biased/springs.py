"""Whether the windows' own spreads agree with the stated springs, as they do whatever F is.

A change of the force on a window moves its mean by that change times its variance.
"""

from collections.abc import Mapping

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.bias import nearest_turn
from coarsefit.data.settling import inefficiency
from coarsefit.errors import InputError
from coarsefit.estimation.sources.runs import Runs
from coarsefit.policy import ERRORS, FAR, FEWEST, FEWEST_RUNGS

# The true springs over the stated ones, for each usual mistake.
MISTAKES = {
    2: "the simulator's U is spring (x - centre)^2, without the half that a list has, as in AMBER; double them",
    1 / 2: "the simulator's U has a half that is missing here; halve them",
    -1: "the sign is wrong: a force is minus the slope of its energy",
    4.184: "they are in kcal/mol, and kT in kJ/mol",
    1 / 4.184: "they are in kJ/mol, and kT in kcal/mol",
    (np.pi / 180) ** 2: "they are for radians, and the angles are in degrees",
    (180 / np.pi) ** 2: "they are for degrees, and the angles are in radians",
    100: "they are for Å, and the positions are in nm",
    1 / 100: "they are for nm, and the positions are in Å",
}
# A factor counts from here on, and a mistake is named within its root.
CLEAR_FACTOR = 1.4


def require_stated_springs(runs: Runs, periods: Mapping[str, float], variables: list[str]) -> None:
    if not runs.bias.restraints or runs.bias.weights is not None or runs.bias.moves.any():
        return
    circles = {variables.index(name): period for name, period in periods.items()}
    for a, name in enumerate(variables):
        factors = np.array(_factors(runs, circles, a))
        if len(factors) < FEWEST_RUNGS:
            continue
        ratios = factors / np.median(factors)
        if len(factors) > FEWEST_RUNGS and np.mean((ratios > 1 / FAR) & (ratios < FAR) & (factors > 0)) < 1 / 2:
            raise InputError(
                f"the windows do not sit where their centres would put them along {name}; check that each file has its "
                "own centre, in the unit of the data, and any period"
            )
        _require_near_one(factors, f"the windows' spreads in {name} contradict their springs, which act")


def require_stated_pull(runs: Runs, slopes: Array) -> None:
    """A run that is pulled along stays about a slowly moving place. Its offset from that times the slope of W is 1."""
    factors = []
    for run in runs.pulled:
        samples = np.arange(*runs.series.track_edges[run : run + 2])
        a = int(np.abs(np.corrcoef(runs.series.t[samples], runs.series.x[:, samples])[0, 1:]).argmax())
        independent = len(samples) / inefficiency(slopes[a, samples])
        count = int(min(independent / FEWEST, FEWEST))
        for part in np.array_split(samples, count) if count else ():
            t, x = runs.series.t[part], runs.series.x[a, part]
            # The line takes up two of the independent samples.
            offsets = (x - np.polynomial.Polynomial.fit(t, x, 1)(t)) / (1 - 2 * count / independent)
            factors.append(np.mean(offsets * slopes[a, part]))
    if len(factors) >= FEWEST_RUNGS:
        _require_near_one(1 / np.array(factors), "the pulled run's spread contradicts its bias, whose springs act")


def _require_near_one(factors: Array, finding: str) -> None:
    factor = float(np.median(factors))
    # That of a median, from the quartiles.
    error = np.ptp(np.quantile(factors, [0.25, 0.75])) * np.sqrt(2 / len(factors))
    if not 1 / CLEAR_FACTOR < factor < CLEAR_FACTOR and abs(factor - 1) > ERRORS * error:
        named = (cause for ratio, cause in MISTAKES.items() if CLEAR_FACTOR**-0.5 < factor / ratio < CLEAR_FACTOR**0.5)
        raise InputError(
            f"{finding} as if they were {factor:.2g} times those stated. Perhaps "
            f"{next(named, 'their unit, kT, a centre or the column is wrong')}"
        )


def _factors(runs: Runs, periods: Mapping[int, float], a: int) -> list[float]:
    """For each window and its nearest along a variable: how far their means differ, over how far they should."""
    assert runs.bias.restraints
    centres, springs = runs.bias.restraints
    held = np.flatnonzero(springs[:, a] > 0)
    centres, means, covariances = centres[held], runs.means.T[held], runs.covariances[held]
    forces = runs.mean(runs.bias.slopes).T[held]
    springs = springs[held]
    spreads = np.sqrt(covariances.diagonal(axis1=1, axis2=2))
    factors = []
    for first in range(len(held)):
        apart = np.abs(nearest_turn(centres - centres[first], periods)) / spreads[first]
        # Windows that all but coincide show only noise.
        is_apart = (apart[:, a] > 1 / 2) & (apart.argmax(axis=1) == a)
        if is_apart.any():
            second = np.where(is_apart, np.linalg.norm(apart, axis=1), np.inf).argmin()
            shift = nearest_turn(means[second] - means[first], periods)
            change = forces[second] - forces[first] - (springs[first] + springs[second]) * shift / 2
            felt = np.linalg.pinv((covariances[first] + covariances[second]) / 2) @ shift
            factors.append(float(-felt[a] / change[a]))
    return factors
