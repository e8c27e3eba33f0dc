"""The window that `auto` uses, chosen from a ladder of them."""

from typing import NamedTuple

from coarsefit.arrays import Array
from coarsefit.estimation.core.equations import Equations
from coarsefit.estimation.core.probes import Probes
from coarsefit.estimation.core.solution import Solution, Window
from coarsefit.estimation.sources.ensemble import EnsembleSource
from coarsefit.estimation.sources.record import Record
from coarsefit.estimation.sources.series import SeriesSource
from coarsefit.estimation.window.plateau import MARGIN, Plateau, find_plateau, imprecision, noise_shows
from coarsefit.model.basis.basis import Basis

# Once the test functions respond less than this above their noise, estimates and error bars both fail.
LEAST_STRENGTH = 3
FEWEST_RUNGS_BEFORE_TREND = 6

AutoSource = EnsembleSource | SeriesSource


class Search(NamedTuple):
    """What a ladder of windows shows."""

    source: Record | EnsembleSource
    ladder: list[Solution]
    onset: int
    chosen: int
    separated: bool
    trend: bool


class Choice(NamedTuple):
    equations: Equations
    search: Search
    solution: Solution
    spread: Array  # of each variable

    def probed(self, window: Window) -> Solution:
        """The solution with its coefficients shared, and with its misfit."""
        degree = max(map(sum, self.search.source.features.powers))
        return self.equations.solve(window, Probes(self.equations.sample.positions, degree), share=True)


def choose(source: AutoSource, equations: Equations, spread: Array) -> Choice:
    options = equations.options
    ladder: list[Solution] = []
    for window in source.ladder(options.t):
        solution = equations.solve(window)
        if len(ladder) > 2 and solution.strength < LEAST_STRENGTH:
            break
        ladder.append(solution)
    search = searched(source, ladder, spread, equations.basis)
    fixed = options.gap is not None
    solution = equations.solve(source.window(options.gap or 0, options.t)) if fixed else ladder[search.chosen]
    if options.t is None:
        # More times always help a right model with right weights; stop early only for a clear gain.
        shorter = [equations.solve(window) for window in source.shorter_windows(solution.window)]
        best = min(shorter, key=imprecision, default=solution)
        solution = best if imprecision(best) < imprecision(solution) - 0.2 else solution
    return Choice(equations, search, solution, spread)


def searched(source: Record | EnsembleSource, ladder: list[Solution], spread: Array, basis: Basis) -> Search:
    def plateau_in(rungs: list[Solution]) -> Plateau | None:
        # A long gap blurs a curve's detail, which the broad shapes that are compared do not show.
        return find_plateau(rungs, source.dof, spread, source.trusts_no_gap, source.least_gap, wide=not basis.axes)

    plateau, trend = plateau_in(ladder), False
    chosen = plateau.chosen if plateau else max(len(ladder) - 3, len(ladder) // 2)
    if not noise_shows(ladder[chosen]):
        # Over long times a drifting baseline looks like motion without noise. The longest earlier plateau is the SDE.
        earlier = [(end - p.onset, p.chosen) for end in range(1, chosen) if (p := plateau_in(ladder[:end]))]
        rungs, early = max(earlier, default=(0, 0))
        if trend := rungs >= FEWEST_RUNGS_BEFORE_TREND and noise_shows(ladder[early]):
            chosen = early
    if basis.found_noiseless and len(ladder) > 1:
        # Their g is still fitted, and without a gap it would be that of any faint measurement noise.
        chosen = max(chosen, 1)
    longest = max(source.separation * source.relaxation_time, 2 * source.step)
    blind = source.shortest * source.step if isinstance(source, Record) else 0
    separated = plateau is not None and MARGIN * (ladder[plateau.onset].window.gap - blind) <= longest
    return Search(source, ladder, plateau.onset if plateau else chosen, chosen, separated, trend)
