"""What `auto` can tell from its search for a window."""

from collections.abc import Iterator

import numpy as np

from coarsefit.arrays import thinned
from coarsefit.data.dataset import Dataset
from coarsefit.data.sampling import prevailing_step
from coarsefit.estimation.methods.outcome import Outcome
from coarsefit.estimation.result import Diagnostic
from coarsefit.estimation.slow.changes import MOMENTUM
from coarsefit.policy import ERRORS, TOLERANCE

CURVED_SHARE = 0.7


def is_separated(outcome: Outcome) -> bool:
    return outcome.searched.separated and not (outcome.change and outcome.change.how == MOMENTUM)


def window(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    search = outcome.searched
    if not is_separated(outcome):
        message = (
            "The estimates keep changing as the gap grows, until the slow dynamics or the data run out. The time "
            "scales are not separated, so no SDE describes these data and the numbers depend on the window. Record "
            "for longer, or add the missing variable."
        )
        if dataset.dimension > outcome.basis.order:
            message += " If one variable is much quicker than the others, leave it out with --columns."
        yield Diagnostic("no-plateau", message)
    elif len(search.ladder) < 3:
        message = (
            "The tracks are too short to compare windows, so a bias from fast variables or measurement noise "
            "would go unseen. Gaps in time and missing values also cut a track. Use runs of 10 samples or more."
        )
        yield Diagnostic("short-tracks", message)


def weak_tests(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    """Without a gap a term that shows in few samples only has a wide error bar. Past one its error bar can fail."""
    first = outcome.searched.ladder[0]
    if (
        outcome.choice
        and outcome.choice.solution.strength < ERRORS
        and (first.window.gap or first.strength > 2 * ERRORS)
    ):
        message = (
            "Some combination of the terms is forgotten within the gap, so the error bars may be too small. Use fewer "
            "terms, more data, or a wider range of the variables."
        )
        message += " Or the motion has no inertia: leave out --order 2." * (outcome.basis.order == 2)
        yield Diagnostic("ill-conditioned", message)


def coarse_sampling(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    source, points = outcome.searched.source, outcome.arguments
    # The fitted drift's slope shows a quick relaxation within one well, which slow hops between wells hide.
    jacobian = outcome.sde.jacobian(thinned(points))
    diagonal = np.diagonal(jacobian, axis1=1, axis2=2)
    # The trapezoid rule follows a straight drift much further than a curved one. A rotation shows in the eigenvalues.
    curved = CURVED_SHARE * np.ptp(np.quantile(diagonal, [TOLERANCE, 1 - TOLERANCE], axis=0), axis=0)
    turning = np.abs(np.linalg.eigvals(jacobian[:: max(len(jacobian) // 100, 1)])).max(axis=1)
    slopes = [*np.median(np.abs(diagonal), axis=0), *curved, np.median(turning)]
    step = prevailing_step(dataset.series()) if dataset.kind == "series" else source.step
    samples = min(source.relaxation_time, 1 / max(*slopes, 1e-300)) / step
    if samples < 2:
        message = (
            f"The sampling is too coarse: the motion relaxes or turns within about {max(samples, 1):.2g} sample(s), so "
            "what happens between samples is unseen and the estimates are biased. Sample several times more often."
        )
        message += " Or the motion has no inertia: leave out --order 2." * (outcome.basis.order == 2)
        yield Diagnostic("coarse-sampling", message)


def few_starts(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    basis, starts = outcome.basis, outcome.searched.source.distinct_starts
    needed = (
        max(2, *map(len, basis.terms.values())) if any(len(component) == 1 for component, _ in basis.listed()) else 1
    )
    if starts < needed:
        message = (
            f"The paths begin at only {starts} point(s), and the terms are told apart by how the starts differ. "
            f"The chosen gap and the error bars may both be too small. Use {needed} starts or many more."
        )
        yield Diagnostic("few-starts", message)
