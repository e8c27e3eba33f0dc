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
    gap = outcome.solution.window.gap
    short = max(round(MARGIN * record.least_gap / record.step), record.shortest_lag)
    change = likeliest_change(outcome, short) if short < round(gap / record.step) else None
    if not change or change.what is What.NOISE or change.how is How.MOMENTUM:
        return None
    if change.how is How.MISSING_TERMS and record.memory.lag > 1:
        return None
    # What wanders at random, and has a plateau of its own past all that the record remembers, is the slow variable.
    has_own_plateau = outcome.scanned.separated and noise_shows(outcome.solution) and change.time <= MARGIN * gap
    if change.how is How.WANDERS and has_own_plateau:
        return None
    return replace(outcome.specification, gap=short * record.step, change=change)
