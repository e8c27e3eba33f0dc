"""What `auto` can tell from its search for a window."""

from collections.abc import Iterator

import numpy as np

from coarsefit.estimation.outcome import Outcome
from coarsefit.estimation.result import Diagnostic
from coarsefit.estimation.sources.ensemble_record import EnsembleRecord
from coarsefit.estimation.verification.evidence import Evidence
from coarsefit.estimation.verification.sampling import FEWEST_SAMPLES
from coarsefit.policy import ERRORS, FEWEST_RUNGS


def no_plateau(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`no-plateau`, or `short-tracks` where there was no room to look for one."""
    if not evidence.has_plateau:
        message = (
            "The estimates keep changing as the gap grows, until the slow dynamics or the data run out. The time "
            "scales are not separated, so no SDE describes these data and the numbers depend on the window. Record "
            "for longer, or add the missing variable."
        )
        if len(outcome.basis.variables) > outcome.basis.order:
            message += " If one variable is much quicker than the others, leave it out with --columns."
        yield Diagnostic("no-plateau", message)
    elif len(outcome.scanned.ladder) < FEWEST_RUNGS:
        message = (
            "The tracks are too short to compare windows, so a bias from fast variables or measurement noise "
            "would go unseen. Gaps in time and missing values also cut a track. Use runs of 10 samples or more."
        )
        yield Diagnostic("short-tracks", message)


def weak_instruments(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`ill-conditioned`, where the gap has made them weak. Terms that show in few samples only have wide error bars."""
    first = outcome.scanned.ladder[0]
    if outcome.solution.strength < ERRORS and (first.window.gap or first.strength > 2 * ERRORS):
        message = (
            "Some combination of the terms is forgotten within the gap, so the error bars may be too small. Use fewer "
            "terms, more data, or a wider range of the variables."
        )
        yield Diagnostic("ill-conditioned", message + _or_no_inertia(outcome))


def coarse_sampling(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`coarse-sampling`."""
    samples = evidence.samples_in_relaxation
    if samples < FEWEST_SAMPLES:
        message = (
            f"The sampling is too coarse: the motion relaxes or turns within about {max(samples, 1):.2g} sample(s), so "
            "what happens between samples is unseen and the estimates are biased. Sample several times more often."
        )
        yield Diagnostic("coarse-sampling", message + _or_no_inertia(outcome))


def few_starts(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`few-starts`."""
    basis = outcome.basis
    record = outcome.scanned.estimator.record
    assert isinstance(record, EnsembleRecord)
    starts = len(np.unique(record.moments.starts, axis=0))
    has_drift = any(len(component) == 1 for component, _ in basis.listed())
    needed = max(2, *map(len, basis.terms.values())) if has_drift else 1
    if starts < needed:
        message = (
            f"The paths begin at only {starts} point(s), and the terms are told apart by how the starts differ. "
            f"The chosen gap and the error bars may both be too small. Use {needed} starts or many more."
        )
        yield Diagnostic("few-starts", message)


def _or_no_inertia(outcome: Outcome) -> str:
    return " Or the motion has no inertia: leave out --order 2." if outcome.basis.order == 2 else ""
