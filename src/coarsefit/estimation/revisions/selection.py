"""--select: fewer terms have stronger instruments, and so may allow a better gap."""

from dataclasses import replace

from coarsefit.estimation.gmm.selection import selected_terms
from coarsefit.estimation.outcome import Outcome, Specification


def drop_unsupported_terms(outcome: Outcome) -> Specification | None:
    if not outcome.options.select:
        return None
    kept = selected_terms(outcome.solution, outcome.basis, outcome.features, outcome.dof, outcome.arguments).terms
    return None if kept == outcome.basis.terms else replace(outcome.specification, kept_terms=kept)
