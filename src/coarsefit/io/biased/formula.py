"""--bias and --bias-force: from an expression to the bias at each sample."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.series import Track
from coarsefit.errors import InputError, suggestion
from coarsefit.io.tables.reading import Reading
from coarsefit.model.basis.basis import TIME
from coarsefit.model.basis.naming import numbered, positional, short_names
from coarsefit.model.calculus import ONE, ZERO, along, minus, plus
from coarsefit.model.expressions import RESERVED, Node, evaluate, names, symbol
from coarsefit.model.parser import NAME, parse, split_list

# A name with the dots and hyphens that PLUMED puts in its own, as in opes.bias or metad.rbias.
_WORD = re.compile(rf"(?<![\w.]){NAME}(?:\.\w+)*")


class Formula(NamedTuple):
    """One file's bias, in the user's unit of energy."""

    energy: str
    force: str  # an expression for each variable, between commas

    def for_table(self, titles: Sequence[str]) -> "Formula":
        """With the titles that hold brackets, such as bias(dAB), as they are `spelt`."""
        texts = list(self)
        for title in (title for title in titles if re.search(r"[(\[]", title)):
            texts = [text.replace(title, spelt(title)) for text in texts]
        return Formula(*texts)

    def words(self) -> set[str]:
        """The names in it, as `spelt`."""
        return set(map(spelt, _WORD.findall(f"{self.energy} {self.force}"))) - RESERVED


class Applied(NamedTuple):
    """A track's bias."""

    slopes: Array  # [sample, variable]: the gradient of the part that is known as a function of the variables
    energy: Array  # [sample]: the part of which only the value is known
    moves: bool  # whether the slopes depend on more than the variables


def spelt(title: str) -> str:
    """A column's name in an expression: `opes.bias (kJ/mol)` is opes_bias, and a column without one is c3."""
    return f"c{title}" if title.isdigit() else re.sub(r"\W", "_", re.sub(r"\s*[(\[].*", "", title))


def applied(formula: Formula, reading: Reading, dimension: int, titles: Sequence[str]) -> Iterator[Applied]:
    """For each track. The reading's covariates are the columns that the formula uses, of the table's `titles`."""
    symbols = numbered(dimension + len(reading.covariates))
    variables = symbols[:dimension]
    known = {TIME: symbol(TIME)} | positional(variables) | positional(short_names(dimension))
    known |= positional(list(map(spelt, reading.columns)))
    known |= {spelt(title): symbol(name) for title, name in zip(reading.covariates, symbols[dimension:])}
    for word in sorted(formula.words() - known.keys()):
        hint = suggestion(word, dict.fromkeys([*titles, *short_names(dimension)]))
        raise InputError(f"{reading.name} has no column {word} for its bias{hint}")

    def parsed(text: str, flag: str) -> Node:
        return parse(_WORD.sub(lambda word: spelt(word[0]), text), known, flag)

    forces = split_list(formula.force) if formula.force != "0" else ["0"] * dimension
    if len(forces) != dimension:
        raise InputError(
            f"--bias-force has {len(forces)} expression(s), and {reading.name} has {dimension} variable(s)",
            columns="choose the variables with --columns",
        )
    summands = list(_summands(parsed(formula.energy, "--bias")))
    energy = plus(*(node for node in summands if names(node).isdisjoint(variables)))
    of_variables = plus(*(node for node in summands if not names(node).isdisjoint(variables)))
    slopes = [
        plus(_derivative(of_variables, name), minus(parsed(force, "--bias-force")))
        for name, force in zip(variables, forces)
    ]
    return (_on_track(slopes, energy, track, reading.name) for track in reading.tracks)


def _summands(node: Node) -> Iterator[Node]:
    if node.op in ("+", "-"):
        yield from _summands(node.args[0])
        yield from (each if node.op == "+" else minus(each) for each in _summands(node.args[1]))
    else:
        yield node


def _derivative(node: Node, name: str) -> Node:
    return along(node, lambda each: ONE if each.name == name else ZERO)


def _on_track(slopes: list[Node], energy: Node, track: Track, file: str) -> Applied:
    values = dict(zip(numbered(track.x.shape[1]), track.x.T)) | {TIME: track.t + track.origin}
    columns = np.transpose([evaluate(node, values) + 0 * track.t for node in (*slopes, energy)])
    is_undefined = np.isfinite(track.x).all(axis=1) & ~np.isfinite(columns).all(axis=1)
    if is_undefined.any():
        raise InputError(f"{file}: the bias has no finite value at t = {values[TIME][is_undefined.argmax()]:.10g}")
    others = set().union(*map(names, slopes)) - set(numbered(len(slopes)))
    moves = any(np.fmax.reduce(values[name]) > np.fmin.reduce(values[name]) for name in others)
    return Applied(columns[:, :-1], columns[:, -1], moves)
