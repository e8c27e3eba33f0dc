"""Whether the terms, and the structure that was claimed for them, describe the data."""

from collections.abc import Iterator, Mapping

import numpy as np

from coarsefit.data.dataset import Dataset
from coarsefit.estimation.core.solution import Noisy, Solution
from coarsefit.estimation.methods.outcome import Outcome
from coarsefit.estimation.result import Diagnostic
from coarsefit.estimation.slow.changes import NOISE, TERMS
from coarsefit.estimation.window.choice import Choice
from coarsefit.estimation.window.plateau import natural_sizes, significant
from coarsefit.model.basis.basis import PART_NAMES, Basis
from coarsefit.model.basis.naming import Component, function_name
from coarsefit.model.basis.spline import INTERVALS
from coarsefit.policy import ALARM, FAR, MARGIN, TOLERANCE


def misfits(outcome: Outcome, choice: Choice) -> dict[Component, float]:
    """The share of each function that is clearly left unexplained."""
    basis, search = outcome.basis, choice.search
    shares = _clear(outcome.solution.misfit, outcome.solution, choice)
    duration = min(search.source.relaxation_time, search.ladder[-1].window.t)
    early = [rung.window for rung in search.ladder if rung.window.gap <= TOLERANCE * duration]
    # Wrong terms make the estimates drift until the paths have mixed, and by then the misfit no longer shows.
    if not shares and len(early) > 1 and choice.solution.window.gap > early[-1].gap:
        shares = _clear((solution := choice.probed(early[-1])).misfit, solution, choice)
    # Noise that comes through fast variables shows only past a gap, which a noiseless variable had no say in.
    elif basis.noiseless and early and early[-1].gap > choice.solution.window.gap:
        later = _clear((solution := choice.probed(early[-1])).misfit, solution, choice)
        shares |= {(a, a): later[a, a] for a in basis.noiseless if (a, a) in later}
    # So close to the fast variables, only a gross misfit counts.
    soonest = next((rung for rung in search.ladder if rung.window.gap >= MARGIN * search.source.least_gap), None)
    if not shares and search.source.trusts_no_gap and soonest and soonest.window.gap < choice.solution.window.gap:
        found = _clear((solution := choice.with_drift_probed(soonest)).misfit, solution, choice)
        shares = {c: share for c, share in found.items() if share > FAR * TOLERANCE}
    return shares


def poor_fit(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    """The drift's comes first."""
    basis, names = outcome.basis, outcome.basis.variables
    shares = outcome.unexplained
    absent = [component for component in shares if len(component) == 2 and not basis.has(component)]
    for order, part in PART_NAMES.items():
        if worst := max(
            (c for c in shares if len(c) == order and c not in absent), key=shares.__getitem__, default=None
        ):
            share = f"about {shares[worst]:.0%}" if shares[worst] < 1 else "most"
            message = (
                f"The {part}'s terms cannot describe the data: {share} of {function_name(names, worst)} is left "
                f"unexplained. {_remedy(basis, worst)}"
            )
            yield Diagnostic("poor-fit", message)
    if not shares and (change := outcome.change) and change.how == TERMS:
        component = (change.variable,) * (1 + (change.what == NOISE))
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
        message = f"{function_name(names, component)} is taken as zero, but it seems that {seen}. {advice} "
        yield Diagnostic("poor-fit", message + f'terms for it to --diffusion, as in "{" ".join(pair)}: 1".')


def _remedy(basis: Basis, component: Component) -> str:
    if any(len(spline.variables) == len(basis.variables) for spline in basis.splines.get(component, ())):
        return "It has finer detail than the spline's knots, or a variable is missing."
    known = "Check --known-drift, add" if len(component) == 1 and basis.known_drift else "Add"
    free = " Or let --model-free find f and g with no terms at all." * (len(basis.variables) in INTERVALS)
    if basis.splines:
        free = f" Or add spline({', '.join(basis.variables)}) to them."
    return f"{known} terms to --{PART_NAMES[len(component)]}, such as a constant or higher powers.{free}"


def wrongly_shared(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    basis, names = outcome.basis, outcome.basis.variables
    shares = _clear(outcome.solution.strain, outcome.solution, outcome.choice) if outcome.choice else {}
    for group in basis.groups(1) + basis.groups(2):
        if strained := [function_name(names, c) for c in group.components if c in shares]:
            shared = [basis.terms[c][index].name for (c, index), *others in group.coefficients if others]
            message = (
                f"The data do not support sharing {', '.join(shared)}: it takes {' and '.join(strained)} away from "
                "what they show. Give each place a name of its own to see which differ."
            )
            yield Diagnostic("poor-fit", message)


def _clear(misses: Mapping[Component, Noisy], solution: Solution, choice: Choice) -> dict[Component, float]:
    """The misses that are past both chance and what matters, as shares of their functions.

    What matters is a share of f or of √g, and so twice that of g.
    """
    sizes, shares = natural_sizes(solution, choice.spread), {}
    for component, (miss, influence) in misses.items():
        excess = np.sqrt(max(miss @ miss - (influence**2).sum(), 0))
        # Beside a noiseless variable's own entry of g, its others have nothing to add.
        implied = len(set(component)) > 1 and not solution.noiseless.isdisjoint(component)
        matters = not implied and excess > len(component) * TOLERANCE * sizes[component] > 0
        if matters and significant(miss, influence, ALARM / len(sizes), choice.search.source.dof):
            shares[component] = excess / sizes[component]
    return shares
