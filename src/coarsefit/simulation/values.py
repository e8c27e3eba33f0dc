"""A value in vector code: one vector of lanes for each value of its indices."""

from collections.abc import Mapping
from typing import NamedTuple

from coarsefit.model.expressions import Node, free
from coarsefit.model.indices import substituted

STATE, NORMALS, CONSTANT, TABLE, COMPUTED = "state", "normals", "constant", "table", "computed"


class Value(NamedTuple):
    """The elements at `places` of an array that lies along `axes`, and is found in its `home` by its `number`."""

    home: str
    number: int
    axes: tuple[Node, ...] = ()
    places: tuple[Node, ...] = ()

    @classmethod
    def whole(cls, home: str, number: int, axes: tuple[Node, ...]) -> "Value":
        return cls(home, number, axes, axes)

    @property
    def array(self) -> "Value":
        return self._replace(places=self.axes)

    @property
    def indices(self) -> frozenset[Node]:
        return frozenset[Node]().union(*map(free, self.places))

    def at(self, places: Mapping[Node, Node]) -> "Value":
        return self._replace(places=tuple(substituted(place, places) for place in self.places))


class Statement(NamedTuple):
    """`op` of the arguments, once for each value of the indices in `loop`."""

    op: str
    args: tuple[Value, ...]
    loop: tuple[Node, ...]
    summed: Node | None = None
