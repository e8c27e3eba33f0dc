"""Scheduled loops as the lines of a C function."""

import math
from collections.abc import Iterator, Sequence

from coarsefit.model.expressions import Node
from coarsefit.model.indices import shape, size
from coarsefit.simulation.loops import COPY, Loop, Schedule
from coarsefit.simulation.values import COMPUTED, CONSTANT, NORMALS, STATE, TABLE, Statement, Value

_FORMS = {
    "+": "{} + {}",
    "-": "{} - {}",
    "*": "{} * {}",
    "/": "{} / {}",
    "neg": "-{}",
    "sin": "v_sin({}, huge)",
    "cos": "v_cos({}, huge)",
    COPY: "{}",
}
_HOMES = {
    STATE: "x[{}][b + u]",
    NORMALS: "z[{}][b + u]",
    CONSTANT: "c[{}]",
    TABLE: "splat(tables[{}])",
    COMPUTED: "kept[{}][b + u]",
}

Lookup = tuple[tuple[Node, ...], tuple[Node, ...], tuple[Node, ...]]


class Text:
    """`lookups` are the tables of positions that the lines read: places, along axes, for each value of indices."""

    def __init__(self, plan: Schedule) -> None:
        self._slots, self._loop = plan.slots, Loop(())
        self.lookups: dict[Lookup, int] = {}
        self.of_loops: list[list[str]] = []
        for self._loop in plan.loops:
            scalars = [f"vd v{value.number}[TOGETHER];" for value in self._loop.statements if not value.axes]
            self.of_loops.append([f"    {line}" for line in (*scalars, *self._nest())])
        self.lines = [line for lines in self.of_loops for line in lines]

    def _nest(self) -> Iterator[str]:
        axes, statements = self._loop.axes, self._loop.statements
        heads = [f"for (int i{n} = 0; i{n} < {length}; i{n}++) {{" for n, length in enumerate(shape(axes))]
        sums = [value for value, one in statements.items() if one.summed]
        # A sum over the innermost index stays in a register.
        inner = [value for value in sums if value.axes and statements[value].summed == axes[-1]]
        for value in sums:
            if not value.axes:
                yield f"EACH {self._local(value)} = splat(0);"
            elif value not in inner:
                cleared = _HOMES[COMPUTED].format(f"{self._slots[value]} + i")
                yield f"for (int i = 0; i < {size(value.axes)}; i++) EACH {cleared} = splat(0);"
        yield from heads[:-1]
        yield from (f"vd v{value.number}[TOGETHER] = {{0}};" for value in inner)
        yield from heads[-1:]
        yield from (f"vd v{value.number}[TOGETHER];" for value in statements if value.axes and value not in sums)
        for value, statement in statements.items():
            if statement.summed:
                total = self._local(value) if value in inner or not value.axes else self._stored(value)
                yield f"EACH {total} += {self._read(statement.args[0])};"
            else:
                yield from self._assigned(value, statement)
                if value in self._slots:
                    yield f"EACH {self._stored(value)} = {self._local(value)};"
        yield from (
            f"EACH {self._stored(target)} = {self._read(value)};" for target, value in self._loop.stores.items()
        )
        yield from "}" * bool(axes)
        yield from (f"EACH {self._stored(value)} = {self._local(value)};" for value in inner)
        yield from "}" * (len(axes) - 1)
        totals = (value for value in sums if not value.axes and value in self._slots)
        yield from (f"EACH {self._stored(value)} = {self._local(value)};" for value in totals)

    def _assigned(self, value: Value, statement: Statement) -> Iterator[str]:
        op, args = statement.op, list(map(self._read, statement.args))
        if op in ("sin", "cos"):
            pair = {
                other.op: made
                for made, other in self._loop.statements.items()
                if other.op in ("sin", "cos") and other.args == statement.args
            }
            if value != next(iter(pair.values())):
                return
            yield f"EACH note_angle(angles, {args[0]});"
            if len(pair) == 2:
                yield f"EACH v_sincos({args[0]}, &{self._local(pair['sin'])}, &{self._local(pair['cos'])}, huge);"
                return
        call = _FORMS[op].format(*args) if op in _FORMS else f"v_{op}({', '.join(args)})"
        yield f"EACH {self._local(value)} = {call};"

    @staticmethod
    def _local(value: Value) -> str:
        return f"v{value.number}[u]"

    def _read(self, value: Value) -> str:
        at_hand = value.home == COMPUTED and (value.array not in self._slots or value in self._loop.statements)
        return self._local(value) if at_hand else self._stored(value)

    def _stored(self, value: Value) -> str:
        first = self._slots[value.array] if value.home == COMPUTED else value.number
        if all(place.op == "index" for place in value.places):
            return _HOMES[value.home].format(self._position(first, value.places, value.axes))
        indices = tuple(axis for axis in self._loop.axes if axis in value.indices)
        begin = self.lookups.setdefault((value.places, value.axes, indices), sum(size(key[2]) for key in self.lookups))
        return _HOMES[value.home].format(f"{first} + places[{self._position(begin, indices, indices)}]")

    def _position(self, first: int, indices: Sequence[Node], axes: Sequence[Node]) -> str:
        lengths = shape(axes)
        steps = (f"{math.prod(lengths[n + 1 :])} * i{self._loop.axes.index(one)}" for n, one in enumerate(indices))
        return " + ".join([str(first), *steps])
