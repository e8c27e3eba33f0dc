"""Whether the fitted coefficients mean anything, by whatever method they were found."""

from collections.abc import Iterator

import numpy as np

from coarsefit.data.dataset import Dataset
from coarsefit.estimation.methods.outcome import Outcome
from coarsefit.estimation.result import Diagnostic
from coarsefit.model.basis.basis import PART_NAMES
from coarsefit.policy import NEGLIGIBLE

WORST_CONDITION = 1e5


def motionless(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    """Such a variable has no size to measure a misfit against, so no other check sees it."""
    names = outcome.basis.variables
    for a in sorted(outcome.basis.noiseless):
        if not outcome.sde.functions[a,].any():
            message = (
                f"{names[a]} has neither drift nor noise in this model, so it could not move. "
                f'Add "{names[a]}: ..." to --drift, --known-drift or --diffusion, or leave it out with --columns.'
            )
            yield Diagnostic("poor-fit", message)


def ill_conditioned(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    for order, name in PART_NAMES.items():
        worst = max(outcome.solution.conditioning(order), key=lambda found: found.condition)
        if worst.condition > WORST_CONDITION:
            message = (
                f"The data cannot tell the {name}'s terms apart (rank {worst.rank} of {worst.unknowns}, condition "
                f"number {worst.condition:.1e}), so single coefficients mean little. Remove terms that repeat "
                "others, cover a wider range of the variables, or regularise with --truncate or --tikhonov."
            )
            yield Diagnostic("ill-conditioned", message)


def negative_diffusion(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    points = outcome.arguments
    if any(len(component) == 1 for component in outcome.unexplained):
        return  # what a wrong drift leaves over distorts g
    if len(points) == 1:
        low, high = outcome.search.source.visited if outcome.search else outcome.bounds
        points = np.linspace(low, high, 2001).T
    noisy = [a for a in range(dataset.dimension) if a not in outcome.basis.noiseless]
    g, names = (
        outcome.sde.diffusion(points)[:, noisy][..., noisy],
        outcome.basis.arguments,
    )
    changed = np.append(True, (g[1:] != g[:-1]).any(axis=(1, 2)))  # a constant g need be looked at only once
    defined = np.isfinite(g).all(axis=(1, 2)) & changed
    g, points = g[defined], points[:, defined]
    size = np.sqrt(np.abs(np.diagonal(g, axis1=1, axis2=2)).max(axis=0, initial=0))
    size[size == 0] = 1
    lowest = np.linalg.eigvalsh(g / np.outer(size, size))[:, 0]
    if lowest.min(initial=0) > -NEGLIGIBLE:
        return
    place = ", ".join(f"{name} = {value:.4g}" for name, value in zip(names, points[:, lowest.argmin()]))
    message = (
        f"The fitted g is {'negative' if len(noisy) == 1 else 'not positive semi-definite'} at {place}, inside the "
        "range of the data, so the equation has no meaning there. Use fewer or other terms in --diffusion, or "
        "more data in that region."
    )
    yield Diagnostic("negative-diffusion", message)
