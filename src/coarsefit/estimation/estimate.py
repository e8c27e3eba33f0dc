"""The one way from prepared data to an estimate, for the command, the study and `plan` alike.

scan the gaps and solve ─► revise, and do that again ─► correct ─► verify ─► explain

Only the first three change the numbers. To verify may take trial fits, which are then thrown away.
"""

from dataclasses import replace

import numpy as np

from coarsefit.data.dataset import Dataset
from coarsefit.errors import InputError
from coarsefit.estimation.auto import auto
from coarsefit.estimation.biased.method import without_bias
from coarsefit.estimation.correction import without_own_bias
from coarsefit.estimation.diagnostics.memory import NO_TIMES
from coarsefit.estimation.diagnostics.registry import explain
from coarsefit.estimation.jitter.method import behind_jitter
from coarsefit.estimation.memory.method import with_memory
from coarsefit.estimation.options import Options
from coarsefit.estimation.outcome import Outcome, Specification
from coarsefit.estimation.parameters import with_parameters
from coarsefit.estimation.presentation import as_estimate, without_times
from coarsefit.estimation.questions import with_questions
from coarsefit.estimation.references.classical import classical
from coarsefit.estimation.references.paper import paper
from coarsefit.estimation.references.qvp import qvp
from coarsefit.estimation.result import Estimate
from coarsefit.estimation.revisions.equilibrium import assume_equilibrium
from coarsefit.estimation.revisions.holes import bridge_holes
from coarsefit.estimation.revisions.jitter import keep_unresolved_wells, look_behind_jitter
from coarsefit.estimation.revisions.levels import shorten_gap_for_levels
from coarsefit.estimation.revisions.noiseless import mark_noiseless
from coarsefit.estimation.revisions.selection import drop_unsupported_terms
from coarsefit.estimation.revisions.time_scale import leave_out_slower
from coarsefit.estimation.revisions.trend import shorten_gap_for_trend
from coarsefit.estimation.verification.verify import verify
from coarsefit.model.basis.basis import Basis

METHODS = {"auto": auto, "paper": paper, "classical": classical, "qvp": qvp}
# They are tried in this order: first those of the data, then those of the terms, then those of the gap.
REVISIONS = (
    leave_out_slower,
    bridge_holes,
    mark_noiseless,
    assume_equilibrium,
    drop_unsupported_terms,
    shorten_gap_for_levels,
    shorten_gap_for_trend,
    look_behind_jitter,
    look_behind_jitter,  # behind one jitter there may be a slower one
    keep_unresolved_wells,
)


@np.errstate(all="ignore")
def estimate(dataset: Dataset, basis: Basis, options: Options, every_window: bool = True) -> Estimate:
    """The fit, with its warnings. Without `every_window` it has no ladder, which saves `paper` most of its time."""
    outcome = _finite(dataset, basis, options)
    result = as_estimate(outcome, every_window)
    evidence = verify(outcome, result)
    warnings = explain(outcome, evidence)
    if evidence.memory and any(warning.code == "memory" for warning in warnings):
        result = without_times(result, NO_TIMES)
    return with_questions(replace(result, warnings=warnings), outcome)


@np.errstate(all="ignore")
def bare_estimate(dataset: Dataset, basis: Basis, options: Options) -> Estimate:
    """The same fit, neither verified nor explained."""
    return as_estimate(_finite(dataset, basis, options), every_window=False)


def _finite(dataset: Dataset, basis: Basis, options: Options) -> Outcome:
    assert dataset.prepared
    try:
        outcome = _solved(Specification(dataset, basis, options))
    except np.linalg.LinAlgError:
        outcome = None
    if outcome is None or not np.isfinite(outcome.solution.coefficients().values).all():
        raise InputError("the equations overflow or are singular on these data; rescale them or use other terms")
    return outcome


def _solved(specification: Specification) -> Outcome:
    """The final f and g, with all their errors."""
    if specification.options.is_biased:
        return without_bias(specification)
    if specification.basis.free:
        return with_parameters(specification, _solved)
    outcome = _one_pass(specification)
    for revise in REVISIONS:
        if revised := revise(outcome):
            outcome = _one_pass(revised)
    outcome = without_own_bias(outcome.with_positive_g()).with_selection_error()
    return outcome if specification.options.memory is None else with_memory(outcome)


def _one_pass(specification: Specification) -> Outcome:
    method = behind_jitter if specification.jitter else METHODS[specification.options.method]
    return method(specification)
