"""Time and covariates: the inputs on which f and g may depend, and which have no equation of their own.

The arguments of f and g are always in this order: the variables, then time if a term uses it, then the covariates.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.paths import Paths
from coarsefit.data.series import Series
from coarsefit.model.basis.basis import TIME, Basis
from coarsefit.model.basis.naming import numbered
from coarsefit.model.expressions import evaluate, names

# The starts, and the paths of each, from which `share_seen_by_moments` is estimated.
SAMPLED_STARTS = 8
SAMPLED_PATHS = 16


def with_inputs(series: Series, input_names: Sequence[str]) -> Series:
    """The series with its covariates named as the terms name them, and with time before them if the terms use it."""
    if not (input_names or series.inputs):
        return series
    times = [series.own_time()] if TIME in input_names else []
    return replace(series, inputs=dict(zip(input_names, [*times, *series.inputs.values()])))


def arguments_along(paths: Array, t: Array, basis: Basis) -> Array:
    """The arguments of f and g as [path, time, argument], from paths[path, time, column] at the times `t`.

    Where sites share the equation each site counts as a path: first all paths of the first site, and so on.
    """
    columns = np.moveaxis(paths, 2, 0)
    if basis.sites:
        arguments = basis.sites.local(columns).reshape(len(basis.arguments), -1, len(t))
    elif TIME in basis.inputs:
        dimension = len(basis.variables)
        time = np.broadcast_to(t, columns.shape[1:])
        arguments = np.array([*columns[:dimension], time, *columns[dimension:]])
    else:
        return paths
    return np.moveaxis(arguments, 0, 2)


def share_seen_by_moments(ensemble: Paths, basis: Basis, kept: Array) -> float:
    """The share of an input's effect that an ensemble's moments show, for the term in which it is least.

    The moments hold a term's mean over the paths of a start, and over each interval between the `kept` samples.
    This is the variance of those means over the term's own variance, with the variables held at one point. It is
    small for a drive that goes through a cycle within an interval, and for a covariate that each path draws anew.
    """
    start_count, path_count = ensemble.shape[:2]
    sampled_paths = min(SAMPLED_PATHS, path_count)
    starts = np.unique(np.linspace(0, start_count - 1, SAMPLED_STARTS).astype(int))
    room = (sampled_paths, *ensemble.shape[2:])
    firsts = (starts * path_count).tolist()
    paths = np.concatenate([ensemble.read(first, first + sampled_paths, np.empty(room)) for first in firsts])

    dimension = len(basis.variables)
    symbols = numbered(len(basis.arguments))
    arguments = np.moveaxis(arguments_along(paths, ensemble.t, basis), 2, 0)[..., : kept[-1]]
    point = dict(zip(symbols, [*arguments[:dimension, -1, -1], *arguments[dimension:]]))
    edges = np.append(0, kept)
    lengths = np.diff(edges)

    least = 1.0
    for term in basis.part(1) + basis.part(2):
        if set(symbols[dimension:]).isdisjoint(names(term.node)):
            continue
        with np.errstate(all="ignore"):
            values = np.reshape(evaluate(term.node, point), (len(starts), sampled_paths, -1))
            deviations = values - values.mean()
            means = np.add.reduceat(deviations.mean(axis=1), edges[:-1], axis=1) / lengths
            if np.ptp(values) > 0:
                least = min(least, float(np.average(means**2, axis=1, weights=lengths).mean() / values.var()))
    return least
