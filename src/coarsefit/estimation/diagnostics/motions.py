"""The record has more than one motion, and only the user knows which was meant."""

from collections.abc import Iterator

import numpy as np

from coarsefit.estimation.outcome import Outcome
from coarsefit.estimation.result import Diagnostic
from coarsefit.estimation.verification.evidence import Evidence

# A motion that relaxes in so many samples was worth sampling for its own sake.
RESOLVED_LAG = 8


def resolved_jitter(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`trend`, where what was taken off as jitter may be the motion of interest, on a wandering baseline."""
    jitter = outcome.specification.jitter
    assert jitter
    found = [motion for motion in outcome.specification.motions if np.isfinite(motion.lag)]
    quick = [motion for motion in found[:-1] if RESOLVED_LAG <= motion.lag < jitter.lag]
    if quick and outcome.options.time_scale is None:
        quicker, slower = (f"{motion.lag * outcome.dataset.facts['dt']:.3g}" for motion in (quick[-1], found[-1]))
        message = (
            f"{outcome.basis.variables[0]} moves on two time scales. The fit describes the motion that relaxes in "
            f"{slower}, and has taken off one that relaxes in {quicker}. If the slower is only a wandering baseline, "
            f"pass --time-scale {quicker}. If both are the system's own, its friction has a memory: pass "
            f"--memory auto. --time-scale {slower} confirms this fit."
        )
        yield Diagnostic("trend", message)
