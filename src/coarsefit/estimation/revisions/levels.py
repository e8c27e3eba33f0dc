"""Each track's own level or speed looks like a fast variable, and sends the gap past it. Then g too would be wrong."""

from dataclasses import replace

from coarsefit.estimation.estimators.choice import estimator_for_series
from coarsefit.estimation.estimators.windows import WindowEstimator
from coarsefit.estimation.gmm.solution import Solution
from coarsefit.estimation.outcome import Outcome, Specification
from coarsefit.estimation.scan.gaps import scan_gaps
from coarsefit.estimation.verification.tracks import TrackComparison
from coarsefit.model.basis.terms import CONSTANT
from coarsefit.policy import MARGIN


def shorten_gap_for_levels(outcome: Outcome) -> Specification | None:
    """The gap that would be chosen if each track had its own constant in the drift, if the tracks differ there."""
    record = outcome.series_record
    basis = outcome.specification.basis
    if not record or record.series.tracks < 2 or basis.per_track or basis.splines or outcome.options.gap is not None:
        return None
    scan = outcome.scanned
    if not isinstance(scan.estimator, WindowEstimator) or scan.window.gap <= scan.ladder[0].window.gap:
        return None

    def levels_differ(solution: Solution) -> bool:
        comparison = TrackComparison(record, basis, outcome.features, solution)
        return comparison.levels_differ() or comparison.drift_scatter() > 0

    if not levels_differ(scan.ladder[0]):
        return None
    driven = [c for c in basis.terms if len(c) == 1 and c[0] not in basis.noiseless]
    terms = {c: [CONSTANT, *(term for term in basis.terms[c] if term.node != CONSTANT.node)] for c in driven}
    with_levels = replace(basis, terms=basis.terms | terms, per_track=frozenset((c, CONSTANT.node) for c in driven))
    other = scan_gaps(estimator_for_series(record.series, with_levels, outcome.options), outcome.options)
    if other.window.gap >= scan.window.gap or not other.separated:
        return None
    # What a fast variable leaves at that gap would be gone at twice the gap. A track's own constant may hide one step.
    past_fast = min(MARGIN * max(other.window.gap, record.step), scan.window.gap)
    if not levels_differ(next(rung for rung in [*scan.ladder, outcome.solution] if rung.window.gap >= past_fast)):
        return None
    return replace(outcome.specification, gap=other.window.gap, levels_differ=True)
