"""Parameters inside terms, by Gauss and Newton's method.

About given values, a function's derivative by a parameter is one more term, whose coefficient is the step to take. So
every step is an ordinary linear fit, and at the last one the errors are joint with the coefficients'.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from coarsefit.arrays import Array, thinned
from coarsefit.errors import InputError
from coarsefit.estimation.auto import estimator_for
from coarsefit.estimation.gmm.noisy import Noisy, joined, padded
from coarsefit.estimation.gmm.solution import FittedFunction, Solution, Window
from coarsefit.estimation.outcome import Outcome, Specification
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.features import column_norms
from coarsefit.model.basis.naming import Component, numbered
from coarsefit.model.basis.parameters import at_values, placeholder
from coarsefit.model.basis.terms import Term
from coarsefit.model.calculus import minus, over, plus, times
from coarsefit.model.expressions import Node, evaluate, names, number
from coarsefit.policy import FAR, NEGLIGIBLE, TOLERANCE

MOST_STEPS = 25
MOST_SCANS = 4
# The search ends at a step of this share of the standard error.
SETTLED = 0.1
# Derivatives are differences over this share of a parameter.
NUDGE = 1e-4
# A step is halved until the terms' change is within this share of what their derivatives predict.
BENDING = 0.5


@dataclass(frozen=True, eq=False)
class Linearised:
    template: Basis  # whose terms hold the parameters' placeholders
    values: Mapping[str, float]
    coefficients: Mapping[Component, Array]  # of the template's terms; a function that is left out has 1 for each

    def _uses(self, component: Component, name: str) -> list[tuple[float, Node]]:
        """The terms with this parameter, each with its coefficient."""
        terms = self.template.terms[component]
        pairs = list(zip(self.coefficients.get(component, np.ones(len(terms))).tolist(), (term.node for term in terms)))
        if self.template.known_drift and len(component) == 1:
            pairs.append((1.0, self.template.known_drift[component[0]].node))
        return [(size, node) for size, node in pairs if placeholder(name).name in names(node)]

    @property
    def places(self) -> list[tuple[Component, str]]:
        """Each function with each parameter that it has."""
        return [(c, name) for c in self.template.terms for name in self.values if self._uses(c, name)]

    def _part(self, component: Component, name: str, values: Mapping[str, float]) -> Node:
        """As much of the function as depends on the parameter."""
        return plus(*(times(number(size), at_values(node, values)) for size, node in self._uses(component, name)))

    def _derivative(self, component: Component, name: str) -> Node:
        nudge = NUDGE * (abs(self.values[name]) or 1)
        above, below = (
            self._part(component, name, {**self.values, name: self.values[name] + by}) for by in (nudge, -nudge)
        )
        return over(plus(above, minus(below)), number(2 * nudge))

    @property
    def basis(self) -> Basis:
        """The terms at the values, and after them the derivatives."""
        basis = self.template.at(self.values)
        terms = {c: list(each) for c, each in basis.terms.items()}
        for component, name in self.places:
            terms[component].append(Term(name, self._derivative(component, name), is_derivative=True))
        return replace(basis, terms=terms)

    def steps(self, solution: Solution) -> Noisy:
        """That which each of the `places` asks for."""
        rows = []
        for component, name in self.places:
            position = [each for c, each in self.places if c == component].index(name)
            coefficients = solution.parts[component].coefficients
            rows.append(
                coefficients.mapped(np.eye(len(coefficients.values))[[len(self.template.terms[component]) + position]])
            )
        return joined(rows)

    def agreed(self, solution: Solution) -> tuple[Solution, Noisy]:
        """The solution in which all functions with a parameter ask for one step, and the step of each parameter."""
        owners = [name for _, name in self.places]
        firsts = np.eye(len(owners))[[owners.index(name) for name in owners]]
        differences = self.steps(solution).mapped((np.eye(len(owners)) - firsts)[firsts.diagonal() == 0])
        solution = _given_zero(solution, differences) if len(differences.values) else solution
        return solution, self.steps(solution).mapped(np.eye(len(owners))[[owners.index(name) for name in self.values]])

    def moved(self, solution: Solution, step: Noisy, x: Array, share: float = 1) -> "Linearised":
        """By as much of the step as the derivatives hold for, over the points x[argument, point], or of this share."""
        while not self.is_straight(share * step.values, x):
            share /= 2
        values = {name: float(value + share * each) for (name, value), each in zip(self.values.items(), step.values)}
        # The solution's coefficients are those after the whole step.
        there = _given_zero(solution, Noisy((1 - share) * step.values, step.influence))
        coefficients = {c: there.parts[c].coefficients.values[: len(each)] for c, each in self.template.terms.items()}
        return Linearised(self.template, values, coefficients)

    def is_straight(self, step: Array, x: Array) -> bool:
        at = dict(zip(numbered(len(x)), x))
        for (component, name), size in ((place, step[list(self.values).index(place[1])]) for place in self.places):
            if abs(size) > NUDGE * abs(self.values[name]) + 1e-300:
                here, there = (
                    self._part(component, name, {**self.values, name: self.values[name] + by}) for by in (0, size)
                )
                predicted = size * evaluate(self._derivative(component, name), at)
                if not np.linalg.norm(evaluate(there, at) - evaluate(here, at) - predicted) <= BENDING * np.linalg.norm(
                    predicted
                ):
                    return False
        return True


def _given_zero(solution: Solution, condition: Noisy, keeps_error: bool = False) -> Solution:
    """The likeliest solution in which these estimates are zero."""
    sources = padded(condition.influence, solution.sources)

    def moved(form: Noisy) -> Noisy:
        influence = padded(form.influence, solution.sources)
        scales = column_norms(sources)
        slopes = np.linalg.lstsq(sources / scales, influence)[0] / scales[:, None]
        return Noisy(
            form.values - condition.values @ slopes, influence if keeps_error else influence - sources @ slopes
        )

    parts = solution.parts.items()
    return solution.with_parts({c: FittedFunction(part.orthonormal, *map(moved, part.forms)) for c, part in parts})


def _without_steps(solution: Solution, step: Noisy, outcome: Outcome) -> Solution:
    """What is left of the steps is within their error. The derivatives then only carry that error."""
    solution = _given_zero(solution, step, keeps_error=True)
    derivatives = [term for terms in outcome.basis.terms.values() for term in terms if term.is_derivative]
    others = [term for terms in outcome.basis.terms.values() for term in terms if not term.is_derivative]
    is_needed = outcome.features.matrix(others).any(axis=1) | ~outcome.features.matrix(derivatives).any(axis=1)
    parts = {
        c: part._replace(function=part.function._replace(values=part.function.values * is_needed))
        for c, part in solution.parts.items()
    }
    return solution.with_parts(parts)


def with_parameters(specification: Specification, solved: Callable[[Specification], Outcome]) -> Outcome:
    """`solved` is the whole fit of linear terms, which chooses the gap. The parameters are then settled at that gap."""
    assert specification.basis.free
    guesses, template = specification.basis.free
    point = Linearised(replace(template, circles=specification.basis.circles), guesses, {})
    point = _settled(point, specification, None)
    for _ in range(MOST_SCANS):
        outcome = solved(replace(specification, basis=point.basis))
        solution, step = point.agreed(outcome.solution)
        if _is_small(step, point):
            break
        point = point.moved(solution, step, thinned(outcome.arguments))
        point = _settled(point, outcome.specification, outcome.solution.window)
    else:
        # The gap keeps changing with the parameters, so it stays the last one.
        gap, t = outcome.solution.window
        outcome = solved(
            replace(specification, basis=point.basis, options=replace(specification.options, gap=gap, t=t))
        )
        solution, step = point.agreed(outcome.solution)
    for name, unit in zip(point.values, np.diag(step.stderr)):
        if not np.isfinite(unit).all() or not point.is_straight(unit / 2, thinned(outcome.arguments)):
            raise InputError(
                f"--free: the data cannot fix {name}. It is {point.values[name]:.4g} ± {unit.max():.2g}, "
                "over which the terms change out of all proportion; give it a value, or record more widely"
            )
    found = Noisy(np.array(list(point.values.values())), step.influence)
    return replace(outcome, solution=_without_steps(solution, step, outcome), parameters=(list(point.values), found))


def _is_small(step: Noisy, point: Linearised) -> bool:
    sizes = np.abs(list(point.values.values()))
    return bool(
        (np.abs(step.values) <= np.maximum(SETTLED * np.nan_to_num(step.stderr), NUDGE * NEGLIGIBLE * sizes)).all()
    )


def _settled(point: Linearised, specification: Specification, window: Window | None) -> Linearised:
    """At this window. Without one it is the shortest that may do, and the search need only come near."""
    for count in range(1, MOST_STEPS + 1):
        solution, x = _solved_about(point, specification, window)
        solution, step = point.agreed(solution)
        if not np.isfinite(step.values).all() or count == MOST_STEPS and window:
            where = ", ".join(f"{name} = {value:.4g}" for name, value in point.values.items())
            raise InputError(
                f"--free: the search does not converge; after {count} steps it is at {where}. Try other first "
                "guesses, or fewer parameters: the data may not fix them all"
            )
        # The first solution only sizes the derivatives, by its coefficients.
        is_sized = bool(point.coefficients)
        # What a step leaves is far less than the step.
        is_done = is_sized and _is_small(Noisy(step.values * (1 / FAR if window else TOLERANCE), step.influence), point)
        point = point.moved(solution, step, x, share=float(is_sized))
        if is_done:
            break
    return point


def _solved_about(point: Linearised, specification: Specification, window: Window | None) -> tuple[Solution, Array]:
    """The linear fit, and places that the data visit."""
    estimator = estimator_for(replace(specification, basis=point.basis), specification.options)
    record = estimator.record
    solution = estimator.solution(window or record.window(specification.options.gap or record.least_gap, None))
    for component, name in point.places:
        terms = solution.parts[component].orthonormal
        if terms.rank < len(terms.terms):
            raise InputError(
                f"--free: the data cannot fix {name}. At {name} = {point.values[name]:.4g}, a change of it does only "
                "what other coefficients or parameters can do; leave it out, or try another first guess"
            )
    return solution, thinned(record.points)
