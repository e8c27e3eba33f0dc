"""Keep the terms that the data support."""

from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.core.solution import Solution
from coarsefit.estimation.core.structure import Joint, whitening
from coarsefit.estimation.window.plateau import natural_sizes
from coarsefit.model.basis.basis import Basis, Group
from coarsefit.model.basis.expansion import expand
from coarsefit.model.basis.features import Features, column_norms
from coarsefit.model.basis.naming import Component

# A term must lower χ² by this much: 3.5 standard errors.
PENALTY = 12.25
# It must also change the function by this share. A system at finite ε is never exactly its limit,
# and enough data would otherwise find every term significant.
MATTERS = 0.03
NEAR_TIE = 6
MOST_FOR_ALL_SUBSETS = 10


def select_terms(solution: Solution, basis: Basis, features: Features, dof: int, spread: Array) -> Basis:
    """A shared coefficient stays or goes in all its places."""
    sizes, kept = natural_sizes(solution, spread), set[tuple[Component, int]]()
    for group in basis.groups(1) + basis.groups(2):
        kept.update(*(group.coefficients[j] for j in _best_subset(basis, group, solution, features, sizes, dof)))
    terms = {
        component: [term for index, term in enumerate(terms) if (component, index) in kept]
        if len(component) == 1 or basis.noiseless.isdisjoint(component)
        else []
        for component, terms in basis.terms.items()
    }
    return replace(basis, terms=terms)


def _best_subset(
    basis: Basis, group: Group, solution: Solution, features: Features, sizes: dict[Component, float], dof: int
) -> tuple[int, ...]:
    joint, everything = Joint(solution, group, features), tuple(range(len(group.coefficients)))
    # A variable that has noise keeps at least one term of its g.
    noisy = {c for c in group.components if c[1:] == c[:1] and solution.parts[c].block.terms}
    # Far from the origin a drift's constant only says where the origin is, and a square must not stand in for it.
    free_constant = len(group.components[0]) == 1 and any(features.centre)

    own = {j for j, ((c, index), *_) in enumerate(group.coefficients) if index in basis.own_terms(c)}

    def allowed(subset: tuple[int, ...]) -> bool:
        return own <= set(subset) and noisy <= {component for j in subset for component, _ in group.coefficients[j]}

    if not len(joint.found.values):
        return everything[: len(noisy)]
    floors = [np.full(solution.parts[c].block.rank, (MATTERS * sizes[c]) ** 2 / PENALTY) for c in group.components]
    whiten = whitening(joint.found.influence, dof, np.concatenate(floors))
    target = whiten @ joint.found.values

    @cache
    def cost(subset: tuple[int, ...]) -> float:
        columns = whiten @ joint.spanned([group.coefficients[j] for j in subset])[0]
        columns /= column_norms(columns)
        miss = target - columns @ np.linalg.lstsq(columns, target)[0]
        # Among subsets that the data cannot tell apart, prefer the terms that were listed first.
        return float(miss @ miss + PENALTY * len(subset) + 1e-6 * sum(subset))

    if len(everything) <= MOST_FOR_ALL_SUBSETS:
        subsets = [subset for count in range(len(everything) + 1) for subset in combinations(everything, count)]
    else:
        subsets = [everything]
        while subsets[-1] and (smaller := list(filter(allowed, combinations(subsets[-1], len(subsets[-1]) - 1)))):
            subsets.append(min(smaller, key=cost))
        kept = min(subsets, key=cost)
        subsets += [tuple(sorted({*kept, new} - {old})) for old in kept for new in everything if new not in kept]
    subsets = list(filter(allowed, subsets))
    best = min(subsets, key=cost)
    # About a far centre x and x² are nearly the same function. Between such near ties, take the lower powers.
    terms = [solution.parts[component].block.terms[index] for (component, index), *_ in group.coefficients]
    degrees = [max(map(sum, expand(term.node, features.centre) or [(2,)])) for term in terms]
    rivals = [subset for subset in subsets if len(subset) == len(best)]
    if free_constant and 0 in degrees:
        rivals += [tuple(sorted({*subset, degrees.index(0)})) for subset in rivals]
    ties = [subset for subset in rivals if cost(subset) - PENALTY * (len(subset) - len(best)) <= cost(best) + NEAR_TIE]
    return min(ties, key=lambda subset: (sum(degrees[j] for j in subset), len(subset), cost(subset)))
