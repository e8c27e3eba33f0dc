"""Where so many values are missing that few windows fit between them, short holes count as longer steps."""

from dataclasses import replace

from coarsefit.data.variogram import holes_are_continuous
from coarsefit.estimation.outcome import Outcome, Specification
from coarsefit.policy import FEWEST_RUNGS


def bridge_holes(outcome: Outcome) -> Specification | None:
    """Only if the path crosses them smoothly."""
    if not (record := outcome.series_record):
        return None
    reach = round(sum(outcome.solution.window) / record.step)
    is_cramped = record.series.share_in_windows(2 * reach) < 0.5 or len(outcome.scanned.ladder) < FEWEST_RUNGS
    if is_cramped and holes_are_continuous(record.series):
        return replace(outcome.specification, bridges_holes=True)
    return None
