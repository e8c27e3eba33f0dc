"""A variable that shows no noise of its own, as a position beside its momentum, gets no say in the window."""

from dataclasses import replace

from coarsefit.estimation.outcome import Outcome, Specification
from coarsefit.sde.noise import noiseless_variables


def mark_noiseless(outcome: Outcome) -> Specification | None:
    """Its named terms of g keep their rows. A spline that is held just above zero would only drag the rest along."""
    basis = outcome.specification.basis
    if len(basis.variables) == 1 or basis.order == 2:
        return None
    step = outcome.dataset.facts["dt"] * outcome.options.subsample
    noiseless = noiseless_variables(outcome.sde, outcome.arguments, step)
    if noiseless <= basis.noiseless:
        return None
    splines = {c: each for c, each in basis.splines.items() if len(c) == 1 or noiseless.isdisjoint(c)}
    return replace(outcome.specification, basis=replace(basis, found_noiseless=noiseless, splines=splines))
