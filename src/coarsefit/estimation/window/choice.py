"""The window that `auto` uses, chosen from a ladder of them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from coarsefit.arrays import Array
from coarsefit.estimation.core.equations import Equations
from coarsefit.estimation.core.probes import Probes
from coarsefit.estimation.core.solution import Solution, Window
from coarsefit.estimation.sources.ensemble import EnsembleSource
from coarsefit.estimation.sources.record import Record
from coarsefit.estimation.sources.series import SeriesSource
from coarsefit.estimation.window.plateau import find_plateau, imprecision, significant
from coarsefit.model.basis.basis import Basis
from coarsefit.policy import CLEAR_GAIN, ERRORS, LEVEL

AutoSource = EnsembleSource | SeriesSource


class Search(NamedTuple):
    """What a ladder of windows shows."""

    source: Record | EnsembleSource
    ladder: list[Solution]
    onset: int
    chosen: int
    separated: bool


class Choice(NamedTuple):
    equations: Equations
    search: Search
    solution: Solution
    spread: Array  # of each variable

    def probed(self, window: Window) -> Solution:
        """The solution with its coefficients shared, and with its misfit."""
        return self.equations.solve(window, self._probes(), share=True)

    def with_drift_probed(self, rung: Solution) -> Solution:
        solution = replace(rung, parts=dict(rung.parts), misfit={}, strain={}, shared={})
        self.equations.solve_part(solution, None, self._probes())
        return solution

    def _probes(self) -> Probes:
        return Probes(self.equations.sample.positions, max(map(sum, self.search.source.features.powers)))


def choose(source: AutoSource, equations: Equations, spread: Array) -> Choice:
    """Variables on different time scales get their windows in turn, from the quickest on."""
    options = equations.options
    if not isinstance(source, SeriesSource) or len(source.scales) < 2 or (options.gap, options.t) != (None, None):
        return _common(source, equations, spread)
    settled, separated = dict[int, Window](), True
    for group in source.scales:
        own = source.focused(group, settled)
        aside = frozenset(range(len(source.series.x))) - group
        choice = _common(own, replace(equations, source=own, settled=dict(settled), aside=aside), spread)
        separated &= choice.search.separated
        settled |= dict.fromkeys(group, choice.solution.window)
        if any(_entangled(choice, slow, quick) for slow in aside - settled.keys() for quick in group):
            return _common(source, equations, spread)
    return choice._replace(search=choice.search._replace(separated=separated))


def _entangled(choice: Choice, slow: int, quick: int) -> bool:
    """The slow equation would see the quick variable within its gap. That is safe unless each drives the other."""
    solution, source, x = choice.solution, choice.equations.source, choice.equations.sample.positions

    def depends(a: int, b: int) -> bool:
        moved = x.copy()
        moved[b] += choice.spread[b]
        rise = (source.features.at(moved) - source.features.at(x)).reshape(len(source.features), -1).mean(axis=1)
        values, influence = solution.parts[a,].function.mapped(rise[None])
        return significant(values + solution.known[a] @ rise, influence, LEVEL, source.dof)

    shared = significant(*solution.parts[min(slow, quick), max(slow, quick)].coefficients, LEVEL, source.dof)
    return depends(slow, quick) and (shared or depends(quick, slow))


def _in_turn(source: AutoSource, equations: Equations, windows: list[Window]) -> Iterator[Solution]:
    for first in range(0, len(windows), source.windows_at_once):
        yield from equations.solve_together(windows[first:][: source.windows_at_once])


def _common(source: AutoSource, equations: Equations, spread: Array) -> Choice:
    options = equations.options
    ladder: list[Solution] = []
    for solution in _in_turn(source, equations, source.ladder(options.t)):
        # Once the test functions' response is lost in its noise, estimates and error bars both fail.
        if len(ladder) > 2 and solution.strength < ERRORS:
            break
        ladder.append(solution)
    search = searched(source, ladder, spread, equations.basis)
    fixed = options.gap is not None
    solution = equations.solve(source.window(options.gap or 0, options.t)) if fixed else ladder[search.chosen]
    if options.t is None:
        # More times always help a right model with right weights; stop early only for a gain.
        shorter = _in_turn(source, equations, source.shorter_windows(solution.window))
        best = min(shorter, key=imprecision, default=solution)
        solution = best if imprecision(best) < imprecision(solution) - CLEAR_GAIN / 2 else solution
    return Choice(equations, search, solution, spread)


def searched(source: Record | EnsembleSource, ladder: list[Solution], spread: Array, basis: Basis) -> Search:
    # A long gap blurs a curve's detail, which the broad shapes that are compared do not show.
    plateau = find_plateau(ladder, source.dof, spread, source.trusts_no_gap, source.least_gap, wide=not basis.axes)
    chosen = plateau.chosen if plateau else max(len(ladder) - 3, len(ladder) // 2)
    if basis.found_noiseless and len(ladder) > 1:
        # Their g is still fitted, and without a gap it would be that of any faint measurement noise.
        chosen = max(chosen, 1)
    longest = max(source.longest_gap, 2 * source.step)
    blind = source.shortest * source.step if isinstance(source, Record) else 0
    separated = plateau is not None and ladder[plateau.onset].window.gap - blind < longest
    return Search(source, ladder, plateau.onset if plateau else chosen, chosen, separated)
