"""--select: keep the named terms that the data support, and allow for that choice in the errors.

Which powers a polynomial has depends on where the origin is, and only its highest ones do not. So those are chosen
first. Lower ones are tested only in variables whose origin is near the data, where their absence means something.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.gmm.noisy import Noisy, joined, padded
from coarsefit.estimation.gmm.sharing import whitening
from coarsefit.estimation.gmm.solution import FittedFunction, Solution, is_variance
from coarsefit.estimation.gmm.space import ParameterSpace
from coarsefit.model.basis.basis import Basis, Group
from coarsefit.model.basis.expansion import expand
from coarsefit.model.basis.features import Features, column_norms
from coarsefit.model.basis.naming import Component
from coarsefit.model.basis.terms import Term
from coarsefit.model.expressions import symbol
from coarsefit.policy import ERRORS, TOLERANCE

MOST_FOR_ALL_SUBSETS = 10
# A term is worth keeping if it is so many standard errors from zero, and changes its function by this share.
PRICE = (ERRORS, TOLERANCE / 4)
# A wrong zero among the lower powers would move the wells, so a hint of one is enough if it would matter.
CAUTIOUS_PRICE = (2, TOLERANCE)
# An origin is near the data if it is within this share of their range from them.
NEAR = 0.25

Subset = frozenset[int]  # the numbers of some of a group's coefficients
Cost = Callable[[Subset], float]


def selected_terms(solution: Solution, basis: Basis, features: Features, dof: int, points: Array) -> Basis:
    """The basis with only the supported terms. A shared coefficient stays or goes in all its places.

    `solution` has all the terms, and points[argument, point] stand for the data.
    """
    low, high = np.quantile(points, [0, 1], axis=1)
    sizes = solution.natural_sizes(np.maximum(points.std(axis=1), 1e-3 * (high - low)))
    is_far = np.abs(low + high) / 2 > (high - low) * (1 / 2 + NEAR)
    kept: set[tuple[Component, int]] = set()
    for group in basis.groups(1) + basis.groups(2):
        if group.coefficients:
            cost, cautious = (_cost(group, solution, features, sizes, dof, *price) for price in (PRICE, CAUTIOUS_PRICE))
            kept.update(*(group.coefficients[j] for j in _best_subset(basis, group, cost, cautious, is_far)))
    terms = {c: [term for j, term in enumerate(offered) if (c, j) in kept] for c, offered in basis.terms.items()}
    terms |= {c: [] for c in terms if len(c) == 2 and not basis.noiseless.isdisjoint(c)}
    return replace(basis, terms=terms)


class Selection(NamedTuple):
    """The solutions with the kept terms and with all, as they were solved."""

    selected: Solution
    full: Solution


def with_selection_error(solution: Solution, selection: Selection, basis: Basis, features: Features) -> Solution:
    """The final solution with the errors of the full fit in place of the selected one's, and their distance too.

    That a term was not significant is no evidence that it is zero. Errors that took it as zero would be too small
    just when it nearly showed. Those that the solution has gained since it was solved stay.
    """
    selected, full = selection
    parts = {}
    for component, part in solution.parts.items():
        whole = full.parts[component].function
        distance = whole.values - selected.parts[component].function.values
        gained = part.function.influence[selected.sources :]
        influence = np.vstack([padded(whole.influence, full.sources), distance, gained])
        # Dropping the features that the kept terms lack leaves their coefficients, as seen from the data's centre.
        terms = part.orthonormal
        to_coefficients = terms.to_terms @ np.linalg.pinv(terms.to_features * terms.scales[:, None]) * terms.scales
        of_splines = [influence[:, features.of_spline(spline.variables)] for spline in basis.splines.get(component, ())]
        coefficients = Noisy(part.coefficients.values, np.hstack([influence @ to_coefficients.T, *of_splines]))
        parts[component] = FittedFunction(terms, part.coordinates, Noisy(part.function.values, influence), coefficients)
    return solution.with_parts(parts)


def _cost(
    group: Group,
    solution: Solution,
    features: Features,
    sizes: dict[Component, float],
    dof: int,
    errors: float,
    share: float,
) -> Cost:
    """A subset's Wald χ², and for each term a price of so many standard errors and this share of its function."""
    terms = {component: solution.parts[component].orthonormal for component in group.components}
    estimate = joined(_named_part(solution.parts[component], features) for component in terms)
    # A system at finite ε is never exactly its limit, and enough data would find every term significant.
    floors = np.concatenate([np.full(each.rank, (share * sizes[c] / errors) ** 2) for c, each in terms.items()])
    whiten = whitening(estimate.influence, dof, floors)
    target = whiten @ estimate.values

    @cache
    def cost(subset: Subset) -> float:
        space = ParameterSpace.of_coefficients([group.coefficients[j] for j in sorted(subset)], terms, features, {})
        design = whiten @ np.vstack([each.coordinates(space.columns_of(c)) for c, each in terms.items()])
        design /= column_norms(design)
        miss = target - design @ np.linalg.lstsq(design, target)[0] if len(target) else target
        # Among subsets that the data cannot tell apart, prefer the terms that were listed first.
        return float(miss @ miss + errors**2 * len(subset) + 1e-6 * sum(subset))

    return cost


