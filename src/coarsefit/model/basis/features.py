"""The functions that are actually evaluated on data. Every term of a basis is a combination of them.

Polynomial terms are expanded, exactly, in powers of x - centre. So data far from the origin lose
no digits, and terms that differ by a factor share their moments.
"""

from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from coarsefit.arrays import Array
from coarsefit.errors import InputError
from coarsefit.model.basis import spline
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.expansion import Powers, expand
from coarsefit.model.basis.naming import numbered, positional
from coarsefit.model.basis.terms import Term
from coarsefit.model.expressions import Node, evaluate, names, render
from coarsefit.model.parser import parse

MAX_FEATURES = 200


@dataclass(frozen=True)
class Features:
    """Monomials in x - centre, the constant first; then the terms that are no polynomials; then each spline's."""

    centre: tuple[float, ...]
    powers: tuple[Powers, ...]
    others: tuple[Node, ...]
    axes: tuple[spline.Axis, ...] = ()
    splines: tuple[tuple[int, ...], ...] = ()  # the variables of each
    held: tuple[float, ...] = ()  # the inputs' values, for points that give only the variables

    @classmethod
    def of(cls, basis: Basis, low: Array | float = 0, high: Array | float = 0, for_moments: bool = False) -> "Features":
        """Features for data that lie roughly between `low` and `high`. `for_moments` adds each input itself."""
        middle = (low + high) / 2 * np.ones(len(basis.arguments))
        centre = tuple(map(float, np.where(np.abs(middle) > high - low, middle, 0.0)))
        expansions = {term.node: expand(term.node, centre) for term in basis.part(1) + basis.part(2)}
        powers = {(0,) * len(centre)}.union(*(found for found in expansions.values() if found))
        if basis.sites or for_moments:
            # An ensemble's moments show where the inputs are by these alone.
            powers.update(map(tuple, np.eye(len(centre), dtype=int)[len(basis.variables) :].tolist()))
        others = tuple(node for node, found in expansions.items() if found is None)
        if len(powers) + len(others) > MAX_FEATURES:
            raise InputError(f"the basis expands to more than the limit of {MAX_FEATURES} functions")
        splines = tuple(sorted({found.variables for own in basis.splines.values() for found in own if basis.axes}))
        return cls(
            centre, tuple(sorted(powers, key=lambda p: (sum(p), p))), others, basis.axes * bool(splines), splines
        )

    @property
    def named(self) -> int:
        """How many come before the splines'."""
        return len(self.powers) + len(self.others)

    def __len__(self) -> int:
        return self.named + sum(spline.size(self.axes, variables) for variables in self.splines)

    def of_spline(self, variables: tuple[int, ...]) -> slice:
        if variables not in self.splines:
            raise InputError("these moments were reduced without this spline")
        sizes = [spline.size(self.axes, own) for own in self.splines[: self.splines.index(variables) + 1]]
        return slice(self.named + sum(sizes[:-1]), self.named + sum(sizes))

    def exact_matrix(self, terms: Sequence[Term]) -> Array:
        """Fractions [feature, term], with term = Σ entry × feature."""
        matrix = np.full((len(self), len(terms)), Fraction(), dtype=object)
        for column, term in enumerate(terms):
            found = expand(term.node, self.centre)
            try:
                if found is None:
                    matrix[len(self.powers) + self.others.index(term.node), column] = Fraction(1)
                for powers, value in (found or {}).items():
                    matrix[self.powers.index(powers), column] = value
            except ValueError:
                raise InputError(f"these moments were reduced without the term {term.text}") from None
        return matrix

    def matrix(self, terms: Sequence[Term]) -> Array:
        return self.exact_matrix(terms).astype(float)

    def known_drift(self, basis: Basis) -> Array:
        """[component, feature]."""
        return self.matrix(basis.known_drift).T if basis.known_drift else np.zeros((len(basis.variables), len(self)))

    def varying(self, x: Sequence[Array] | Array, into: Sequence[Array] = ()) -> Iterator[Array]:
        """The values of each named feature after the constant, at x[variable][...]. Products are put `into` theirs."""
        rooms = dict(zip(self.powers[1:], into))
        shifted = [row - middle if middle else row for row, middle in zip(x, self.centre)]
        done = {tuple(int(i == axis) for i in range(len(shifted))): row for axis, row in enumerate(shifted)}

        def monomial(powers: Powers) -> Array:
            if powers not in done:
                axis = next(i for i, power in enumerate(powers) if power)
                lower = monomial(tuple(p - (i == axis) for i, p in enumerate(powers)))
                done[powers] = np.multiply(lower, shifted[axis], out=rooms.get(powers))
            return done[powers]

        try:
            yield from map(monomial, self.powers[1:])
        finally:
            # `monomial` refers to itself, so these arrays would otherwise wait for the garbage collector.
            done.clear()
            shifted.clear()
            rooms.clear()
        powers: dict[Node, Array] = {}
        for node in self.others:
            yield np.broadcast_to(evaluate(node, dict(zip(numbered(len(x)), x)), powers=powers), x[0].shape)

    def _whole(self, x: Array) -> Array:
        if len(x) == len(self.centre):
            return x
        return np.concatenate([x, np.multiply.outer(self.held, np.ones(x.shape[1:]))])

    def used_by(self, function: Array) -> set[int]:
        """The arguments on which a function with these coefficients depends."""
        used = {a for powers, value in zip(self.powers, function) for a in np.flatnonzero(powers).tolist() if value}
        others = zip(self.others, function[len(self.powers) :])
        used |= {int(name[1:]) - 1 for node, value in others for name in names(node) if value}
        return used | {a for own in self.splines for a in own if function[self.of_spline(own)].any()}

    @np.errstate(all="ignore")
    def at(self, x: Array, only: Array | None = None) -> Array:
        """[feature, ...] at x[variable, ...]. `only` is from `between`, for bounds that hold all of x."""
        x = self._whole(x)
        if not self.splines:
            return self._named_at(x)
        only, points = np.arange(len(self)) if only is None else only, x.reshape(len(x), -1)
        found, count = np.zeros((len(only), *x.shape[1:])), points.shape[1]
        found[: self.named], firsts = self._named_at(x), np.searchsorted(only, np.arange(len(self))) * count
        for variables in self.splines:
            numbers, values = spline.local(self.axes, variables, points)
            found.ravel()[firsts[self.of_spline(variables)].take(numbers) + np.arange(count)] = values
        return found

    def between(self, low: Array, high: Array) -> Array:
        """The numbers of the named features, and of the B-splines that are not zero everywhere within these bounds."""
        found = [np.arange(self.named)]
        for variables in self.splines:
            grid = np.ix_(*(self.axes[a].between(low[a], high[a]) for a in variables))
            numbers = np.ravel_multi_index(grid, [len(self.axes[a]) for a in variables])
            found.append(self.of_spline(variables).start + numbers.ravel())
        return np.concatenate(found)

    def _named_at(self, x: Array) -> Array:
        found = np.empty((self.named, *x.shape[1:]))
        found[0], rows = 1, [found[row, ...] for row in range(1, self.named)]
        for row, values in zip(rows, self.varying(x, rows), strict=True):
            if values is not row:
                row[...] = values
        return found

    @np.errstate(all="ignore")
    def table(self, x: Array) -> Any:
        """A sparse matrix [point, feature] at x[variable, point]."""
        from scipy import sparse

        x = self._whole(x)
        smooth = [spline.design(self.axes, variables, x) for variables in self.splines]
        return sparse.hstack([sparse.csr_array(self._named_at(x).T), *smooth], format="csr")

    @np.errstate(all="ignore")
    def sums(self, coefficients: Array, x: Array) -> Array:
        """The functions with coefficients [function, feature], as [function, ...] at x[variable, ...]."""
        x = self._whole(x)
        found = np.tensordot(coefficients[:, : self.named], self._named_at(x), 1)
        for variables in self.splines:
            design = spline.design(self.axes, variables, x.reshape(len(x), -1))
            found += (design @ coefficients[:, self.of_spline(variables)].T).T.reshape(found.shape)
        return found

    def texts(self, variables: Sequence[str]) -> list[str]:
        """Of the named features."""
        factors = [
            f"({name} {'-' if middle > 0 else '+'} {abs(middle)!r})" if middle else name
            for name, middle in zip(variables, self.centre)
        ]
        spelling = dict(zip(numbered(len(variables)), variables))
        return [
            "*".join(factor + f"^{power}" * (power > 1) for factor, power in zip(factors, powers) if power) or "1"
            for powers in self.powers
        ] + [render(node, spelling) for node in self.others]

    def require_finite(self, values: Array, variables: Sequence[str], where: str) -> None:
        """Refuse values[feature, ...] that are not finite, naming the term."""
        for text, row in zip(self.texts(variables), values):
            if not np.isfinite(row).all():
                raise InputError(f"the term {text} is not finite everywhere on {where}; remove or change it")

    def to_dict(self) -> dict[str, Any]:
        named = {"centre": self.centre, "powers": self.powers, "others": [render(node) for node in self.others]}
        return named | ({"axes": list(map(astuple, self.axes)), "splines": self.splines} if self.splines else {})

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Features":
        known = positional(numbered(len(stored["centre"])))
        others = tuple(parse(text, known, "stored term") for text in stored["others"])
        axes = tuple(spline.Axis(tuple(knots), periodic) for knots, periodic in stored.get("axes", ()))
        splines = tuple(map(tuple, stored.get("splines", ())))
        return cls(tuple(stored["centre"]), tuple(map(tuple, stored["powers"])), others, axes, splines)


def column_norms(matrix: Array) -> Array:
    """Euclidean norms that neither overflow nor underflow, with 1 for a column of zeros."""
    largest = np.maximum(matrix.max(axis=0, initial=0), -matrix.min(axis=0, initial=0))
    largest = np.where(largest > 0, largest, 1)
    scaled = matrix / largest
    return largest * np.sqrt(np.maximum(np.einsum("i...,i...->...", scaled, scaled), 1))
