"""Initial values as tables, from which each thread draws its own."""

import numpy as np

from coarsefit.arrays import Array
from coarsefit.model.expressions import DRAWS, Node
from coarsefit.model.indices import size, tabulated
from coarsefit.model.system import System, parts
from coarsefit.simulation.equations import clocks, indices_of, named_rows

FIXED, UNIFORM, FIRST_NORMAL = range(3)  # as in driver.h


def _draws(node: Node) -> bool:
    return node.op in DRAWS or any(map(_draws, node.args))


def can_be_tabulated(system: System) -> bool:
    """Each initial value is fixed, or one draw with nothing around it."""
    return not any(_draws(arg) for variable in parts(system).fast for arg in variable.initial.args)


def initial_tables(system: System, starts: Array) -> tuple[Array, Array]:
    """The kind of each row, and its two arguments as [start, row, argument]."""
    definition = parts(system)
    values = definition.values | named_rows(indices_of(definition.slow), starts.T)
    kinds, rows = [np.full(starts.shape[1], FIXED)], [np.stack([starts, starts], axis=2)]
    for variable in definition.fast:
        node, count = variable.initial, size(variable.indices)
        arguments = node.args if node.op in DRAWS else (node, node)
        one, other = (
            np.broadcast_to(tabulated(a, variable.indices, values), (count, len(starts))).T for a in arguments
        )
        if node.op == "normal":
            kinds.append(FIRST_NORMAL + np.arange(count) % 2)
            other = np.where(other >= 0, other, np.nan)
        else:
            kinds.append(np.full(count, UNIFORM if node.op == "uniform" else FIXED))
        rows.append(np.stack([one, other], axis=2))
    count = len(clocks(system))
    return np.hstack([*kinds, np.full(count, FIXED)]), np.hstack([*rows, np.zeros((len(starts), count, 2))])
