"""A velocity that is recorded a little before or after its position, which changes the friction that is fitted."""

from collections.abc import Iterator

import numpy as np

from coarsefit.arrays import thinned
from coarsefit.estimation.outcome import Outcome
from coarsefit.estimation.result import Diagnostic
from coarsefit.estimation.verification.evidence import Evidence
from coarsefit.model.basis.naming import function_name
from coarsefit.policy import TOLERANCE


def out_of_step(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`timing`, where an offset would move some coefficient by more than its error, and by a share that matters."""
    sde = outcome.sde
    names = outcome.basis.variables
    x = thinned(outcome.arguments)
    for a, offset in evidence.timing_offsets.items():
        drift = sde.drift(x)
        shifted = x.copy()
        shifted[a] += offset * drift[a]
        changes = np.nan_to_num(sde.drift(shifted) - drift)
        for b in (b for b in range(len(names)) if b not in outcome.basis.noiseless):
            terms, _, _, coefficients = outcome.solution.parts[b,]
            if not terms.terms:
                continue
            table = outcome.features.at(x).T @ terms.to_features
            shifts = np.abs(terms.to_terms @ np.linalg.pinv(table) @ changes[b])
            allowed = np.maximum(2 * coefficients.stderr, TOLERANCE * np.abs(coefficients.values))[: len(shifts)]
            worst = int((shifts / allowed).argmax())
            if shifts[worst] > allowed[worst]:
                samples = abs(offset) / outcome.scanned.estimator.record.step
                message = (
                    f"{names[a]} is about {samples:.1f} of a sample out of step with its rate of change, as after "
                    "leapfrog or Euler steps or one-sided differences. So the coefficient of "
                    f"{terms.terms[worst].text} in {function_name(names, (b,))} may be off by {shifts[worst]:.2g}. "
                    "Record both at the same instant, or sample more often."
                )
                yield Diagnostic("timing", message)
                return
