"""The equation does not do what the record does, or has no answer to a question."""

from collections.abc import Iterator

from coarsefit.estimation.outcome import Outcome
from coarsefit.estimation.result import Diagnostic
from coarsefit.estimation.verification.evidence import Evidence
from coarsefit.model.basis.spline import INTERVALS
from coarsefit.model.states import passage_name


def mismatch(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`model-mismatch`: for failures of the verification that no named cause explains."""
    if evidence.failures:
        could_be_free = len(outcome.basis.variables) in INTERVALS and not outcome.basis.splines
        advice = "Try --model-free" if could_be_free else "Sample more often"
        if outcome.memory:
            advice = "Leave out --memory if the record has jitter"
        message = (
            f"The fitted equation does not reproduce the record: {'; '.join(evidence.failures)}. Its rates and "
            f"densities are not to be trusted. {advice}, or look for a hidden slow variable or a change over time."
        )
        yield Diagnostic("model-mismatch", message)


def undefined_passages(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`no-passage` or `extrapolated`."""
    for entry in evidence.passages:
        if "note" in entry:
            code = "no-passage" if entry["value"] is None else "extrapolated"
            yield Diagnostic(code, f"F{passage_name(dict(entry))[1:]}: {entry['note']}.")
