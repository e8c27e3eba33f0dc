"""Terms with indices, as in `x[k]: x[k-1]*x[k+1], x[k]`: one equation that every site shares.

Each site is then a sample of a small problem. Its variables are the site's own, and whatever else the terms refer to
is an input, under the name that it has in them.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import TYPE_CHECKING, Any

from coarsefit.errors import InputError, suggestion
from coarsefit.model.basis.site_columns import families_in
from coarsefit.model.basis.terms import Clause, Terms, clauses
from coarsefit.model.expressions import SYSTEM_FUNCTIONS, Node, free
from coarsefit.model.indices import declared, index, reference, shape, size, split_key, tabulated
from coarsefit.model.parser import NAME, parse

if TYPE_CHECKING:
    from coarsefit.arrays import Array

MAX_INPUTS = 20
_INDEXED = rf"\[[^\]]*\b{NAME}"


@dataclass(frozen=True)
class Sites:
    families: dict[str, list[int]]  # each of the data's variables, with its shape
    indices: dict[str, int]
    variables: list[str]
    inputs: list[str]
    order: list[int]  # the data's column for each element of the families; empty if they stand in that order

    @property
    def own(self) -> list[Node]:
        return [index(name, self.indices[name]) for name in split_key(self.variables[0])[1]]

    @property
    def count(self) -> int:
        return size(self.own)

    @cached_property
    def _axes(self) -> dict[str, list[Node]]:
        """Of each family, by the site's own indices where those fit."""
        return {
            name: self.own if shape(self.own) == tuple(own) else [index(f"i{n}", one) for n, one in enumerate(own)]
            for name, own in self.families.items()
        }

    @cached_property
    def nodes(self) -> list[Node]:
        """Of the variables, and then the inputs."""
        known = {name: index(name, length) for name, length in self.indices.items()}
        known |= {name: declared(reference(name, axes), axes) for name, axes in self._axes.items()}
        return [parse(text, known, "the terms", SYSTEM_FUNCTIONS) for text in (*self.variables, *self.inputs)]

    @property
    def columns(self) -> dict[str, range]:
        edges = [0, *accumulate(map(size, self._axes.values()))]
        return dict(zip(self.families, map(range, edges, edges[1:])))

    @property
    def fitted(self) -> list[int]:
        """The data's column for each site of each variable."""
        own = (column for name in self.variables for column in self.columns[split_key(name)[0]])
        return [self.order[column] if self.order else column for column in own]

    def local(self, x: "Array") -> "Array":
        """[argument, site, ...] of x[column, ...]."""
        import numpy as np

        x = x[self.order] if self.order else x
        rows = np.ascontiguousarray(x.reshape(len(x), -1), float)
        values = {name: rows[at.start : at.stop].reshape(*self.families[name], -1) for name, at in self.columns.items()}
        found = np.empty((len(self.nodes), self.count, rows.shape[1]))
        for argument, node in zip(found, self.nodes):
            argument[:] = tabulated(node, self.own, values)
        return found.reshape(*found.shape[:2], *x.shape[1:])

    def to_dict(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("families", "indices", "variables", "inputs", "order")}


def have_indices(given: Iterable[Terms | None]) -> bool:
    return any(re.search(_INDEXED, text) for text in _texts(_clauses(given)))


