"""Beside something slower the dynamics themselves look like a fast variable, and send the gap past them."""

from dataclasses import replace

from coarsefit.estimation.change import How, What
from coarsefit.estimation.outcome import Outcome, Specification
from coarsefit.estimation.scan.plateau import noise_shows
from coarsefit.estimation.verification.changes import likeliest_change
from coarsefit.policy import MARGIN


def shorten_gap_for_trend(outcome: Outcome) -> Specification | None:
    """A gap just past the memory of single steps, at which g is still right, if a slow change shows there."""
    record = outcome.series_record
    if not record or outcome.options.gap is not None or outcome.specification.gap is not None:
        return None
    gap = round(outcome.solution.window.gap / record.step)
    short = max(round(MARGIN * record.least_gap / record.step), record.shortest_lag)
    change = likeliest_change(outcome, short) if short < gap else None
    if not change or change.what is What.NOISE or change.how is How.MOMENTUM:
        return None
    if change.how is How.MISSING_TERMS and record.memory.lag > 1:
        return None
    if change.how is How.WANDERS and _is_slow_variable(outcome, gap):
        return None
    return replace(outcome.specification, gap=short * record.step, change=change)


def _is_slow_variable(outcome: Outcome, gap: int) -> bool:
    """Whether what wanders is what has been fitted: it has a plateau of its own, behind which nothing else wanders."""
    if not (outcome.scanned.separated and noise_shows(outcome.solution)):
        return False
    remaining = likeliest_change(outcome, gap)
    return not remaining or remaining.how is not How.WANDERS
