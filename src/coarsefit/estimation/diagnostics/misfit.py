"""The terms, or the structure that was claimed for them, do not describe the data."""

from collections.abc import Iterator

from coarsefit.estimation.change import How, What
from coarsefit.estimation.outcome import Outcome
from coarsefit.estimation.result import Diagnostic
from coarsefit.estimation.verification.evidence import Evidence
from coarsefit.model.basis.basis import PART_NAMES, Basis
from coarsefit.model.basis.naming import Component, function_name
from coarsefit.model.basis.spline import INTERVALS


def poor_fit(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`poor-fit` for the worst function of the drift, then of the diffusion, and then for entries taken as zero."""
    basis = outcome.basis
    names = basis.variables
    shares = evidence.unexplained
    absent = [component for component in shares if len(component) == 2 and not basis.has(component)]
    for order, part in PART_NAMES.items():
        if missed := [c for c in shares if len(c) == order and c not in absent]:
            worst = max(missed, key=shares.__getitem__)
            share = f"about {shares[worst]:.0%}" if shares[worst] < 1 else "most"
            message = (
                f"The {part}'s terms cannot describe the data: {share} of {function_name(names, worst)} is left "
                f"unexplained. {_remedy(basis, worst)}"
            )
            yield Diagnostic("poor-fit", message)
    change = evidence.change
    if not shares and change and change.how is How.MISSING_TERMS:
        component = (change.variable, change.variable) if change.what is What.NOISE else (change.variable,)
        message = (
            f"What the fit leaves depends on the state, so {function_name(names, component)} lacks terms, unless the "
            f"system changed for a while. {_remedy(basis, component)}"
        )
        yield Diagnostic("poor-fit", message)
    for component in absent:
        pair = [names[a] for a in dict.fromkeys(component)]
        seen = f"{pair[0]} has noise" if len(pair) == 1 else f"the noises of {' and '.join(pair)} are related"
        # What a wrong drift leaves over looks like noise.
        advice = "If that remains once the drift is right, add" if any((a,) in shares for a in component) else "Add"
        message = (
            f"{function_name(names, component)} is taken as zero, but it seems that {seen}. {advice} terms for it to "
            f'--diffusion, as in "{" ".join(pair)}: 1".'
        )
        yield Diagnostic("poor-fit", message)


def wrongly_shared(outcome: Outcome, evidence: Evidence) -> Iterator[Diagnostic]:
    """`poor-fit` for each group of functions that the data do not let share their coefficients."""
    basis = outcome.basis
    for group in basis.groups(1) + basis.groups(2):
        if strained := [function_name(basis.variables, c) for c in group.components if c in evidence.strained]:
            shared = [basis.terms[c][term].name for (c, term), *other_places in group.coefficients if other_places]
            message = (
                f"The data do not support sharing {', '.join(shared)}: it takes {' and '.join(strained)} away from "
                "what they show. Give each place a name of its own to see which differ."
            )
            yield Diagnostic("poor-fit", message)


def _remedy(basis: Basis, component: Component) -> str:
    if any(len(spline.variables) == len(basis.variables) for spline in basis.splines.get(component, ())):
        return "It has finer detail than the spline's knots, or a variable is missing."
    verb = "Check --known-drift, add" if len(component) == 1 and basis.known_drift else "Add"
    remedy = f"{verb} terms to --{PART_NAMES[len(component)]}, such as a constant or higher powers."
    if basis.splines:
        return f"{remedy} Or add spline({', '.join(basis.variables)}) to them."
    if len(basis.variables) in INTERVALS:
        return f"{remedy} Or let --model-free find f and g with no terms at all."
    return remedy
