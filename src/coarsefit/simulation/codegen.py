"""The C source of one integrator step, for any system."""

from dataclasses import dataclass

from coarsefit.errors import InputError, one_of
from coarsefit.model.definition import Variable
from coarsefit.model.expressions import Node, number, symbol
from coarsefit.model.system import System, brownian_motions, parts
from coarsefit.simulation.lowering import ONE, Product, Program

SCHEMES = ("euler", "rk4")
# No user's name can look like these. Burn-in freezes the slow variables by a slow step of zero.
SLOW_STEP, FAST_STEP = "slow step", "fast step"

_FORMS = {
    "+": "{} + {}",
    "-": "{} - {}",
    "*": "{} * {}",
    "/": "{} / {}",
    "neg": "-{}",
    "sin": "v_sin({}, huge)",
    "cos": "v_cos({}, huge)",
}


@dataclass(frozen=True)
class Source:
    """C text, which holds none of the user's words, and the constants that it is to be given."""

    text: str
    constants: list[Node]


def choose_scheme(system: System, scheme: str | None) -> str:
    noisy = bool(brownian_motions(system))
    if scheme is None:
        return "euler" if noisy else "rk4"
    one_of(scheme, SCHEMES, "scheme")
    if scheme == "rk4" and noisy:
        raise InputError(f"rk4 is for systems without noise, and {system.name} has noise; use euler")
    return scheme


def generate(system: System, scheme: str) -> Source:
    slow, motions = parts(system).slow, brownian_motions(system)
    variables = slow + parts(system).fast
    steps = [symbol(SLOW_STEP if i < len(slow) else FAST_STEP) for i in range(len(variables))]
    state = {variable.name: f"x[{i}][b + u]" for i, variable in enumerate(variables)}
    program = Program()
    if scheme == "rk4":
        updated = _rk4(program, variables, steps, state)
    else:
        updated = _euler(program, variables, steps, state, motions)
    vectors, together = _vectors(len(variables), len(program.statements))
    sizes = {
        "VARIABLES": len(variables),
        "SLOW": len(slow),
        "MOTIONS": len(motions),
        "CONSTANTS": len(program.constants),
        "VECTORS": vectors,
        "TOGETHER": together,
        "HAS_TRIG": int(any(key[0] in ("sin", "cos") for key in program.statements)),
    }
    lines = [
        *(f'#include "{header}.h"' for header in ("vector", "elementary", "random")),
        *(f"#define {name} {value}" for name, value in sizes.items()),
        "#define EACH UNROLL for (int u = 0; u < TOGETHER; u++)",
        "INLINE void step(vd x[][VECTORS], const vd *c, vd z[][VECTORS], vu *angles, int huge, int b) {",
        *_statements(program),
        *(f"    EACH x[{i}][b + u] = {value};" for i, value in enumerate(updated)),
        "}",
        '#include "driver.h"',
    ]
    return Source("\n".join(lines) + "\n", list(program.constants))


def _vectors(variables: int, statements: int) -> tuple[int, int]:
    """Vectors in a tile, and how many of them are interleaved statement by statement.

    Independent vectors hide latency, but a long step has work enough of its own and would run out of registers.
    """
    if statements > 400:
        return 1, 1
    return (2, 1) if variables > 6 or statements > 150 else (4, 2 if statements > 40 else 4)


def _euler(
    program: Program, variables: list[Variable], steps: list[Node], state: dict[str, str], motions: list[str]
) -> list[str]:
    updated = []
    for variable, step in zip(variables, steps):
        products = [product.times(Product(coefficient=step)) for product in program.products(variable.drift, state)]
        for motion, size in variable.noise.items():
            increment = Product(False, Node("sqrt", (step,)), (f"z[{motions.index(motion)}][b + u]",))
            products.append(program.single(size, state).times(increment))
        updated.append(program.add(products, state[variable.name]))
    return updated


def _rk4(program: Program, variables: list[Variable], steps: list[Node], state: dict[str, str]) -> list[str]:
    """The slopes are summed by plain additions, which many CPUs run beside the multiplications."""
    stage = state
    sums: dict[str, Product] = {}
    for repeats, reach in ((1, 0.5), (2, 0.5), (2, 1.0), (1, None)):
        following = {}
        for variable, step in zip(variables, steps):
            name, slope = variable.name, program.single(variable.drift, stage)
            value = program.product(slope.factors or [program.constant(ONE)])
            slope = slope._replace(factors=(value,)).times(Product(coefficient=step))
            if reach:
                following[name] = program.add([slope.times(Product(coefficient=number(reach)))], state[name])
            value = program.emit("+", value, value) if repeats == 2 else value
            sums[name] = slope._replace(
                factors=(program.emit("+", *sums[name].factors, value) if name in sums else value,)
            )
        stage = following
    return [program.add([sums[name].times(Product(coefficient=number(1 / 6)))], value) for name, value in state.items()]


def _statements(program: Program) -> list[str]:
    targets = program.statements
    lines = [f"    vd {target.replace('[u]', '[TOGETHER]')};" for target in targets.values()]
    done = set()
    for (op, *args), target in targets.items():
        if target in done:
            continue
        if op in ("sin", "cos"):
            lines.append(f"    EACH note_angle(angles, {args[0]});")
            sine, cosine = targets.get(("sin", *args)), targets.get(("cos", *args))
            if sine and cosine:
                done |= {sine, cosine}
                lines.append(f"    EACH v_sincos({args[0]}, &{sine}, &{cosine}, huge);")
                continue
        value = _FORMS[op].format(*args) if op in _FORMS else f"v_{op}({', '.join(args)})"
        lines.append(f"    EACH {target} = {value};")
    return lines
