"""Whether the fitted coefficients mean anything, by whatever method they were found."""

from collections.abc import Iterator

from coarsefit.estimation.outcome import Outcome
from coarsefit.estimation.result import Diagnostic
from coarsefit.estimation.verification.evidence import Evidence
from coarsefit.model.basis.basis import PART_NAMES

WORST_CONDITION = 1e5


def motionless(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`poor-fit` for a variable with neither f nor g. It has no size to measure a misfit against."""
    for a in sorted(outcome.basis.noiseless):
        if not outcome.sde.functions[a,].any():
            name = outcome.basis.variables[a]
            message = (
                f"{name} has neither drift nor noise in this model, so it could not move. "
                f'Add "{name}: ..." to --drift, --known-drift or --diffusion, or leave it out with --columns.'
            )
            yield Diagnostic("poor-fit", message)


def ill_conditioned(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`ill-conditioned`, where terms nearly repeat each other over the data."""
    for order, name in PART_NAMES.items():
        worst = max(outcome.solution.conditioning(order), key=lambda group: group.condition)
        if worst.condition > WORST_CONDITION:
            message = (
                f"The data cannot tell the {name}'s terms apart (rank {worst.rank} of {worst.unknowns}, condition "
                f"number {worst.condition:.1e}), so single coefficients mean little. Remove terms that repeat "
                "others, cover a wider range of the variables, or regularise with --truncate or --tikhonov."
            )
            yield Diagnostic("ill-conditioned", message)


def negative_diffusion(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`negative-diffusion`, unless the drift is wrong: what that leaves over distorts g."""
    if any(len(component) == 1 for component in evidence.unexplained) or not outcome.negative_places.size:
        return
    basis = outcome.basis
    place = ", ".join(f"{name} = {x:.4g}" for name, x in zip(basis.arguments, outcome.negative_places[:, 0]))
    is_scalar = len(basis.variables) - len(basis.noiseless) == 1
    message = (
        f"The fitted g is {'negative' if is_scalar else 'not positive semi-definite'} at {place}, inside the "
        "range of the data, so the equation has no meaning there. Use fewer or other terms in --diffusion, or "
        "more data in that region."
    )
    yield Diagnostic("negative-diffusion", message)
