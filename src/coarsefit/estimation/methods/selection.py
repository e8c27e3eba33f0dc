"""Keep the terms that the data support.

Which powers a polynomial has depends on where the origin is, and only its highest ones do not. So those are chosen
first. Lower ones are tested only in variables whose origin is near the data, where their absence means something.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import combinations, product

import numpy as np

from coarsefit.arrays import Array
from coarsefit.estimation.core.solution import Solution
from coarsefit.estimation.core.structure import Joint, whitening
from coarsefit.estimation.window.plateau import natural_sizes
from coarsefit.model.basis.basis import Basis, Group
from coarsefit.model.basis.expansion import expand
from coarsefit.model.basis.features import Features, column_norms
from coarsefit.model.basis.naming import Component
from coarsefit.model.basis.terms import Term
from coarsefit.model.expressions import symbol
from coarsefit.policy import ERRORS, FAR, TOLERANCE

MOST_FOR_ALL_SUBSETS = 10

Subset = frozenset[int]
Cost = Callable[[Subset], float]


def select_terms(solution: Solution, basis: Basis, features: Features, dof: int, points: Array) -> Basis:
    """A shared coefficient stays or goes in all its places. points[argument, point] stand for the data."""
    low, high = np.quantile(points, [0, 1], axis=1)
    sizes = natural_sizes(solution, np.maximum(points.std(axis=1), 1e-3 * (high - low)))
    far, kept = np.abs(low + high) / 2 > (high - low) * (1 - 1 / FAR), set[tuple[Component, int]]()
    for group in basis.groups(1) + basis.groups(2):
        costs = partial(_costs, group, solution, features, sizes, dof)
        chosen = _best_subset(basis, group, solution, costs(ERRORS, TOLERANCE / FAR), costs(2, TOLERANCE), far)
        kept.update(*(group.coefficients[j] for j in chosen))
    terms = {
        component: [term for index, term in enumerate(terms) if (component, index) in kept]
        if len(component) == 1 or basis.noiseless.isdisjoint(component)
        else []
        for component, terms in basis.terms.items()
    }
    return replace(basis, terms=terms)


def _costs(
    group: Group,
    solution: Solution,
    features: Features,
    sizes: dict[Component, float],
    dof: int,
    errors: float,
    share: float,
) -> Cost:
    """A subset's χ², and for each term a price of so many standard errors and this share of its function."""
    joint = Joint(solution, group, features)
    # A system at finite ε is never exactly its limit, and enough data would find every term significant.
    floors = [np.full(solution.parts[c].block.rank, (share * sizes[c] / errors) ** 2) for c in group.components]
    whiten = whitening(joint.found.influence, dof, np.concatenate(floors))
    target = whiten @ joint.found.values

    @cache
    def cost(subset: Subset) -> float:
        columns = whiten @ joint.spanned([group.coefficients[j] for j in sorted(subset)])[0]
        columns /= column_norms(columns)
        miss = target - columns @ np.linalg.lstsq(columns, target)[0] if len(target) else target
        # Among subsets that the data cannot tell apart, prefer the terms that were listed first.
        return float(miss @ miss + errors**2 * len(subset) + 1e-6 * sum(subset))

    return cost


def _best_subset(basis: Basis, group: Group, solution: Solution, cost: Cost, cautious: Cost, far: Array) -> Subset:
    # A variable that has noise keeps at least one term of its g.
    noisy = {c for c in group.components if c[1:] == c[:1] and solution.parts[c].block.terms}
    needed = {j for j, ((c, index), *_) in enumerate(group.coefficients) if index in basis.own_terms(c)}

    def allowed(subset: Subset, below: list[Subset]) -> bool:
        has_noise = noisy <= {component for j in subset for component, _ in group.coefficients[j]}
        return has_noise and needed <= subset and all(below[j] <= subset for j in subset)

    def descent(subset: Subset, below: list[Subset]) -> list[Subset]:
        smaller = [own for j in subset if allowed(own := subset - {j}, below)]
        return [subset, *descent(min(smaller, key=cost), below)] if smaller else [subset]

    offered, lower = frozenset(range(len(group.coefficients))), _lower_powers(basis, group, np.ones(len(far), bool))
    if any(lower):
        # The constant comes free, since it may only say where a well is. A variable's pull on itself is half price,
        # since free diffusion is a claim too.
        pulls = {j for j, ((c, index), *_) in enumerate(group.coefficients) if _is_own(basis.terms[c][index], c)}
        offered = min(descent(offered, lower), key=lambda s: cost(s) - ERRORS**2 * (bool(s) + len(s & pulls) / 2))
        needed |= {j for j in offered if lower[j] and not any(j in lower[k] for k in offered)}
    below = _lower_powers(basis, group, far)
    if len(offered) <= MOST_FOR_ALL_SUBSETS:
        subsets = [frozenset(own) for count in range(len(offered) + 1) for own in combinations(offered, count)]
    else:
        kept = min(subsets := descent(offered, below), key=cost)
        subsets += [kept - {old} | {new} for old in kept for new in offered - kept]
    # A lower power stays if there is a hint of it and it would matter, since a wrong zero would move the wells.
    safe = (own for own in [*subsets, offered] if not any(lower) or cautious(own) <= cautious(offered))
    return min((subset for subset in safe if allowed(subset, below)), key=cost)


def _is_own(term: Term, component: Component) -> bool:
    return len(component) == 1 and term.node == symbol(f"x{component[0] + 1}")


def _lower_powers(basis: Basis, group: Group, moved: Array) -> list[Subset]:
    """For each term, those that a new origin of the `moved` arguments would add to it, if all of them are offered."""
    owners, powers = [], []
    for (component, index), *shared in group.coefficients:
        found = expand(basis.terms[component][index].node, (0,) * len(moved)) or {}
        owners.append(component)
        powers.append(next(iter(found)) if len(found) == 1 and not shared else None)
    number = {key: j for j, key in enumerate(zip(owners, powers))}

    def lower(component: Component, own: tuple[int, ...]) -> Subset:
        wanted = {(component, less) for less in product(*(range(p * (not m), p + 1) for p, m in zip(own, moved)))}
        return frozenset(number[key] for key in wanted - {(component, own)} if wanted <= number.keys())

    return [frozenset() if own is None else lower(component, own) for component, own in zip(owners, powers)]