def sites_of(given: Sequence[Terms | None], columns: Sequence[str], width: int) -> Sites | None:
    """None for terms without indices."""
    if not have_indices(given):
        return None
    stated = _clauses(given)
    texts = _texts(stated)
    used = list(dict.fromkeys(name for text in texts for name in re.findall(rf"\b({NAME})\s*\[", text)))
    families, order = families_in(columns or [str(column) for column in range(width)], used)
    for name in used:
        if families.get(name) == [1]:
            raise InputError(
                f"the terms use {name}[...], and the data have only one site. Give each site a column; an array has "
                "the shape (time, site), or (start, path, time, site)"
            )
        if not families.get(name):
            raise InputError(
                f"the terms use {name}[...], and the data have no such columns{suggestion(name, families)}"
            )
    variables = list(dict.fromkeys(key for clause in stated for key in clause.variables)) or _implied(texts, families)
    indices = _own_indices(variables, families)
    variables.sort(key=lambda variable: list(families).index(split_key(variable)[0]))
    for summed in (name for text in texts for name in re.findall(rf"\bsum\s*\(\s*({NAME})", text)):
        indices.setdefault(summed, _length_for(summed, texts, families))
    wanted = {name for text in texts for name in _references(text, {*families, *indices})}
    if len(inputs := sorted(wanted.difference(variables))) > MAX_INPUTS:
        raise InputError(f"the terms refer to more neighbours and sums than the limit of {MAX_INPUTS}")
    sites = Sites(families, indices, variables, inputs, order * (order != sorted(order)))
    for text, node in zip(inputs, sites.nodes[len(variables) :]):
        for loose in sorted(free(node).difference(sites.own)):
            raise InputError(f"the terms: in {text}, {loose.name} is not an index of {variables[0]}; sum over it")
    return sites


def _clauses(given: Iterable[Terms | None]) -> list[Clause]:
    return [clause for terms in given if terms is not None for clause in clauses(terms, "the terms")]


def _texts(stated: Iterable[Clause]) -> list[str]:
    return [text.rpartition("=")[2] for clause in stated for text in (*clause.variables, *clause.texts)]


def _implied(texts: Sequence[str], families: Mapping[str, list[int]]) -> list[str]:
    """The variable whose terms these are, where they do not say."""
    references = [one for text in texts for one in _references(text, families) if not one.startswith("sum(")]
    heads = {
        f"{name}[{','.join(own)}]"
        for name, places in map(split_key, references)
        if (own := [word for place in places for word in re.findall(rf"\b{NAME}\b(?!\()", place)])
    }
    if len(heads) != 1:
        raise InputError(f'say whose terms these are, as in "{next(iter(families))}[k]: ..."')
    return list(heads)


def _own_indices(variables: Sequence[str], families: Mapping[str, list[int]]) -> dict[str, int]:
    name, own = split_key(variables[0])
    for other, places in map(split_key, variables):
        if other not in families:
            raise InputError(f"the terms: unknown variable {other!r}{suggestion(other, families)}")
        if len(places) != len(families[other]):
            hint = "; name a lattice's columns as in u[0,0], u[0,1]" * (len(places) > 1)
            raise InputError(
                f"the terms: {other} has {len(families[other])} index(es) in the data, not {len(places)}{hint}"
            )
        plain = len(set(places)) == len(places) and all(re.fullmatch(NAME, place) for place in places)
        if not plain or (places, families[other]) != (own, families[name]):
            raise InputError(
                f"the equations of {', '.join(variables)} cannot be shared by the same sites; give each variable the "
                'same plain indices, as in "x[k]: ...; v[k]: ...", and fit any others apart'
            )
    return dict(zip(own, families[name]))


def _length_for(summed: str, texts: Sequence[str], families: Mapping[str, list[int]]) -> int:
    """That of the first place in which it stands."""
    for name, inside in re.findall(rf"\b({NAME})\s*\[([^\]]*)\]", " ".join(texts)):
        for place, length in zip(inside.split(","), families[name]):
            if summed in re.findall(NAME, place):
                return length
    raise InputError(f"the terms: sum({summed}, ...) must use {summed} as an index, as in sum({summed}, x[{summed}])")


def _references(text: str, names: Iterable[str]) -> Iterator[str]:
    """Outermost elements, sums and bare names among these, without spaces."""
    text, end = re.sub(r"\s*([^\w\s])\s*", r"\1", text), 0
    for word in re.finditer(rf"\b{NAME}", text):
        if word.start() >= end and (word[0] in names or text.startswith("sum(", word.start())):
            end = word.end()
            if text.startswith("(" if word[0] == "sum" else "[", end):
                depths = accumulate((letter in "([") - (letter in ")]") for letter in text[end:])
                end += next((n + 1 for n, depth in enumerate(depths) if not depth), len(text))
            yield text[word.start() : end]
