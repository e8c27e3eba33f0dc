"""A bias that was left out, and biased runs that do not add up to one landscape."""

from collections.abc import Iterator

import numpy as np

from coarsefit.data.bias import names_a_bias
from coarsefit.estimation.outcome import Outcome
from coarsefit.estimation.result import Diagnostic
from coarsefit.estimation.verification.evidence import Evidence
from coarsefit.model.basis.basis import PART_NAMES
from coarsefit.policy import TOLERANCE

MOST_NAMED = 3


def unused_bias(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`biased-run`."""
    facts = outcome.dataset.facts
    unused = list(filter(names_a_bias, [*facts.get("ignored_columns", ()), *outcome.dataset.columns]))
    if unused and outcome.options.bias is None and outcome.options.bias_force is None:
        flag = "--bias-force" if unused[-1].startswith("fa_") else "--bias"
        message = (
            f"The data have {'a column that is' if len(unused) == 1 else 'columns that are'} named as a bias: "
            f"{', '.join(unused)}. This fit describes the biased system, whose barriers and rates are not real. "
            f"Pass {flag} with the column and the temperature, or --bias 0 if there was no bias."
        )
        yield Diagnostic("biased-run", message)


def holes(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`hole`."""
    if found := evidence.runs and evidence.runs.holes:
        labels = outcome.dataset.series().labels
        places = [
            f"between {labels[link.first]} and {labels[link.second]}, at "
            + ", ".join(f"{name} = {x:.4g}" for name, x in zip(outcome.basis.variables, outcome.sde.wrapped(middle)))
            for link, middle in found
        ]
        message = (
            f"The runs leave a hole {_some(places)}. The free energy is carried across it by its smoothness alone, "
            "and would miss any barrier there. Add a window."
        )
        yield Diagnostic("hole", message)


def disagreement(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`windows-disagree` or `spring`."""
    assert evidence.runs
    labels = outcome.dataset.series().labels
    if stiff := evidence.runs.stiffnesses:
        run, factor = max(stiff, key=lambda each: abs(np.log(abs(each[1]))))
        message = (
            f"The spread of {labels[run]} contradicts its spring: its variance is {factor:.2g} times what that and "
            f"the fitted free energy give{f', and {len(stiff) - 1} more are off' * (len(stiff) > 1)}. Check its spring "
            "and centre in the list. If they are right, F has finer detail than its knots, or it is stuck in one "
            "state of a hidden slow variable."
        )
        yield Diagnostic("spring", message)
    if found := sorted(evidence.runs.disagreements, key=lambda each: -each[1]):
        pairs = [f"{labels[link.first]} and {labels[link.second]}, by {size:.2g} kT" for link, size in found]
        message = (
            f"Neighbours disagree where they overlap: {_some(pairs)}. That is the sign of a hidden slow variable "
            "that is in another state in each. The free energy may be off by far more than its error. Run them for "
            "longer, or bias that variable too. A wrong centre would look the same."
        )
        yield Diagnostic("windows-disagree", message)


def no_dynamics(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`no-diffusivity`."""
    assert outcome.unbiasing
    if reason := outcome.settings.get("no_dynamics"):
        message = f"There is a free energy, but no D and no rate: {reason}."
        if outcome.unbiasing.energy.runs.pulled:
            message += (
                " The bias pulls the run along, and without D the work against friction stays in the free energy."
            )
        yield Diagnostic("no-diffusivity", message)


def unsettled_friction(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`no-plateau`."""
    if not evidence.has_plateau:
        message = (
            f"The friction still changes at the longest lag that these runs can tell, {outcome.solution.window.t:.3g}. "
            "D and the rates may be far off, and are most often too high. Make the runs longer."
        )
        yield Diagnostic("no-plateau", message)


def lasting_memory(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`memory`, where it lasts for long enough to matter on a barrier."""
    if (effect := outcome.settings.get("fast_effect", 0)) > 2 * TOLERANCE:
        fast_time = outcome.settings["fast_time"]
        advice = " Pass --memory auto." * (len(outcome.basis.variables) == 1)
        cause, effect_on_passages = ("inertia", "slower") if fast_time > 0 else ("a memory", "quicker")
        message = (
            f"The motion has {cause} that lasts about {abs(fast_time):.2g}, which is {effect:.2g} of the time to leave "
            f"a barrier's top. D is that of the total friction, and real passages are {effect_on_passages} than it "
            f"makes them; their intervals are widened for that.{advice}"
        )
        yield Diagnostic("memory", message)


def poor_terms(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`poor-fit`."""
    for order, part in PART_NAMES.items():
        if shares := [share for c, share in outcome.solution.unexplained.items() if len(c) == order]:
            has_spline = any(len(c) == order for c in outcome.basis.splines)
            advice = "It has finer detail than the knots." if has_spline else "Add terms, or pass --model-free."
            message = f"The {part}'s terms miss about {max(shares):.0%} of it. {advice}"
            yield Diagnostic("poor-fit", message)


def _some(texts: list[str]) -> str:
    return "; ".join(texts[:MOST_NAMED]) + f"; and {len(texts) - MOST_NAMED} more" * (len(texts) > MOST_NAMED)
