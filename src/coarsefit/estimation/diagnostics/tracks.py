"""One equation does not hold for all the tracks."""

from collections.abc import Iterator

import numpy as np

from coarsefit.arrays import thinned
from coarsefit.data.sampling import length_matters
from coarsefit.data.variogram import common_diffusion
from coarsefit.estimation.change import How
from coarsefit.estimation.outcome import Outcome
from coarsefit.estimation.result import Diagnostic
from coarsefit.estimation.verification.evidence import Evidence
from coarsefit.estimation.verification.tracks import ALLOWED_SCATTER
from coarsefit.policy import ERRORS, TOLERANCE

_OF_SITES = (
    "The sites or tracks do not all follow this equation. Its terms may lack a neighbour, or a dependence on the index "
    "itself; --by-track FILE.csv lists each site's fit."
)


def common_motion(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`shared-noise`, where tracks that are recorded side by side take the same steps, as when the stage shakes."""
    series = outcome.dataset.series()
    if series.tracks < 2 or outcome.dataset.sites or series.smoothing:
        return
    g = np.nanmean(outcome.sde.diffusion(thinned(outcome.arguments)), axis=0).diagonal()
    lag = max(round(outcome.solution.window.gap / series.dt), 1)
    common, stderr = common_diffusion(series, lag)
    if shared := [a for a in range(len(g)) if common[a] > max(ERRORS * stderr[a], TOLERANCE * g[a]) > 0]:
        without = " and ".join(f"{max(g[a] - common[a], 0):.2g} in {outcome.basis.variables[a]}" for a in shared)
        share = min(max(common[shared] / g[shared]), 1)
        message = (
            f"The tracks move together, as when the stage or the camera moves: about {share:.0%} of g "
            f"is common to all of them. Without that motion g would be {without}. If it is no part of the system, "
            "subtract the tracks' mean step at each time. The error bars are too small either way."
        )
        yield Diagnostic("shared-noise", message)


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
        favours_long = by_length and outcome.solution.window.gap and not outcome.record.counts_short_pieces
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
