"""One pass of the method that needs no tuning: choose an estimator, scan the gaps, and solve at the chosen one."""

from dataclasses import replace

import numpy as np

from coarsefit.estimation.estimators.choice import estimator_for_ensemble, estimator_for_series
from coarsefit.estimation.estimators.estimator import Estimator
from coarsefit.estimation.gmm.selection import Selection
from coarsefit.estimation.gmm.solution import Solution
from coarsefit.estimation.options import Options
from coarsefit.estimation.outcome import Outcome, Specification
from coarsefit.estimation.scan.time_scales import scan_by_time_scale
from coarsefit.estimation.sources.ensemble_record import EnsembleRecord
from coarsefit.estimation.sources.series_record import SeriesRecord
from coarsefit.policy import HINT, TOLERANCE


def auto(specification: Specification) -> Outcome:
    options = specification.options
    if specification.gap is not None:
        options = replace(options, gap=specification.gap)
    estimator = estimator_for(specification, options)
    all_terms = estimator.basis
    if specification.kept_terms is not None:
        estimator = estimator.with_terms(replace(all_terms, terms=dict(specification.kept_terms)))
    scan = scan_by_time_scale(estimator, options)
    solution = scan.estimator.solution(scan.window)
    selection = None
    if specification.kept_terms is not None:
        selection = Selection(solution, scan.estimator.with_terms(all_terms).solution(scan.window))
    record = estimator.record
    if isinstance(record, SeriesRecord) and options.gap is None:
        has_no_margin = record.memory.lag <= 1 and scan.window.gap == record.memory.lag * record.step
        solution = _with_unproven_memory(solution, record) if has_no_margin else solution
    outcome = Outcome(
        specification,
        estimator.basis,
        estimator.features,
        solution,
        estimator.dof,
        record.bounds,
        record.points,
        # With splines, the ladder holds only outlines.
        ladder=() if record.features.splines else scan.ladder,
        scan=scan,
        selection=selection,
    )
    if not isinstance(record, EnsembleRecord):
        return outcome
    end = scan.window.t
    return replace(outcome, counts={"samples": record.moments.samples_until(end)}, share_of_time=end / record.times[-1])


def _with_unproven_memory(solution: Solution, record: SeriesRecord) -> Solution:
    """A solution without a margin, whose g is uncertain by the bias that the next correlation of the steps would give.

    That this correlation was too weak to call for a longer gap is no evidence that there is none. Where the record is
    too short to rule out a bias that matters, the correlation's own error counts as well.
    """
    *_, bias, stderr = record.memory
    is_ruled_out = np.abs(bias) + HINT * stderr < TOLERANCE
    biases = np.where(is_ruled_out, np.sqrt(np.maximum(bias**2 - stderr**2, 0)), np.hypot(bias, stderr))
    rows = dict(zip(record.deciding, np.diag(biases)))
    return solution.with_errors(
        {(a, a): tuple(np.outer(row, form.values) for form in solution.parts[a, a].forms) for a, row in rows.items()}
    )


def estimator_for(specification: Specification, options: Options) -> Estimator:
    dataset = specification.dataset
    basis = specification.basis
    if dataset.kind == "series":
        series = dataset.series().bridged() if specification.bridges_holes else dataset.series()
        return estimator_for_series(series, basis, options, specification.in_equilibrium)
    moments = dataset.moments(basis, options.rule, [time for time in (options.t, options.gap) if time])
    return estimator_for_ensemble(moments, basis, options)
