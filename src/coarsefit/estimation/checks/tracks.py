"""Whether one equation holds for all the tracks."""

from collections.abc import Iterator

from coarsefit.data.dataset import Dataset
from coarsefit.data.sampling import length_matters
from coarsefit.estimation.methods.outcome import Outcome
from coarsefit.estimation.result import Diagnostic
from coarsefit.estimation.tracks.differences import Differences


def _differences(outcome: Outcome) -> Differences:
    sde = outcome.sde
    return Differences(outcome.record, outcome.basis, sde.features, sde.functions, outcome.solution.window)


def levels_differ(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    if dataset.series().tracks > 1 and (outcome.levels_differ or _differences(outcome).in_level()):
        message = (
            "Each track keeps to a level of its own, so the common drift is too weak. Give each its own with "
            "--per-track 1, and 1 among the terms of --drift."
        )
        yield Diagnostic("tracks-differ", message)


def tracks_differ(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    if (series := dataset.series()).tracks < 2:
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
        yield Diagnostic("tracks-differ", " ".join(found))


def _amount(share: float) -> str:
    return f"about {share:.0%}" if share < 1 else "more than its own size"
