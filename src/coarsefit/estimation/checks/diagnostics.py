"""Warnings that apply to every method."""

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.core.solution import Solution
from coarsefit.estimation.result import Diagnostic, Estimate

WORST_CONDITION = 1e5
PART_NAMES = {1: "drift", 2: "diffusion"}


def basic_warnings(
    estimate: Estimate, solution: Solution, points: Array, bounds: Array | None = None
) -> list[Diagnostic]:
    """`points` [variable, point] are places that the data visit, within `bounds` (by default the data's)."""
    if len(points) == 1:
        low, high = estimate.bounds if bounds is None else bounds
        points = np.linspace(low, high, 2001).T
    return [*_ill_conditioned(solution), *_negative_diffusion(estimate, points)]


def _ill_conditioned(solution: Solution) -> list[Diagnostic]:
    found = []
    for order, name in PART_NAMES.items():
        blocks = [part.block for component, part in solution.parts.items() if len(component) == order]
        worst = max(blocks, key=lambda block: block.condition)
        if worst.condition > WORST_CONDITION:
            message = (
                f"The data cannot tell the {name}'s terms apart (rank {worst.rank} of {len(worst.terms)}, condition "
                f"number {worst.condition:.1e}), so single coefficients mean little. Remove terms that repeat "
                "others, cover a wider range of the variables, or regularise with --truncate or --tikhonov."
            )
            found.append(Diagnostic("ill-conditioned", message))
    return found


def _negative_diffusion(estimate: Estimate, points: Array) -> list[Diagnostic]:
    g = estimate.diffusion_matrix(points)
    defined = np.isfinite(g).all(axis=(1, 2))
    g, points = g[defined], points[:, defined]
    size = np.sqrt(np.abs(np.diagonal(g, axis1=1, axis2=2)).max(axis=0, initial=0))
    size[size == 0] = 1
    lowest = np.linalg.eigvalsh(g / np.outer(size, size))[:, 0]
    if lowest.min(initial=0) > -1e-9:
        return []
    place = ", ".join(f"{name} = {value:.4g}" for name, value in zip(estimate.variables, points[:, lowest.argmin()]))
    message = (
        f"The fitted g is {'negative' if len(points) == 1 else 'not positive semi-definite'} at {place}, inside the "
        "range of the data, so the equation has no meaning there. Use fewer or other terms in --diffusion, or "
        "more data in that region."
    )
    return [Diagnostic("negative-diffusion", message)]
