"""Whether one equation holds for all the tracks."""

from collections.abc import Iterator

import numpy as np

from coarsefit.data.dataset import Dataset
from coarsefit.data.sampling import length_matters
from coarsefit.estimation.methods.outcome import Outcome
from coarsefit.estimation.result import Diagnostic
from coarsefit.estimation.slow.changes import CYCLE, LINE, OWN, STEP
from coarsefit.estimation.tracks.differences import Differences
from coarsefit.policy import MARGIN

_OF_SITES = (
    "The sites or tracks do not all follow this equation. Its terms may lack a neighbour, or a dependence on the index "
    "itself; --by-track FILE.csv lists each site's fit."
)


def _differences(outcome: Outcome, soon: bool = True) -> Differences:
    """Differences that have spoilt the fit have also sent the gap to where they no longer show."""
    record, solution = outcome.record, outcome.solution
    if soon and outcome.choice and (outcome.unexplained or outcome.change or not outcome.searched.separated):
        later = (rung for rung in outcome.searched.ladder if rung.window.gap >= MARGIN * record.least_gap)
        solution = min(solution, next(later, outcome.searched.ladder[0]), key=lambda own: own.window.gap)
    functions = {c: solution.function(c) for c in solution.parts}
    return Differences(record, outcome.basis, outcome.features, functions, solution.window)


def _move_together(dataset: Dataset, outcome: Outcome) -> bool:
    """Whether tracks that are recorded side by side share a change over time."""
    series = dataset.series()
    side_by_side = len(series.t) * series.dt > 2 * np.ptp(series.own_time())
    return bool(side_by_side and outcome.change and outcome.change.how in (LINE, STEP, CYCLE))


def levels_differ(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    if dataset.series().tracks < 2 or _move_together(dataset, outcome):
        return
    if (
        outcome.levels_differ
        or outcome.change
        and outcome.change.how == OWN
        or _differences(outcome, soon=False).in_level()
    ):
        message = (
            "Each track has a level or a speed of its own, so a common pull is too weak, and g too large. Give each "
            "its own with --per-track 1, and 1 among the terms of --drift."
        )
        yield Diagnostic("tracks-differ", _OF_SITES if dataset.sites else message)


def tracks_differ(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    if (series := dataset.series()).tracks < 2 or _move_together(dataset, outcome):
        return
    differences, found = _differences(outcome), []
    if share := differences.in_drift():
        found.append(
            f"f differs between the tracks by {_amount(share)}, and the fit is a compromise. Name the terms that "
            "differ with --per-track, or see each track's fit with --by-track FILE.csv."
        )
    share, lengths = differences.in_diffusion(), length_matters(series)
    if share or lengths:
        counted = outcome.settings.get("short_pieces_counted") or not outcome.solution.window.gap
        found.append(
            f"g differs between the tracks{f' by {_amount(share)}' if share else ''}"
            + (", and with their length" if lengths else "")
            + (
                ". The fit is that of the longer ones"
                if lengths and not counted
                else ". The fit is its mean over the recorded steps"
            )
            + "; --by-track FILE.csv lists each track's."
        )
    if found:
        yield Diagnostic("tracks-differ", _OF_SITES if dataset.sites else " ".join(found))


def _amount(share: float) -> str:
    return f"about {share:.0%}" if share < 1 else "more than its own size"
