"""Statements gathered into as few loops as their order allows, and the memory that passes values between loops."""

from collections import defaultdict
from dataclasses import dataclass, field

from coarsefit.model.expressions import Node
from coarsefit.model.indices import size
from coarsefit.simulation.lowering import Program
from coarsefit.simulation.values import COMPUTED, STATE, Statement, Value

COPY = "copy"


@dataclass
class Loop:
    axes: tuple[Node, ...]
    statements: dict[Value, Statement] = field(default_factory=dict)
    stores: dict[Value, Value] = field(default_factory=dict)  # into the state, once the statements are done


@dataclass
class Schedule:
    loops: list[Loop]
    slots: dict[Value, int]  # of the values that are kept in memory for a later loop
    scratch: int


def schedule(program: Program, updates: dict[Value, Value]) -> Schedule:
    """Each statement runs as late as it can, so that little has to be kept."""
    results = {target: program.fresh(COPY, value, target.axes) for target, value in updates.items()}
    # Rounds are counted back from the last. Within one, no loop needs another's values.
    rounds = dict.fromkeys(results.values(), 0)
    placed: dict[tuple[int, tuple[Node, ...]], list[tuple[Value, Statement]]] = defaultdict(list)
    for statement, value in reversed(program.statements.items()):
        if value in rounds:
            placed[rounds[value], statement.loop].append((value, statement))
            for arg in statement.args:
                if arg.home == COMPUTED:
                    apart = not _in_step(arg, statement) or program.makers[arg.number].summed is not None
                    rounds[arg.array] = max(rounds.get(arg.array, 0), rounds[value] + apart)
    loops = {key: Loop(key[1], dict(reversed(placed[key]))) for key in sorted(placed, key=lambda key: -key[0])}
    last = [statement for (back, _), loop in loops.items() if not back for statement in loop.statements.values()]
    copies = []
    for target, result in results.items():
        readers = [(arg, one) for one in last for arg in one.args if arg.home == STATE and arg.array == target]
        own = loops[0, result.axes]
        # The state is overwritten in place only if no later element reads it.
        if all(one.loop == own.axes and arg == target for arg, one in readers):
            own.stores[target] = result
        else:
            copies.append(Loop(result.axes, stores={target: result}))
    return _with_slots([*loops.values(), *copies], keep_scalars=False)


def in_pieces(plan: Schedule, most: int) -> Schedule:
    """The same work in loops of about `most` statements, which share nothing but memory and so compile one by one."""
    pieces = []
    for loop in plan.loops:
        parts = [Loop(loop.axes)]
        # The sine and cosine of one angle are computed together, and would round otherwise apart.
        angles: dict[tuple[Value, ...], Loop] = {}
        for value, statement in loop.statements.items():
            if len(parts[-1].statements) >= most:
                parts.append(Loop(loop.axes))
            part = angles.setdefault(statement.args, parts[-1]) if statement.op in ("sin", "cos") else parts[-1]
            part.statements[value] = statement
        stores = list(loop.stores.items())
        pieces += parts + [Loop(loop.axes, stores=dict(stores[n : n + most])) for n in range(0, len(stores), most)]
    return _with_slots(pieces, keep_scalars=True)


def _with_slots(loops: list[Loop], keep_scalars: bool) -> Schedule:
    last_use = {}
    for position, loop in enumerate(loops):
        for arg in (*(arg for one in loop.statements.values() for arg in one.args), *loop.stores.values()):
            if arg.home == COMPUTED and (arg.axes or keep_scalars) and arg.array not in loop.statements:
                last_use[arg.array] = position
    return Schedule(loops, *_slots(loops, last_use))


def _in_step(arg: Value, statement: Statement) -> bool:
    return arg.places == arg.axes == statement.loop


def _slots(loops: list[Loop], last_use: dict[Value, int]) -> tuple[dict[Value, int], int]:
    slots, used = {}, 0
    vacant: dict[int, list[int]] = defaultdict(list)
    for position, loop in enumerate(loops):
        for value in filter(last_use.__contains__, loop.statements):
            if not vacant[length := size(value.axes)]:
                vacant[length].append(used)
                used += length
            slots[value] = vacant[length].pop()
        for value in (value for value, last in last_use.items() if last == position):
            vacant[size(value.axes)].append(slots[value])
    return slots, used
