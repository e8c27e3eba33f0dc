"""The estimator that needs no tuning: weights, a gap and a window chosen from the data alone."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.block import Regularisation
from coarsefit.estimation.diagnostics import PART_NAMES, basic_warnings
from coarsefit.estimation.ensemble_source import EnsembleSource
from coarsefit.estimation.equations import Equations, Rates
from coarsefit.estimation.estimate import Diagnostic, Estimate, assemble
from coarsefit.estimation.plateau import MARGIN, NEAR, find_plateau, imprecision, natural_sizes, significant
from coarsefit.estimation.probes import Probes
from coarsefit.estimation.selection import select_terms
from coarsefit.estimation.series_source import SeriesSource
from coarsefit.estimation.solution import Solution, known_drift
from coarsefit.model.basis import Basis

# Once the test functions respond less than this above their noise, estimates and error bars both fail.
LEAST_STRENGTH = 3
# A misfit counts if it is past this chance level, and this share of f or of √g (so twice that of g).
MISFIT_TEST = (0.01, 0.075)
# Where the chosen gap is past the first share of the slow time, the misfit is also tested at the second.
LATE_SHARE, EARLY_SHARE = 0.15, 0.1
SELECTION_ROUNDS = 3
# The sampling is too coarse where the dynamics relax in fewer samples than this.
FEWEST_SAMPLES = 2

AutoSource = EnsembleSource | SeriesSource


@dataclass(frozen=True)
class AutoOptions:
    gap: float | None = None
    t: float | None = None
    weights: bool = True
    select: bool = False
    regularisation: Regularisation = field(default_factory=Regularisation)


class _Choice(NamedTuple):
    equations: Equations
    ladder: list[Solution]
    solution: Solution
    separated: bool


def fit_auto(source: AutoSource, basis: Basis, options: AutoOptions) -> Estimate:
    rates = _rates(source, basis, options)
    full = Equations(source, basis, rates, options.regularisation)
    positions = full.sample.positions.reshape(len(basis.variables), -1)
    spread = np.maximum(positions.std(axis=1), 1e-3 * np.ptp(source.bounds, axis=0))
    choice = _choose(source, full, options, spread)
    longest = max(NEAR * choice.solution.window.gap, source.step)
    for _ in range(SELECTION_ROUNDS * options.select):
        # The window and the terms each depend on the other. But too few terms push the gap far out, where
        # the data support fewer still.
        if choice.solution.window.gap > longest:
            break
        kept = select_terms(full.solve(choice.solution.window), basis, source.features, source.dof, spread)
        if kept == choice.equations.basis:
            break
        choice = _choose(source, Equations(source, kept, rates, options.regularisation), options, spread)
    window, probes = choice.solution.window, Probes(positions, max(map(sum, source.features.powers)))
    solution = choice.equations.solve(window, probes)
    estimate = assemble("auto", basis, source.features, solution, choice.ladder, source.dof, source.bounds)
    estimate.settings = {
        "gap": window.gap,
        "t": window.t,
        "chosen": [name for name in ("gap", "t") if getattr(options, name) is None],
        "weights": options.weights,
    } | estimate.settings
    if options.select:
        offered = [term.text for order in PART_NAMES for term in basis.part(order)]
        estimate.settings["selected_from"] = list(dict.fromkeys(offered))
    estimate.warnings = [
        *_window_warnings(choice),
        *(_poor_fit(solution, source.dof, spread) or _hidden_poor_fit(source, choice, probes, spread)),
        *basic_warnings(estimate, solution, source.points()),
        *_coarse_sampling(source, estimate),
    ]
    return estimate


def _rates(source: AutoSource, basis: Basis, options: AutoOptions) -> Rates | None:
    if not options.weights:
        return None
    rates, windows = source.pilot()
    for window in windows:
        pilot = Equations(source, basis, rates, options.regularisation)
        solution = pilot.solve(window)
        rates = pilot.pilot_rates(solution)
    if isinstance(source, EnsembleSource) and rates:
        residual = solution.residual(known_drift(basis, source.features))
        return rates._replace(excess=source.excess(rates, solution.window, residual))
    return rates


def _choose(source: AutoSource, equations: Equations, options: AutoOptions, spread: Array) -> _Choice:
    ladder: list[Solution] = []
    for window in source.ladder(options.t):
        solution = equations.solve(window)
        if len(ladder) > 2 and solution.strength < LEAST_STRENGTH:
            break
        ladder.append(solution)
    plateau = find_plateau(ladder, source.dof, spread, source.trusts_no_gap)
    longest = max(source.separation * source.relaxation_time, 2 * source.step)
    separated = plateau is not None and MARGIN * ladder[plateau.onset].window.gap <= longest
    if options.gap is not None:
        solution = equations.solve(source.window(options.gap, options.t))
    else:
        solution = ladder[plateau.chosen if plateau else max(len(ladder) - 3, len(ladder) // 2)]
    if options.t is None:
        # More times always help a right model with right weights; stop early only for a clear gain.
        shorter = [equations.solve(window) for window in source.shorter_windows(solution.window)]
        best = min(shorter, key=imprecision, default=solution)
        solution = best if imprecision(best) < imprecision(solution) - 0.2 else solution
    return _Choice(equations, ladder, solution, separated)


def _window_warnings(choice: _Choice) -> list[Diagnostic]:
    found = []
    if not choice.separated:
        message = (
            "The estimates keep changing as the gap grows, until the slow dynamics or the data run out. The time "
            "scales are not separated, so no SDE describes these data and the numbers depend on the window. Record "
            "for longer, add the missing variable (such as a velocity), or check that the terms are rich enough."
        )
        found.append(Diagnostic("no-plateau", message))
    elif len(choice.ladder) < 3:
        message = (
            "The tracks are too short to compare windows, so a bias from fast variables or measurement noise "
            "would go unseen. Use tracks of 10 samples or more."
        )
        found.append(Diagnostic("short-tracks", message))
    if choice.solution.strength < LEAST_STRENGTH:
        message = (
            "Some combination of the terms barely shows in these data, so the error bars may be too small. "
            "Use fewer terms, --select, more data, or a wider range of the variables."
        )
        found.append(Diagnostic("ill-conditioned", message))
    return found


def _poor_fit(solution: Solution, dof: int, spread: Array) -> list[Diagnostic]:
    level, tolerance = MISFIT_TEST
    sizes = natural_sizes(solution, spread)
    worst: dict[int, float] = {}
    for component, (misfit, influence) in solution.misfit.items():
        excess = np.sqrt(max(misfit @ misfit - (influence**2).sum(), 0))
        if excess > len(component) * tolerance * sizes[component] > 0 and significant(
            misfit, influence, level / len(sizes), dof
        ):
            worst[len(component)] = max(worst.get(len(component), 0), excess / sizes[component])
    return [
        Diagnostic(
            "poor-fit",
            f"The {PART_NAMES[order]}'s terms cannot describe the data: about {share:.0%} of its size is left "
            f"unexplained. Add terms to --{PART_NAMES[order]} (higher powers, say, with --select), or narrow the "
            "range of the data.",
        )
        for order, share in worst.items()
    ]


def _hidden_poor_fit(source: AutoSource, choice: _Choice, probes: Probes, spread: Array) -> list[Diagnostic]:
    """Wrong terms make the estimates drift until the paths have mixed, and by then the misfit no longer shows."""
    duration = min(source.relaxation_time, choice.ladder[-1].window.t)
    early = [rung.window for rung in choice.ladder if rung.window.gap <= EARLY_SHARE * duration]
    if choice.solution.window.gap <= LATE_SHARE * duration or len(early) < 2:
        return []
    return _poor_fit(choice.equations.solve(early[-1], probes), source.dof, spread)


def _coarse_sampling(source: AutoSource, estimate: Estimate) -> list[Diagnostic]:
    # The fitted drift's slope shows a quick relaxation within one well, which slow hops between wells hide.
    points = source.points()
    slopes = []
    for a, nudge in enumerate(1e-4 * np.diag(np.ptp(source.bounds, axis=0))[..., None]):
        rise = estimate.evaluate((a,), points + nudge)[0] - estimate.evaluate((a,), points - nudge)[0]
        slopes.append(np.median(np.abs(np.nan_to_num(rise))) / (2 * nudge[a, 0]))
    samples = min(source.relaxation_time, 1 / max(*slopes, 1e-300)) / source.step
    if samples >= FEWEST_SAMPLES:
        return []
    message = (
        f"The sampling is too coarse: the data lose their memory within about {max(samples, 1):.2g} sample(s), so "
        "the motion between samples is unseen and the estimates are biased. Sample several times more often."
    )
    return [Diagnostic("coarse-sampling", message)]
