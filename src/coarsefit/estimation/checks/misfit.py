"""Whether the terms, and the structure that was claimed for them, describe the data."""

from collections.abc import Iterator, Mapping

import numpy as np

from coarsefit.data.dataset import Dataset
from coarsefit.estimation.core.solution import Noisy, Solution
from coarsefit.estimation.methods.outcome import Outcome
from coarsefit.estimation.result import Diagnostic
from coarsefit.estimation.window.choice import Choice
from coarsefit.estimation.window.plateau import natural_sizes, significant
from coarsefit.model.basis.basis import PART_NAMES
from coarsefit.model.basis.naming import Component, function_name, shown_names

# A misfit counts if it is past this chance level, and this share of f or of √g (so twice that of g).
MISFIT_TEST = (0.01, 0.075)
# Where the chosen gap is past the first share of the slow time, the misfit is also tested at the second.
LATE_SHARE, EARLY_SHARE = 0.15, 0.1


def poor_fit(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    choice, basis, names = outcome.searched, outcome.basis, shown_names(outcome.basis.variables, dataset.columns)
    shares = _clear(outcome.solution.misfit, outcome.solution, choice)
    duration = min(choice.source.relaxation_time, choice.ladder[-1].window.t)
    early = [rung.window for rung in choice.ladder if rung.window.gap <= EARLY_SHARE * duration]
    # Wrong terms make the estimates drift until the paths have mixed, and by then the misfit no longer shows.
    if not shares and choice.solution.window.gap > LATE_SHARE * duration and len(early) > 1:
        shares = _clear((solution := choice.probed(early[-1])).misfit, solution, choice)
    # Noise that comes through fast variables shows only past a gap, which a noiseless variable had no say in.
    elif basis.noiseless and early and early[-1].gap > choice.solution.window.gap:
        later = _clear((solution := choice.probed(early[-1])).misfit, solution, choice)
        shares |= {(a, a): later[a, a] for a in basis.noiseless if (a, a) in later}
    for component in (c for c in list(shares) if len(c) == 2 and not basis.terms[c]):
        key = " ".join(names[a] for a in dict.fromkeys(component))
        seen = (
            f"{key} has noise" if len(set(component)) == 1 else f"the noises of {key.replace(' ', ' and ')} are related"
        )
        message = f'{function_name(names, component)} is taken as zero, but {seen}. Add "{key}: 1" to --diffusion.'
        # What a wrong drift leaves over looks like noise.
        if not any((a,) in shares for a in component):
            yield Diagnostic("poor-fit", message)
        del shares[component]
    for order, part in PART_NAMES.items():
        if worst := max((c for c in shares if len(c) == order), key=shares.__getitem__, default=None):
            whole = "its size" if len(names) == 1 else function_name(names, worst)
            message = (
                f"The {part}'s terms cannot describe the data: about {shares[worst]:.0%} of {whole} is left "
                f"unexplained. Add terms to --{part} (higher powers, say, with --select), or narrow the range of "
                "the data."
            )
            yield Diagnostic("poor-fit", message)


def wrongly_shared(dataset: Dataset, outcome: Outcome) -> Iterator[Diagnostic]:
    basis, names = outcome.basis, shown_names(outcome.basis.variables, dataset.columns)
    shares = _clear(outcome.solution.strain, outcome.solution, outcome.searched)
    for group in basis.groups(1) + basis.groups(2):
        if strained := [function_name(names, c) for c in group.components if c in shares]:
            shared = [basis.terms[c][index].name for (c, index), *others in group.coefficients if others]
            message = (
                f"The data do not support sharing {', '.join(shared)}: it takes {' and '.join(strained)} away from "
                "what they show. Give each place a name of its own to see which differ."
            )
            yield Diagnostic("poor-fit", message)


def _clear(misses: Mapping[Component, Noisy], solution: Solution, choice: Choice) -> dict[Component, float]:
    """The misses that are past both chance and what matters, as shares of their functions."""
    (level, tolerance), sizes, shares = MISFIT_TEST, natural_sizes(solution, choice.spread), {}
    for component, (miss, influence) in misses.items():
        excess = np.sqrt(max(miss @ miss - (influence**2).sum(), 0))
        # Beside a noiseless variable's own entry of g, its others have nothing to add.
        implied = len(set(component)) > 1 and not solution.noiseless.isdisjoint(component)
        matters = not implied and excess > len(component) * tolerance * sizes[component] > 0
        if matters and significant(miss, influence, level / len(sizes), choice.source.dof):
            shares[component] = excess / sizes[component]
    return shares
