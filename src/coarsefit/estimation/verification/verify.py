"""The tests that every fit ends in, whichever way it was made."""

from dataclasses import replace

from coarsefit.estimation.change import How
from coarsefit.estimation.estimators.windows import WindowEstimator
from coarsefit.estimation.outcome import Outcome
from coarsefit.estimation.result import Estimate
from coarsefit.estimation.verification.changes import likeliest_change
from coarsefit.estimation.verification.evidence import Evidence
from coarsefit.estimation.verification.forecast import forecast_failures
from coarsefit.estimation.verification.inertia import second_order_options
from coarsefit.estimation.verification.long_run import long_run_failures
from coarsefit.estimation.verification.memory import jitter_shows, trial_memory
from coarsefit.estimation.verification.misfit import strained_shares, unexplained_shares
from coarsefit.estimation.verification.runs import run_evidence
from coarsefit.estimation.verification.sampling import samples_in_relaxation, timing_offsets
from coarsefit.estimation.verification.tracks import TrackComparison
from coarsefit.policy import MARGIN

# The fast variables may last this share of the time in which a well relaxes.
LONGEST_FAST_TIME = 0.25


def verify(outcome: Outcome, estimate: Estimate) -> Evidence:
    """First whether the equation reproduces the record, whatever the cause; then the tests that can name one."""
    failures: list[str] = []
    if paths := outcome.paths:
        if outcome.dataset.kind == "series":
            failures += long_run_failures(outcome, estimate, paths)
        failures += forecast_failures(outcome, estimate, paths)
    evidence = Evidence(failures, estimate.passages)
    if outcome.unbiasing:
        energy, friction, _ = outcome.unbiasing
        runs = run_evidence(energy, estimate.sde.periods, estimate.sde.is_closed(0) and len(outcome.points) == 1)
        return replace(evidence, runs=runs, has_plateau=not friction or friction.has_plateau)
    if outcome.route == "jitter":
        is_sound = not failures and jitter_shows(outcome)
        return evidence if is_sound else replace(evidence, memory=trial_memory(outcome))
    if not outcome.scan:
        return evidence
    # Hops between wells make a record slow to relax, however quick the wells are beside the fast variables.
    wells_are_slow = outcome.solution.fast_time * outcome.solution.well_rate <= LONGEST_FAST_TIME
    evidence = replace(
        evidence,
        has_plateau=outcome.specification.levels_differ or outcome.scan.separated and wells_are_slow,
        samples_in_relaxation=samples_in_relaxation(outcome),
        unexplained=unexplained_shares(outcome),
        strained=strained_shares(outcome),
        timing_offsets=timing_offsets(outcome),
    )
    if not outcome.series_record:
        return evidence
    evidence = _with_changes(outcome, evidence)
    if failures or evidence.change or not evidence.has_plateau:
        evidence = replace(evidence, memory=trial_memory(outcome, evidence.change))
    return _with_tracks(outcome, evidence) if outcome.record.series.tracks > 1 else evidence


def _with_changes(outcome: Outcome, evidence: Evidence) -> Evidence:
    gap = round(outcome.solution.window.gap / outcome.record.step)
    change = outcome.specification.change or likeliest_change(outcome, gap)
    has_momentum = change is not None and change.how is How.MOMENTUM
    may_have_inertia = has_momentum if change else not evidence.has_plateau
    return replace(
        evidence,
        change=change,
        has_plateau=evidence.has_plateau and not has_momentum,
        second_order=second_order_options(outcome) if may_have_inertia else None,
    )


def _with_tracks(outcome: Outcome, evidence: Evidence) -> Evidence:
    record = outcome.record
    estimator = outcome.scanned.estimator
    comparison = TrackComparison(record, outcome.basis, outcome.features, outcome.solution)
    shows_as_change = evidence.change is not None and evidence.change.how is How.BY_TRACK
    levels_differ = outcome.specification.levels_differ or shows_as_change or comparison.levels_differ()
    if isinstance(estimator, WindowEstimator) and (evidence.unexplained or evidence.change or not evidence.has_plateau):
        # Differences that have spoilt the fit have also sent the gap to where they no longer show.
        ladder = estimator.ladder
        soonest = next((rung for rung in ladder if rung.window.gap >= MARGIN * record.least_gap), ladder[0])
        if soonest.window.gap < outcome.solution.window.gap:
            comparison = TrackComparison(record, outcome.basis, outcome.features, soonest)
    return replace(
        evidence,
        levels_differ=levels_differ,
        drift_scatter=comparison.drift_scatter(),
        diffusion_scatter=comparison.diffusion_scatter(),
    )