def _named_part(part: FittedFunction, features: Features) -> Noisy:
    """The coordinates of what a function's named terms add to its splines."""
    return part.function.mapped(part.orthonormal.projection * (np.arange(len(features)) < features.named))


def _best_subset(basis: Basis, group: Group, cost: Cost, cautious: Cost, is_far: Array) -> Subset:
    """The cheapest subset that is allowed. `is_far` says of each argument whether its origin is far from the data."""
    first_places = [places[0] for places in group.coefficients]
    required = {j for j, (component, term) in enumerate(first_places) if term in basis.own_terms(component)}
    # A variable that has noise keeps at least one term of its g.
    noisy = {c for c in group.components if is_variance(c) and basis.terms[c] and c not in basis.splines}

    def is_allowed(subset: Subset, lower: list[Subset]) -> bool:
        has_noise = noisy <= {component for j in subset for component, _ in group.coefficients[j]}
        return has_noise and required <= subset and all(lower[j] <= subset for j in subset)

    def backward_elimination(subset: Subset, lower: list[Subset]) -> list[Subset]:
        smaller = [subset - {j} for j in subset if is_allowed(subset - {j}, lower)]
        return [subset, *backward_elimination(min(smaller, key=cost), lower)] if smaller else [subset]

    offered = frozenset(range(len(group.coefficients)))
    all_lower = _lower_powers(basis, group, np.ones(len(is_far), bool))
    is_polynomial = any(all_lower)
    if is_polynomial:
        # The constant comes free, since it may only say where a well is. A variable's pull on itself is half price,
        # since free diffusion is a claim too.
        pulls = {j for j, (c, term) in enumerate(first_places) if _is_pull_on_itself(basis.terms[c][term], c)}

        def discounted(subset: Subset) -> float:
            return cost(subset) - ERRORS**2 * (min(len(subset), 1) + len(subset & pulls) / 2)

        offered = min(backward_elimination(offered, all_lower), key=discounted)
        required |= {j for j in offered if all_lower[j] and not any(j in all_lower[k] for k in offered)}
    lower = _lower_powers(basis, group, is_far)
    if len(offered) <= MOST_FOR_ALL_SUBSETS:
        subsets = [frozenset(some) for count in range(len(offered) + 1) for some in combinations(offered, count)]
    else:
        subsets = backward_elimination(offered, lower)
        best = min(subsets, key=cost)
        subsets += [best - {old} | {new} for old in best for new in offered - best]
    allowed = [subset for subset in [*subsets, offered] if is_allowed(subset, lower)]
    return min((subset for subset in allowed if not is_polynomial or cautious(subset) <= cautious(offered)), key=cost)


def _is_pull_on_itself(term: Term, component: Component) -> bool:
    return len(component) == 1 and term.node == symbol(f"x{component[0] + 1}")


def _lower_powers(basis: Basis, group: Group, moved: Array) -> list[Subset]:
    """For each term, those that a new origin of the `moved` arguments would add to it, if all of them are offered."""
    monomials: list[tuple[Component, tuple[int, ...] | None]] = []
    for (component, term), *other_places in group.coefficients:
        expansion = expand(basis.terms[component][term].node, (0,) * len(moved)) or {}
        monomials.append((component, next(iter(expansion)) if len(expansion) == 1 and not other_places else None))
    numbers = {monomial: j for j, monomial in enumerate(monomials)}

    def lower(component: Component, powers: tuple[int, ...] | None) -> Subset:
        if powers is None:
            return frozenset()
        ranges = (range(0 if is_moved else power, power + 1) for power, is_moved in zip(powers, moved))
        wanted = {(component, less) for less in product(*ranges)} - {(component, powers)}
        return frozenset(numbers[monomial] for monomial in wanted) if wanted <= numbers.keys() else frozenset()

    return [lower(*monomial) for monomial in monomials]
