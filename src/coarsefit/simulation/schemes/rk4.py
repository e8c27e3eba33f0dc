"""The classical Runge-Kutta method."""

from coarsefit.arrays import Array
from coarsefit.model.calculus import ONE
from coarsefit.model.expressions import number
from coarsefit.simulation.equations import Equations
from coarsefit.simulation.lowering import Product
from coarsefit.simulation.schemes.scheme import Scheme, Step
from coarsefit.simulation.values import Value


class RungeKutta(Scheme):
    name, order, allows_noise = "rk4", 4, False

    def lower(self, step: Step) -> list[Value]:
        """The slopes are summed by plain additions, which many CPUs run beside the multiplications."""
        program, parts, state, lengths = step
        stage = state
        sums: dict[str, Product] = {}
        for repeats, reach in ((1, 0.5), (2, 0.5), (2, 1.0), (1, None)):
            following = {}
            for variable, h in zip(parts.variables, lengths):
                name, slope = variable.name, program.single(variable.drift, stage)
                value = program.product(slope.factors or [program.constant(ONE)])
                slope = slope._replace(factors=(value,)).times(Product(coefficient=h))
                if reach:
                    moved = program.add([slope.times(Product(coefficient=number(reach)))], state[name].value)
                    following[name] = state[name]._replace(value=moved)
                value = program.emit("+", value, value) if repeats == 2 else value
                sums[name] = slope._replace(
                    factors=(program.emit("+", *sums[name].factors, value) if name in sums else value,)
                )
            stage = following
        sixth = Product(coefficient=number(1 / 6))
        return [program.add([total.times(sixth)], state[name].value) for name, total in sums.items()]

    def twin(self, equations: Equations, x: Array, h: Array, normals: Array) -> Array:
        k1 = equations.drift(x)
        k2 = equations.drift(x + h / 2 * k1)
        k3 = equations.drift(x + h / 2 * k2)
        return x + h / 6 * (k1 + 2 * k2 + 2 * k3 + equations.drift(x + h * k3))
