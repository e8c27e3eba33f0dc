"""The friction has a memory: one that the fit lacks, or one that its kernel does not describe."""

from collections.abc import Iterator

from coarsefit.estimation.outcome import Outcome
from coarsefit.estimation.result import Diagnostic
from coarsefit.estimation.verification.evidence import Evidence

NO_TIMES = "the friction has a memory, which this equation lacks; pass --memory auto"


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
            f"{advice}. Or the record has been filtered, or is not in equilibrium."
        )
        yield Diagnostic("poor-fit", message)


def unresolved_memory(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`short-record`, where the kernel has not faded by the longest lag that the record can tell."""
    if not outcome.memory_is_resolved:
        message = (
            f"The memory lasts as long as the record can tell: about {outcome.settings['longest_memory']:.2g}. "
            "The total friction may be far larger, and so may the passage times. Record for longer. A drifting "
            "baseline, or tracks that differ, would look the same."
        )
        yield Diagnostic("short-record", message)
