"""The names that a system declares, and its expressions in them."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from coarsefit.errors import suggestion
from coarsefit.model.expressions import RESERVED, SYSTEM_FUNCTIONS, Node, free, names
from coarsefit.model.fields import Fields
from coarsefit.model.indices import declared, index, split_key, widest_loop
from coarsefit.model.parser import MAX_LOOP, NAME, parse
from coarsefit.model.yaml_text import Field

MAX_INDICES = 6
_MAY_USE = {
    **{key: f"{key} may use parameters alone" for key in ("burn_in", "max_step", "every")},
    "truth": "a true value may use parameters alone",
    "initial": "an initial value may use parameters and slow variables",
    "term": "an estimator sees the slow variables alone, so write other values as numbers",
}


class Scope:
    def __init__(self, fields: Fields, sizes: Mapping[str, Any]) -> None:
        self._fields = fields
        self.known: dict[str, Node] = {}
        if len(sizes) > MAX_INDICES:
            raise fields.error(("indices",), f"more indices than the limit of {MAX_INDICES}")
        for name, given in sizes.items():
            if re.search(NAME, text := fields.text(given, ("indices", name))) and not text[0].isdigit():
                raise fields.error(("indices", name), "a size is compiled in, so write it here as a number")
            length = fields.number(given, ("indices", name))
            if not length.is_integer() or not 1 <= length <= MAX_LOOP:
                raise fields.error(("indices", name), f"expected a whole number from 1 to {MAX_LOOP:,}, not {given}")
            self.declare(("indices", name), name, index(name, int(length)))
        self.indices = dict(self.known)

    def head(self, field: Field) -> tuple[str, tuple[Node, ...]]:
        """The name and the indices in the field's own key."""
        name, places = split_key(field[-1])
        for place in places:
            if place not in self.indices:
                hint = suggestion(place, self.indices) if self.indices else "; give their sizes, as in indices: {k: 8}"
                raise self._fields.error(field, f"{place!r} is not one of the `indices`{hint}")
        if len(set(places)) < len(places):
            raise self._fields.error(field, "an index stands here twice; declare a second one of the same size")
        return name, tuple(self.indices[place] for place in places)

    def declare(self, field: Field, name: str, body: Node, own: Sequence[Node] = ()) -> None:
        if not re.fullmatch(NAME, name):
            raise self._fields.error(field, "a name is a letter followed by letters, digits or _")
        if name in self.known:
            raise self._fields.error(field, f"the name {name!r} is already in use")
        if name in RESERVED:
            raise self._fields.error(field, f"the name {name!r} is reserved")
        self.known[name] = declared(body, own)

    def made_of(self, allowed: Collection[str]) -> dict[str, Node]:
        """These names, the indices, and the definitions that need no others."""
        return {name: node for name, node in self.known.items() if names(node).issubset(allowed)}

    def parse(
        self,
        value: Any,
        field: Field,
        own: Collection[Node] = (),
        known: Mapping[str, Node] | None = None,
        extra: Mapping[str, int] | None = None,
    ) -> Node:
        """An expression with one value for each value of the indices `own`."""
        known = self.known if known is None else known
        barred = dict.fromkeys(
            self.known.keys() - known.keys(), _MAY_USE.get(field[-1], "a parameter may use other parameters alone")
        )
        text, place = self._fields.text(value, field), self._fields.place(field)
        node = parse(text, known, place, {**SYSTEM_FUNCTIONS, **(extra or {})}, barred)
        for loose in sorted(free(node).difference(own)):
            raise self._fields.error(
                field, f"the index {loose.name} has no value here; sum over it, as in sum({loose.name}, ...)"
            )
        if self.indices and widest_loop(node) > MAX_LOOP:
            raise self._fields.error(field, f"this has more values than the limit of {MAX_LOOP:,}")
        return node
