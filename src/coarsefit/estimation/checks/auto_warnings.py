"""What `auto` can tell about its own answer."""

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.checks.diagnostics import PART_NAMES
from coarsefit.estimation.core.probes import Probes
from coarsefit.estimation.core.solution import Solution
from coarsefit.estimation.result import Diagnostic, Estimate
from coarsefit.estimation.sources.ensemble import EnsembleSource
from coarsefit.estimation.window.choice import LEAST_STRENGTH, AutoSource, Choice
from coarsefit.estimation.window.plateau import natural_sizes, significant
from coarsefit.model.basis.basis import Basis

# A misfit counts if it is past this chance level, and this share of f or of √g (so twice that of g).
MISFIT_TEST = (0.01, 0.075)
# Where the chosen gap is past the first share of the slow time, the misfit is also tested at the second.
LATE_SHARE, EARLY_SHARE = 0.15, 0.1
# The sampling is too coarse where the dynamics relax in fewer samples than this.
FEWEST_SAMPLES = 2
CURVED_SHARE = 0.7
JACOBIAN_POINTS = 2000


def window_warnings(choice: Choice) -> list[Diagnostic]:
    found = []
    if choice.trend:
        message = (
            "The estimates are steady at short gaps, and those are reported; at long gaps g falls to nothing. "
            "Something slower, such as a drifting baseline, is in the data and biases f. Remove the trend."
        )
        found.append(Diagnostic("trend", message))
    elif not choice.separated:
        message = (
            "The estimates keep changing as the gap grows, until the slow dynamics or the data run out. The time "
            "scales are not separated, so no SDE describes these data and the numbers depend on the window. Record "
            "for longer, add the missing variable (such as a velocity), or check that the terms are rich enough."
        )
        if max(map(max, choice.solution.parts)) > 0:
            message += " If one variable is much quicker than the others, leave it out with --columns."
        found.append(Diagnostic("no-plateau", message))
    elif len(choice.ladder) < 3:
        message = (
            "The tracks are too short to compare windows, so a bias from fast variables or measurement noise "
            "would go unseen. Gaps in time and missing values also cut a track. Use runs of 10 samples or more."
        )
        found.append(Diagnostic("short-tracks", message))
    if choice.solution.strength < LEAST_STRENGTH:
        message = (
            "Some combination of the terms barely shows in these data, so the error bars may be too small. "
            "Use fewer terms, --select, more data, or a wider range of the variables."
        )
        found.append(Diagnostic("ill-conditioned", message))
    return found


def poor_fit(solution: Solution, dof: int, spread: Array) -> list[Diagnostic]:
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


def hidden_poor_fit(source: AutoSource, choice: Choice, probes: Probes, spread: Array) -> list[Diagnostic]:
    """Wrong terms make the estimates drift until the paths have mixed, and by then the misfit no longer shows."""
    duration = min(source.relaxation_time, choice.ladder[-1].window.t)
    early = [rung.window for rung in choice.ladder if rung.window.gap <= EARLY_SHARE * duration]
    if choice.solution.window.gap <= LATE_SHARE * duration or len(early) < 2:
        return []
    return poor_fit(choice.equations.solve(early[-1], probes), source.dof, spread)


def coarse_sampling(source: AutoSource, estimate: Estimate) -> list[Diagnostic]:
    # The fitted drift's slope shows a quick relaxation within one well, which slow hops between wells hide.
    jacobian = _jacobian(estimate, source.points(), np.ptp(source.bounds, axis=0))
    diagonal = np.diagonal(jacobian, axis1=1, axis2=2)
    # The trapezoid rule follows a straight drift much further than a curved one. A rotation shows in the eigenvalues.
    curved = CURVED_SHARE * np.ptp(np.quantile(diagonal, [0.1, 0.9], axis=0), axis=0)
    turning = np.abs(np.linalg.eigvals(jacobian[:: max(len(jacobian) // 100, 1)])).max(axis=1)
    slopes = [*np.median(np.abs(diagonal), axis=0), *curved, np.median(turning)]
    samples = min(source.relaxation_time, 1 / max(*slopes, 1e-300)) / source.step
    if samples >= FEWEST_SAMPLES:
        return []
    message = (
        f"The sampling is too coarse: the motion relaxes or turns within about {max(samples, 1):.2g} sample(s), so "
        "what happens between samples is unseen and the estimates are biased. Sample several times more often."
    )
    return [Diagnostic("coarse-sampling", message)]


def _jacobian(estimate: Estimate, points: Array, ranges: Array) -> Array:
    """The fitted drift's, as [point, component, variable]."""
    points = points[:, :: max(points.shape[1] // JACOBIAN_POINTS, 1)]

    def drift(x: Array) -> Array:
        return np.array([estimate.evaluate((a,), x)[0] for a in range(len(x))])

    rises = [drift(points + nudge[:, None]) - drift(points - nudge[:, None]) for nudge in np.diag(1e-4 * ranges)]
    return np.nan_to_num(np.transpose(rises) / (2e-4 * ranges), posinf=0, neginf=0)


def few_starts(source: AutoSource, basis: Basis) -> list[Diagnostic]:
    needed = max(2, *map(len, basis.terms.values())) if basis.part(1) and not basis.known_drift else 1
    if not isinstance(source, EnsembleSource) or source.distinct_starts >= needed:
        return []
    message = (
        f"The paths begin at only {source.distinct_starts} point(s), and the terms are told apart by how the starts "
        f"differ. The chosen gap and the error bars may both be too small. Use {needed} starts or many more."
    )
    return [Diagnostic("few-starts", message)]
