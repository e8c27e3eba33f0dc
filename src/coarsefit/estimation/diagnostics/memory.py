"""The friction has a memory: one that the fit lacks, or one that its kernel does not describe."""

from collections.abc import Iterator

import numpy as np

from coarsefit.arrays import thinned
from coarsefit.data.variogram import SAMPLE_POINTS, lagged
from coarsefit.estimation.outcome import Outcome
from coarsefit.estimation.result import Diagnostic
from coarsefit.estimation.verification.evidence import Evidence
from coarsefit.policy import FAR

NO_TIMES = "the friction has a memory, which this equation lacks; pass --memory auto"
# The lags must reach over so many of a well's relaxation times.
FEWEST_WELL_TIMES = 8


def lacks_memory(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`memory`."""
    if memory := evidence.memory:
        message = (
            f"The friction on {outcome.basis.variables[0]} has a memory, which lasts about "
            f"{max(mode.time for mode in memory.modes):.2g}{', and the motion has inertia' * bool(memory.mass)}. An "
            "equation without that gets the rates wrong, so none is given. Pass --memory auto."
        )
        yield Diagnostic("memory", message)


def misfit_with_memory(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`poor-fit`, of the free energy's terms and of the kernel."""
    unexplained = outcome.solution.unexplained
    if (0,) in unexplained:
        advice = "It has finer detail than the knots." if outcome.basis.splines else "Add terms, or pass --model-free."
        yield Diagnostic("poor-fit", f"The drift's terms do not give the record's density. {advice}")
    elif share := unexplained.get((0, 0)):
        asked = outcome.options.memory != "auto"
        advice = "Pass --memory auto, or a larger number" if asked else "More modes may help, as with --memory 6"
        message = (
            f"The kernel misses {f'about {share:.0%}' if share < 1 else 'most'} of the friction at some lags. "
            f"{advice}. Or the record has jitter, has been filtered, or is not in equilibrium."
        )
        yield Diagnostic("poor-fit", message)


def unresolved_memory(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`short-record`, where the kernel has not faded by the longest lag that the record can tell, or that is short."""
    longest = outcome.settings["longest_memory"]
    well_rate = -outcome.sde.jacobian(thinned(outcome.arguments)).mean()
    # A mode that has faded is some evidence that the kernel ends there. Without one, more lags are needed.
    needed = FEWEST_WELL_TIMES * (1 if outcome.settings["memory"] else FAR)
    if not outcome.memory_is_resolved or 0 < longest * well_rate < needed:
        message = (
            f"The record can tell a memory only up to about {longest / 2:.2g}, and this one may last longer. The total "
            "friction may then be far larger, and so may the passage times. Record for longer. A drifting baseline, "
            "or tracks that differ, would look the same. So would jitter, which a fit without --memory takes off."
        )
        yield Diagnostic("short-record", message)


def coarse_rounding(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`poor-fit`, where most steps are rounded to nothing. The rounding's errors are then no white noise."""
    series = outcome.dataset.series()
    before, after = lagged(series, series.x[0], (0, 1), SAMPLE_POINTS)
    if (share := np.mean(before == after)) > 1 / 2:
        message = (
            f"The values are rounded so coarsely that {share:.0%} of the steps are zero. That spoils the mass and the "
            "quickest modes. Keep fewer samples, so that most steps move."
        )
        yield Diagnostic("poor-fit", message)
