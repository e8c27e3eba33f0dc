"""Keep the terms that the data support."""

from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.core.block import span
from coarsefit.estimation.core.solution import Solution, Solved
from coarsefit.estimation.window.plateau import natural_sizes
from coarsefit.model.basis.basis import Basis, Component, Term
from coarsefit.model.basis.expansion import expand
from coarsefit.model.basis.features import Features, column_norms

# A term must lower χ² by this much: 3.5 standard errors.
PENALTY = 12.25
# It must also change the function by this share. A system at finite ε is never exactly its limit,
# and enough data would otherwise find every term significant.
MATTERS = 0.03
NEAR_TIE = 6
MOST_FOR_ALL_SUBSETS = 10


def select_terms(solution: Solution, basis: Basis, features: Features, dof: int, spread: Array) -> Basis:
    sizes = natural_sizes(solution, spread)
    terms = {
        component: _best_subset(component, part, features, sizes[component], dof)
        for component, part in solution.parts.items()
    }
    return replace(basis, terms=terms)


def _best_subset(component: Component, part: Solved, features: Features, size: float, dof: int) -> list[Term]:
    # Data that move have noise, so a diagonal entry of g keeps at least one term.
    fewest = int(component[1:] == component[:1])
    # Far from the origin a drift's constant only says where the origin is, and a square must not stand in for it.
    free_constant = len(component) == 1 and any(features.centre)
    block, terms = part.block, part.block.terms
    if not block.rank:
        return terms[:fewest]
    covariance = part.influence.T @ part.influence
    # With few clusters the off-diagonal entries are mostly noise.
    shrinkage = block.rank / (block.rank + dof)
    covariance += shrinkage * (np.diag(np.diag(covariance)) - covariance)
    covariance += np.eye(block.rank) * max((MATTERS * size) ** 2 / PENALTY, 1e-300)
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    target = whiten @ part.values

    @cache
    def cost(subset: tuple[int, ...]) -> float:
        columns = whiten @ block.coordinates(span(features, [terms[j] for j in subset], block.scales)[0])
        columns /= column_norms(columns)
        miss = target - columns @ np.linalg.lstsq(columns, target)[0]
        # Among subsets that the data cannot tell apart, prefer the terms that were listed first.
        return float(miss @ miss + PENALTY * len(subset) + 1e-6 * sum(subset))

    everything = tuple(range(len(terms)))
    if len(terms) <= MOST_FOR_ALL_SUBSETS:
        subsets = [subset for count in range(fewest, len(terms) + 1) for subset in combinations(everything, count)]
    else:
        subsets = [everything]
        while len(subsets[-1]) > fewest:
            subsets.append(min(combinations(subsets[-1], len(subsets[-1]) - 1), key=cost))
        kept = min(subsets, key=cost)
        subsets += [tuple(sorted({*kept, new} - {old})) for old in kept for new in everything if new not in kept]
    best = min(subsets, key=cost)
    # About a far centre x and x² are nearly the same function. Between such near ties, take the lower powers.
    degrees = [max(map(sum, expand(term.node, features.centre) or [(2,)])) for term in terms]
    rivals = [subset for subset in subsets if len(subset) == len(best)]
    if free_constant and 0 in degrees:
        rivals += [tuple(sorted({*subset, degrees.index(0)})) for subset in rivals]
    ties = [subset for subset in rivals if cost(subset) - PENALTY * (len(subset) - len(best)) <= cost(best) + NEAR_TIE]
    return [
        terms[j] for j in min(ties, key=lambda subset: (sum(degrees[j] for j in subset), len(subset), cost(subset)))
    ]
