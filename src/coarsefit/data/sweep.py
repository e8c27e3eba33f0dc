"""The moments of a sweep's points as those of one ensemble, in which the swept parameter is a covariate.

The parameter is constant along a path. So the integral of any feature of it and the variables is a fixed sum of the
integrals that each point has kept.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from coarsefit.data.moments import Moments
from coarsefit.model.basis.basis import Basis
from coarsefit.model.basis.expansion import expand
from coarsefit.model.basis.features import Features
from coarsefit.model.basis.naming import numbered, positional
from coarsefit.model.basis.terms import Term
from coarsefit.model.calculus import replaced
from coarsefit.model.expressions import Node, number, render
from coarsefit.model.parser import parse


def _at(node: Node, basis: Basis, value: float) -> Node:
    """With this value for the basis's one input."""
    swept = numbered(len(basis.arguments))[-1]
    return replaced(node, lambda name: number(value) if name.name == swept else name)


def point_basis(basis: Basis, value: float) -> Basis:
    """What a point keeps, where the basis's one input has this value: each power alone, and the other terms."""
    dimension = len(basis.variables)
    symbols = numbered(dimension)
    zero = (0.0,) * dimension

    def term_of(node: Node) -> Term:
        return Term(render(node, dict(zip(symbols, basis.variables))), node)

    def split(term: Term) -> list[Term]:
        node = _at(term.node, basis, value)
        # By the term's own powers where it has them, since some may vanish at this value.
        powers = expand(term.node, (*zero, 0.0)) or expand(node, zero)
        if powers is None:
            return [term_of(node)]
        texts = Features(zero, tuple(each[:dimension] for each in powers), ()).texts(symbols)
        return [term_of(parse(text, positional(symbols), text)) for text in texts]

    terms = {c: list(dict.fromkeys(part for term in each for part in split(term))) for c, each in basis.terms.items()}
    known_drift = [term_of(_at(term.node, basis, value)) for term in basis.known_drift]
    return replace(basis, terms=terms, known_drift=known_drift, inputs=())


def joined(points: Mapping[float, Moments], basis: Basis) -> Moments:
    """From the moments at each value, which have the same starts, times and batches."""
    first = next(iter(points.values()))
    dimension = first.dimension
    low, high = (np.append(end(first.starts, axis=0), end(list(points))) for end in (np.min, np.max))
    features = Features.of(basis, low, high, for_moments=True)
    symbols = numbered(len(basis.arguments))
    nodes = [parse(text, positional(symbols), text) for text in features.texts(symbols)]
    tracked = np.append(
        np.arange(dimension), dimension + 1 + np.flatnonzero(features.matrix(basis.part(1))[1:].any(axis=1))
    )
    means, scatters = [], []
    for value, moments in points.items():
        terms = [Term(render(node), _at(node, basis, value)) for node in nodes]
        mixing = block_diag(np.eye(dimension), moments.features.matrix(terms).T)
        means.append(moments.mean @ mixing.T)
        of_tracked = mixing[np.ix_(tracked, moments.tracked)]
        scatters.append(of_tracked @ moments.scatter @ of_tracked.T)
    bounds = np.array([moments.bounds for moments in points.values()])
    return replace(
        first,
        features=features,
        starts=np.tile(first.starts, (len(points), 1)),
        mean=np.concatenate(means),
        tracked=tracked,
        scatter=np.concatenate(scatters),
        bounds=np.column_stack([[bounds[:, 0].min(axis=0), bounds[:, 1].max(axis=0)], [low[-1], high[-1]]]),
    )
