"""The C source of one integrator step, for any system."""

from dataclasses import dataclass

from coarsefit.model.calculus import ONE, if_above, minus, over, plus
from coarsefit.model.expressions import Node, number, symbol
from coarsefit.model.indices import size
from coarsefit.model.system import System, brownian_motions, parts
from coarsefit.simulation.c_text import Lookup, Text
from coarsefit.simulation.equations import clocks, first_rows, indices_of
from coarsefit.simulation.loops import in_pieces, schedule
from coarsefit.simulation.lowering import Bound, Program, State
from coarsefit.simulation.schemes import scheme_named
from coarsefit.simulation.schemes.scheme import SPARE, Step
from coarsefit.simulation.values import NORMALS, STATE, Value

# No user's name can look like these. Burn-in freezes the slow variables by a slow step of zero.
SLOW_STEP, FAST_STEP, CLOCK = "slow step", "fast step", "clock "
OPERATION_NS, NORMAL_NS = 0.05, 1.0
# What a function costs, in plain operations.
_WEIGHTS = dict.fromkeys(("sin", "cos", "exp", "log", "tanh"), 12) | {"pow": 30, "phi2": 30, "/": 6, "sqrt": 8}
# NVIDIA's compiler takes time and memory that grow faster than a function's length. Both are in statements.
LONGEST_GPU_STEP, GPU_PIECE = 400, 50
_PARAMETERS = (
    "vd x[][VECTORS], const vd *c, vd z[][VECTORS], vd kept[][VECTORS], const double *tables, "
    "const int32_t *places, vu *angles, int huge, int b"
)


@dataclass(frozen=True)
class Source:
    """C text, which holds none of the user's words, and the numbers that it is to be given."""

    lines: list[str]
    sizes: dict[str, int]
    constants: list[Node]
    tables: list[tuple[Node, tuple[Node, ...]]]
    lookups: list[Lookup]
    operations: int  # in one step

    @property
    def text(self) -> str:
        return self.with_lines([])

    def with_lines(self, more: list[str]) -> str:
        return "\n".join([*self.lines, *more, '#include "driver.h"', ""])

    @property
    def nanoseconds(self) -> float:
        """For a path's step, roughly, on a core with AVX-512."""
        return OPERATION_NS * self.operations + NORMAL_NS * self.sizes["DRAWS"]


def generate(system: System, scheme: str, warp: int | None = None) -> Source:
    """On a GPU a vector is one thread, and the arrays of a large system have a column for each of a `warp`."""
    definition, method = parts(system), scheme_named(scheme)
    rows = indices_of(definition.variables) | {f"{CLOCK}{n}": () for n in range(len(clocks(system)))}
    prefixes = ("", SPARE)[: method.sets_of_normals(definition)]
    draws = {prefix + name: own for prefix in prefixes for name, own in definition.motions.items()}
    state = _bound(STATE, rows) | _bound(NORMALS, draws)
    program = Program(definition.indices)
    lengths = [symbol(SLOW_STEP)] * len(definition.slow) + [symbol(FAST_STEP)] * len(definition.fast)
    updated = method.lower(Step(program, definition, state, lengths))
    stepped = state | {name: state[name]._replace(value=value) for name, value in zip(rows, updated)}
    stepped = _after_maps(program, system, stepped)
    plan = schedule(program, {state[name].value: stepped[name].value for name in rows})
    statements = [one for loop in plan.loops for one in loop.statements.values()]
    split = bool(warp) and len(statements) > LONGEST_GPU_STEP
    plan = in_pieces(plan, GPU_PIECE) if split else plan
    body = Text(plan)
    looped = split or any(loop.axes for loop in plan.loops)
    functions = sum(one.op in _WEIGHTS for one in statements)
    vectors, together = (1, 1) if looped else _vectors(len(rows), len(statements) - len(rows), functions)
    if warp:
        vectors, together = warp if looped else 1, 1
    sizes = {
        "VARIABLES": sum(map(size, rows.values())),
        "SLOW": len(system.variables),
        "MOTIONS": brownian_motions(system),
        "DRAWS": sum(map(size, draws.values())),
        "CONSTANTS": len(program.constants),
        "LOOPED": int(looped),
        "KEPT": plan.scratch,
        "VECTORS": vectors,
        "HAS_TRIG": int(any(one.op in ("sin", "cos") for one in statements)),
    }
    lines = [
        *(f'#include "{header}.h"' for header in ("vector", "elementary", "random")),
        *(f"#define {name} {value}" for name, value in sizes.items()),
        f"#define TOGETHER {together}",
        "#define EACH UNROLL for (int u = 0; u < TOGETHER; u++)",
        *(_step_in_pieces(body) if split else _function("INLINE", "step", body.lines)),
    ]
    operations = sum(size(one.loop) * _WEIGHTS.get(one.op, 1) for one in statements)
    numbers = list(program.constants), list(program.tables), list(body.lookups)
    return Source(lines, sizes, *numbers, operations)


def _function(qualifiers: str, name: str, lines: list[str]) -> list[str]:
    return [f"{qualifiers} void {name}({_PARAMETERS}) {{", *lines, "}"]


def _step_in_pieces(body: Text) -> list[str]:
    pieces, calls = [], []
    for n, lines in enumerate(body.of_loops):
        pieces += _function(
            "static __attribute__((noinline))", f"piece{n}", ["    huge = 0;  // as on every GPU", *lines]
        )
        calls.append(f"    piece{n}(x, c, z, kept, tables, places, angles, huge, b);")
    return pieces + _function("INLINE", "step", calls)


def _bound(home: str, indices: dict[str, tuple[Node, ...]]) -> State:
    return {
        name: Bound(Value.whole(home, row, indices[name]), indices[name]) for name, row in first_rows(indices).items()
    }


def _vectors(variables: int, statements: int, functions: int) -> tuple[int, int | str]:
    """Vectors in a tile, and how many of them are interleaved statement by statement.

    Independent vectors hide latency, but a long step has work enough of its own and would run out of registers.
    """
    if statements > 400:
        return 1, 1
    if variables > 6 or statements > 150:
        return 2, 1
    # Four at a time of several functions are slower with AVX-512, but quicker with AVX2.
    return 4, 2 if statements > 40 else "(WIDTH > 4 ? 2 : 4)" if functions > 1 else 4


def _after_maps(program: Program, system: System, state: State) -> State:
    """A clock strikes at the end of the step that is nearest to its time. All maps see the same state."""
    following = {}
    for n, every in enumerate(clocks(system)):
        count, period = plus(symbol(f"{CLOCK}{n}"), ONE), over(every, symbol(FAST_STEP))
        due = count, plus(period, number(-0.5))
        following[f"{CLOCK}{n}"] = if_above(*due, plus(count, minus(period)), count)
        for variable in parts(system).fast:
            if variable.map and variable.every == every:
                following[variable.name] = if_above(*due, variable.map, variable.node)
    return state | {name: state[name]._replace(value=program.value(node, state)) for name, node in following.items()}
