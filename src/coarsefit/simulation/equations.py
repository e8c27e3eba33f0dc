"""A system's equations on arrays [row, lane], with a row for each element of each variable."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.model.calculus import plus, times
from coarsefit.model.definition import Variable
from coarsefit.model.expressions import Node
from coarsefit.model.indices import shape, size, summed, tabulated
from coarsefit.model.system import System, parts


def first_rows(indices: Mapping[str, tuple[Node, ...]]) -> dict[str, int]:
    return dict(zip(indices, np.cumsum([0, *map(size, indices.values())]).tolist()))


def named_rows(indices: Mapping[str, tuple[Node, ...]], rows: Array) -> dict[str, Array]:
    return {
        name: rows[first : first + size(indices[name])].reshape(*shape(indices[name]), -1)
        for name, first in first_rows(indices).items()
    }


def indices_of(variables: Iterable[Variable]) -> dict[str, tuple[Node, ...]]:
    return {variable.name: variable.indices for variable in variables}


def kick(variable: Variable) -> Node:
    """Its noise, as an expression of the variables and the motions."""
    return plus(*(summed(times(one.size, one.motion), variable.indices) for one in variable.noise.values()))


def clocks(system: System) -> list[Node]:
    """The maps' periods. Each has a row after the variables', which counts the steps since it last struck."""
    return list(dict.fromkeys(variable.every for variable in parts(system).fast if variable.map))


class Equations:
    def __init__(self, system: System) -> None:
        self.parts = parts(system)
        self.indices = indices_of(self.parts.variables)
        self.rows = sum(map(size, self.indices.values()))

    def values(self, state: Array) -> dict[str, Any]:
        return self.parts.values | named_rows(self.indices, state)

    def each(self, nodes: Iterable[Node], state: Array, more: Mapping[str, Any] | None = None) -> Array:
        """An expression for each variable."""
        values = self.values(state) | dict(more or {})
        found = (tabulated(node, own, values) for node, own in zip(nodes, self.indices.values()))
        return np.vstack([np.broadcast_to(rows, (len(rows), state.shape[1])) for rows in found])

    def drift(self, state: Array) -> Array:
        return self.each((variable.drift for variable in self.parts.variables), state)

    def noise(self, state: Array, normals: Array) -> Array:
        return self.each(map(kick, self.parts.variables), state, named_rows(self.parts.motions, normals))

    def mapped(self, state: Array, every: Node | None = None) -> Array:
        """After the maps with this period, or after all."""
        variables = self.parts.variables
        return self.each((one.map if one.map and every in (None, one.every) else one.node for one in variables), state)
