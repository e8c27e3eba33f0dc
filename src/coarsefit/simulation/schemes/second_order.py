"""Weak order 2 for any Itô noise, with linear relaxation and its noise taken exactly. See docs/method.md."""

import math
from collections.abc import Callable, Container
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.model.calculus import ONE, ZERO, along, if_above, minus, plus, replaced, split_linear, times
from coarsefit.model.definition import Definition, Variable
from coarsefit.model.expressions import Node, evaluate, names, number, symbol
from coarsefit.model.indices import index, reference, substituted, summed
from coarsefit.simulation.equations import Equations, kick
from coarsefit.simulation.lowering import Bound
from coarsefit.simulation.schemes.scheme import SPARE, Scheme, Step
from coarsefit.simulation.values import Value

HALF, ROOT_TWO = number(0.5), math.sqrt(2)
# Before a variable's name, those of its stages.
REST, KICK, GUESS, PROBE = "rest ", "kick ", "guess ", "probe "


class Weights(NamedTuple):
    """With z = rate × h: exp z, h φ1(z), h φ2(z), and the standard deviation that unit noise reaches."""

    decay: Node
    first: Node
    second: Node
    spread: Node

    @classmethod
    def of(cls, rate: Node, h: Node) -> "Weights":
        z = times(rate, h)
        phi2 = HALF if z == ZERO else Node("phi2", (z,))
        phi1 = plus(ONE, times(z, phi2))
        decay = ONE if z == ZERO else Node("exp", (z,))
        spread = Node("sqrt", (times(h, phi1, plus(ONE, times(HALF, z, phi1))),))
        return cls(decay, times(h, phi1), times(h, phi2), spread)


class SecondOrder(Scheme):
    name, order, allows_noise = "second-order", 2, True

    def sets_of_normals(self, parts: Definition) -> int:
        noisy = {variable.name for variable in parts.variables if variable.noise}
        return 1 + any(names(one.size) & noisy for variable in parts.variables for one in variable.noise.values())

    def exact_rates(self, parts: Definition) -> list[Node]:
        return [rate for rate, _ in _split(parts)]

    def lower(self, step: Step) -> list[Value]:
        program, parts, state, lengths = step._replace(state=dict(step.state))
        split, variables = _split(parts), {variable.name: variable for variable in parts.variables}
        weights = {name: Weights.of(rate, h) for name, (rate, _), h in zip(variables, split, lengths)}
        in_sizes = {name for one in parts.variables for noise in one.noise.values() for name in names(noise.size)}

        def stage(prefix: str, variable: Variable, node: Node) -> Node:
            state[prefix + variable.name] = Bound(program.value(node, state), variable.indices)
            return ZERO if node == ZERO else reference(prefix + variable.name, variable.indices)

        changes = []
        for x, (rate, rest) in zip(parts.variables, split):
            decay, first, _, spread = weights[x.name]
            now = stage(REST, x, rest)
            stage(KICK, x, times(spread, kick(x)))
            guess = stage(GUESS, x, plus(times(decay, x.node), times(first, now), times(spread, kick(x))))
            if x.name in in_sizes:
                drifted = times(number(2), first, plus(times(rate, x.node), now))
                shaken = times(number(ROOT_TWO), spread, _renamed(kick(x), SPARE, parts.motions))
                stage(PROBE, x, plus(x.node, drifted, shaken))
            later_rate = _renamed(rate, GUESS, variables)
            drifting = ZERO if later_rate == rate else times(plus(later_rate, minus(rate)), guess)
            changes.append((guess, plus(_renamed(rest, GUESS, variables), minus(now), drifting)))
        updated = []
        for x, (guess, change) in zip(parts.variables, changes):
            own = weights[x.name]
            corrections = times(own.second, change), times(own.spread, _noise_correction(x, parts, weights))
            updated.append(program.value(plus(guess, *corrections), state))
        return updated

    def twin(self, equations: Equations, x: Array, h: Array, normals: Array) -> Array:
        (w, spare), drift, noise = normals[[0, -1]], equations.drift(x), equations.noise
        rate = equations.each(self.exact_rates(equations.parts), x)
        phi2 = evaluate(Node("phi2", (symbol("z"),)), {"z": rate * h})
        phi1 = 1 + rate * h * phi2
        spread = np.sqrt(h * phi1 * (1 + np.exp(rate * h)) / 2)
        kicked = spread * noise(x, w)
        guess = x + h * phi1 * drift + kicked
        probe = x + 2 * h * phi1 * drift + ROOT_TWO * spread * noise(x, spare)

        def slope(weights: Array, direction: Array) -> Array:
            return (noise(x + 1e-4 * direction, weights) - noise(x - 1e-4 * direction, weights)) / 2e-4

        correction = (noise(probe, w) - noise(x, w)) / 4 + slope(w / 2 - spare / (2 * ROOT_TWO), kicked)
        for unit in np.eye(len(w))[:, :, None]:
            correction -= slope(unit, spread * noise(x, unit)) / 2
        return guess + h * phi2 * (equations.drift(guess) - drift - rate * (guess - x)) + spread * correction


def _split(parts: Definition) -> list[tuple[Node, Node]]:
    """Each drift as rate × variable + rest. The rate of a fast variable may depend on the slow ones."""
    fast, every = ({one.name for one in variables} for variables in (parts.fast, parts.variables))
    return [split_linear(one.drift, one.node, fast if one.name in fast else every) for one in parts.variables]


def _renamed(node: Node, prefix: str, these: Container[str]) -> Node:
    return replaced(node, lambda one: one._replace(name=prefix + one.name) if one.name in these else one)


def _noise_correction(x: Variable, parts: Definition, weights: dict[str, Weights]) -> Node:
    """For sizes that change within the step. The spare normals stand in for the Lévy areas."""
    variables = {variable.name: variable for variable in parts.variables}
    noisy = {name for name, variable in variables.items() if variable.noise}

    def kicked(one: Node) -> Node:
        return one._replace(name=KICK + one.name) if one.name in noisy else ZERO

    def moved_by(motion: Node) -> Callable[[Node], Node]:
        def tangent(one: Node) -> Node:
            if one.name not in noisy:
                return ZERO
            other = variables[one.name]
            wanted = [index(f"{axis.name} {n}", int(axis.value)) for n, axis in enumerate(parts.motions[motion.name])]
            response = times(weights[one.name].spread, _response(other, reference(motion.name, wanted)))
            return substituted(response, dict(zip((*other.indices, *wanted), (*one.args, *motion.args))))

        return tangent

    terms = []
    for motion, size in x.noise.values():
        if not names(size).isdisjoint(variables):
            spare = times(number(-1 / (2 * ROOT_TWO)), _renamed(motion, SPARE, parts.motions))
            probed = times(number(0.25), plus(_renamed(size, PROBE, variables), minus(size)), motion)
            crossed = times(along(size, kicked), plus(times(HALF, motion), spare))
            terms.append(summed(plus(probed, crossed, times(number(-0.5), along(size, moved_by(motion)))), x.indices))
    return plus(*terms)


def _response(variable: Variable, motion: Node) -> Node:
    """The size with which one element of a motion drives the variable."""
    terms = []
    for own, size in variable.noise.values():
        if own.name == motion.name:
            apart = (Node("abs", (Node("-", pair),)) for pair in zip(own.args, motion.args))
            same = (if_above(distance, HALF, ZERO, ONE) for distance in apart)
            terms.append(summed(times(size, *same), (*variable.indices, *motion.args)))
    return plus(*terms)
