"""Whether the fitted coefficients mean anything, by whatever method they were found."""

from collections.abc import Iterator

import numpy as np

from coarsefit.estimation.outcome import Outcome
from coarsefit.estimation.result import Diagnostic
from coarsefit.estimation.verification.evidence import Evidence
from coarsefit.model.basis.basis import PART_NAMES
from coarsefit.policy import NEGLIGIBLE

WORST_CONDITION = 1e5
LINE_POINTS = 2001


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
    if any(len(component) == 1 for component in evidence.unexplained):
        return
    points = outcome.arguments
    if len(points) == 1:
        low, high = outcome.scan.estimator.record.visited if outcome.scan else outcome.bounds
        points = np.linspace(low, high, LINE_POINTS).T
    noisy = [a for a in range(len(outcome.basis.variables)) if a not in outcome.basis.noiseless]
    g = outcome.sde.diffusion(points)[:, noisy][..., noisy]
    is_new = np.append(True, (g[1:] != g[:-1]).any(axis=(1, 2)))  # a constant g need be looked at only once
    looked_at = np.isfinite(g).all(axis=(1, 2)) & is_new
    g = g[looked_at]
    scales = np.sqrt(np.abs(np.diagonal(g, axis1=1, axis2=2)).max(axis=0, initial=0))
    scales[scales == 0] = 1
    lowest = np.linalg.eigvalsh(g / np.outer(scales, scales))[:, 0]
    if lowest.min(initial=0) > -NEGLIGIBLE:
        return
    worst = points[:, looked_at][:, lowest.argmin()]
    place = ", ".join(f"{name} = {value:.4g}" for name, value in zip(outcome.basis.arguments, worst))
    message = (
        f"The fitted g is {'negative' if len(noisy) == 1 else 'not positive semi-definite'} at {place}, inside the "
        "range of the data, so the equation has no meaning there. Use fewer or other terms in --diffusion, or "
        "more data in that region."
    )
    yield Diagnostic("negative-diffusion", message)
