"""One equation does not hold for all the tracks."""

from collections.abc import Iterator

import numpy as np

from coarsefit.data.sampling import length_matters
from coarsefit.estimation.change import How
from coarsefit.estimation.outcome import Outcome
from coarsefit.estimation.result import Diagnostic
from coarsefit.estimation.settings import counts_short_pieces
from coarsefit.estimation.verification.evidence import Evidence
from coarsefit.estimation.verification.tracks import ALLOWED_SCATTER

_OF_SITES = (
    "The sites or tracks do not all follow this equation. Its terms may lack a neighbour, or a dependence on the index "
    "itself; --by-track FILE.csv lists each site's fit."
)


def levels_differ(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`tracks-differ`, in their levels."""
    if evidence.levels_differ and not _share_a_change(outcome, evidence):
        message = (
            "Each track has a level or a speed of its own, so a common pull is too weak, and g too large. Give each "
            "its own with --per-track 1, and 1 among the terms of --drift."
        )
        yield Diagnostic("tracks-differ", _OF_SITES if outcome.dataset.sites else message)


def tracks_differ(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`tracks-differ`, in f or in g."""
    series = outcome.dataset.series()
    if series.tracks < 2 or _share_a_change(outcome, evidence):
        return
    sentences = []
    if evidence.drift_scatter > ALLOWED_SCATTER:
        sentences.append(
            f"f differs between the tracks by {_amount(evidence.drift_scatter)}, and the fit is a compromise. Name the "
            "terms that differ with --per-track, or see each track's fit with --by-track FILE.csv."
        )
    by_amount = f" by {_amount(evidence.diffusion_scatter)}" if evidence.diffusion_scatter > ALLOWED_SCATTER else ""
    by_length = ", and with their length" if length_matters(series) else ""
    if by_amount or by_length:
        favours_long = by_length and outcome.solution.window.gap and not counts_short_pieces(outcome)
        meaning = "that of the longer ones" if favours_long else "its mean over the recorded steps"
        sentences.append(
            f"g differs between the tracks{by_amount}{by_length}. The fit is {meaning}; --by-track FILE.csv lists each "
            "track's."
        )
    if sentences:
        yield Diagnostic("tracks-differ", _OF_SITES if outcome.dataset.sites else " ".join(sentences))


def _share_a_change(outcome: Outcome, evidence: Evidence) -> bool:
    """Whether tracks that are recorded side by side have a change over time in common."""
    series = outcome.dataset.series()
    if not evidence.change or evidence.change.how not in (How.LINE, How.STEP, How.CYCLE):
        return False
    return bool(len(series.t) * series.dt > 2 * np.ptp(series.time_span()))


def _amount(share: float) -> str:
    return f"about {share:.0%}" if share < 1 else "more than its own size"
