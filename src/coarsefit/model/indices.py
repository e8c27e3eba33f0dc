"""Indexed expressions: x[k - 1], sum(j, y[k, j]), and an index as a number."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any

from coarsefit.model.expressions import Node, evaluate, free, number

# Stands in a parser's names for something that takes indices. Its arguments are the expression, and then those.
ARRAY = "array"


def index(name: str, size: int) -> Node:
    return Node("index", value=size, name=name)


def reference(name: str, places: Sequence[Node]) -> Node:
    return Node("name", tuple(places), name=name)


def shape(indices: Iterable[Node]) -> tuple[int, ...]:
    return tuple(int(one.value) for one in indices)


def size(indices: Iterable[Node]) -> int:
    return math.prod(shape(indices))


def declared(body: Node, indices: Sequence[Node]) -> Node:
    return Node(ARRAY, (body, *indices)) if indices else body


def split_key(key: str) -> tuple[str, list[str]]:
    """y[k, j] as y, and k and j."""
    match = re.fullmatch(r"(.*?)\s*\[(.*)\]", key)
    return (match[1], [place.strip() for place in match[2].split(",")]) if match else (key, [])


def element_names(name: str, indices: Sequence[Node]) -> list[str]:
    places = product(*map(range, shape(indices)))
    return [f"{name}[{','.join(map(str, place))}]" for place in places] if indices else [name]


def summed(body: Node, kept: Iterable[Node]) -> Node:
    """Over all its indices but those kept."""
    for one in sorted(free(body).difference(kept)):
        body = Node("sum", (one, body))
    return body


def wrapped(place: Node, length: float) -> Node:
    return place if place.op == "index" and place.value <= length else Node("mod", (place, number(length)))


def substituted(node: Node, places: Mapping[Node, Node]) -> Node:
    """With these expressions for its indices."""
    if node.op == "index":
        return wrapped(places[node], node.value) if node in places else node
    if node.op != "sum":
        return node._replace(args=tuple(substituted(arg, places) for arg in node.args))
    own, body = node.args
    inner = {one: place for one, place in places.items() if one != own and one in free(body)}
    fresh, taken = own, free(body).union(*map(free, inner.values()))
    if any(own in free(place) for place in inner.values()):
        while fresh in taken:
            fresh = fresh._replace(name=fresh.name + "'")
    return Node("sum", (fresh, substituted(body, inner | {own: fresh})))


def tabulated(node: Node, indices: Sequence[Node], values: Mapping[str, Any], functions: Any = None) -> Any:
    """[element, lane] for each value of the indices. An indexed value is [*its indices, lane], or has no lanes."""
    import numpy as np

    lengths = shape(indices)
    where = dict(zip(indices, (axis[..., None] for axis in np.indices(lengths, sparse=True))))
    found = np.atleast_1d(evaluate(node, values, functions, where))
    return np.broadcast_to(found, (*lengths, found.shape[-1])).reshape(-1, found.shape[-1])


def widest_loop(node: Node) -> int:
    """The most values that any part of it has."""
    own = size(free(node.args[1]) | {node.args[0]} if node.op == "sum" else free(node))
    return max([own, *map(widest_loop, node.args)]) if node.args else own
