"""A velocity that is recorded a little before or after its position, which changes the friction that is fitted."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from coarsefit.arrays import Array, thinned
from coarsefit.data.dataset import Dataset
from coarsefit.estimation.core.solution import joined
from coarsefit.estimation.methods.outcome import Outcome
from coarsefit.estimation.result import Diagnostic
from coarsefit.model.basis.naming import function_name
from coarsefit.model.basis.terms import Term
from coarsefit.model.expressions import number
from coarsefit.policy import ERRORS, TOLERANCE


def out_of_step(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    basis, sde, names = outcome.basis, outcome.sde, outcome.basis.variables
    x, step = thinned(outcome.arguments), outcome.searched.source.step
    for a, offset in _offsets(outcome, x).items():
        here = sde.drift(x)
        changes = np.nan_to_num(sde.drift(x + offset * here[a] * (np.arange(len(x)) == a)[:, None]) - here)
        for b in (b for b in range(len(here)) if b not in basis.noiseless):
            block, *_, (values, influence) = outcome.solution.parts[b,]
            shifts = np.abs(block.to_terms @ np.linalg.lstsq(sde.features.at(x).T @ block.to_features, changes[b])[0])
            doubts = shifts / np.maximum(2 * np.linalg.norm(influence, axis=0), TOLERANCE * np.abs(values))
            if doubts.max(initial=0) > 1:
                term, shift = block.terms[doubts.argmax()].text, shifts[doubts.argmax()]
                message = (
                    f"{names[a]} is about {abs(offset) / step:.1f} of a sample out of step with its rate of change, as "
                    f"after leapfrog or Euler steps or one-sided differences. So the coefficient of {term} in "
                    f"{function_name(names, (b,))} may be off by {shift:.2g}. Record both at the same instant, or "
                    "sample more often."
                )
                yield Diagnostic("timing", message)
                return


def _offsets(outcome: Outcome, x: Array) -> dict[int, float]:
    """The time by which each noiseless variable leads, where that is clear.

    An offset τ leaves τ times the change of its drift in its residual. So its noise seems related to the others'.
    """
    if not outcome.choice or outcome.basis.order == 2:
        return {}
    basis, sde, equations = outcome.basis, outcome.sde, outcome.choice.equations
    noisy = [b for b in range(len(basis.variables)) if b not in basis.noiseless]
    entries = {a: [(min(a, b), max(a, b)) for b in noisy] for a in basis.noiseless}
    if not entries:
        return {}
    constants = {entry: [Term("1", number(1))] for own in entries.values() for entry in own}
    solution = replace(equations, basis=replace(basis, terms=basis.terms | constants)).solve(outcome.solution.window)
    g = sde.diffusion(x)[:, noisy][..., noisy]
    expected, found = np.nanmean(sde.jacobian(x)[..., noisy] @ g, axis=0), {}
    for a, own in entries.items():
        weights = expected[a] / np.nanmean(g, axis=0).diagonal()
        (offset,), influence = joined(solution.parts[e].coefficients for e in own).mapped(
            weights[None] / (weights @ expected[a])
        )
        if abs(offset) > ERRORS * np.linalg.norm(influence):
            found[a] = float(offset)
    return found
