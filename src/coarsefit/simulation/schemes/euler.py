"""Euler-Maruyama."""

import numpy as np

from coarsefit.arrays import Array
from coarsefit.model.expressions import Node, free
from coarsefit.simulation.equations import Equations
from coarsefit.simulation.lowering import Product
from coarsefit.simulation.schemes.scheme import Scheme, Step
from coarsefit.simulation.values import Value


class Euler(Scheme):
    name, order, allows_noise = "euler", 1, True

    def lower(self, step: Step) -> list[Value]:
        (program, parts, state, lengths), updated = step, []
        for variable, h in zip(parts.variables, lengths):
            products = [product.times(Product(coefficient=h)) for product in program.products(variable.drift, state)]
            for motion, size in variable.noise.values():
                one = program.single(size, state).times(program.single(motion, state))
                for index in sorted(free(motion).difference(variable.indices)):
                    one = Product(factors=(program.total(index, program.add([one])),))
                products.append(one.times(Product(coefficient=Node("sqrt", (h,)))))
            updated.append(program.add(products, state[variable.name].value))
        return updated

    def twin(self, equations: Equations, x: Array, h: Array, normals: Array) -> Array:
        return x + h * equations.drift(x) + np.sqrt(h) * equations.noise(x, normals[0])
