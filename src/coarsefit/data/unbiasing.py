"""Biased runs as an estimator takes them: unwrapped, settled, and with the bias as slopes and weights."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from coarsefit.arrays import Array
from coarsefit.data.angles import unwrap, wraps_in
from coarsefit.data.bias import ENERGY, FILE, MOVES, Bias, BiasedData, Restraints, input_names, nearest_turn
from coarsefit.data.series import Series
from coarsefit.data.settling import unbuilt, unsettled
from coarsefit.errors import InputError
from coarsefit.model.basis import spline
from coarsefit.model.basis.basis import Basis, Circle

# Of the spline that follows a recorded bias, by the number of variables; and the samples for each of its functions.
INTERVALS = {1: 48, 2: 12}
SAMPLES_IN_FUNCTION = 100
# In kT: a usual second difference of its coefficients.
BEND = 0.1


def prepare_biased(dataset: BiasedData, basis: Basis, periods: Mapping[int, float]) -> BiasedData:
    """`periods` are those of all angles. The basis's circles are those in which the fit is periodic too."""
    circles = basis.circles
    series = dataset.series()
    for a, name in enumerate(basis.variables):
        if a not in periods and wraps_in(series, a):
            raise InputError(
                f"{name} jumps between the ends of its range, as an angle does; give its period with --periodic"
            )
    firsts = series.track_edges[:-1]
    slopes = np.array([series.inputs[name] for name in input_names(len(series.x))[: len(series.x)]])
    moves = series.inputs[MOVES][firsts] > 0
    restraints = dataset.restraints
    if restraints:
        restraints = Restraints(*(each[series.inputs[FILE][firsts].astype(int)] for each in restraints))
        offsets = nearest_turn(series.x.T - restraints.centres[series.track], periods)
        slopes += (restraints.springs[series.track] * offsets).T
    energy = series.inputs[ENERGY]
    series = _brought_together(unwrap(replace(series, inputs={}), periods), periods)

    log_weights = np.zeros(len(energy))
    kept = np.ones(len(energy), bool)
    for run, (first, last) in enumerate(pairwise(series.track_edges)):
        x = series.x[:, first:last]
        if np.ptp(energy[first:last]) > 0:
            skipped = unbuilt(_explained(x, energy[first:last], circles, (last - first) // 2)[1])
            gradient, log_weights[first:last] = _explained(x, energy[first:last], circles, skipped)
            slopes[:, first:last] += gradient
        else:
            skipped = 0 if moves[run] else max(map(unsettled, slopes[:, first:last]))
        kept[first : first + skipped] = False

    left_out = np.add.reduceat(~kept, firsts, dtype=int)
    bias = Bias(slopes[:, kept], np.exp(log_weights[kept]) if log_weights.any() else None, moves, restraints)
    prepared = replace(BiasedData.of(_only(series, kept)), facts=dataset.facts, bias=bias, prepared=True)
    return prepared.with_facts(
        unwrapped={basis.variables[a]: period for a, period in periods.items()},
        unsettled={label: int(count) for label, count in zip(series.labels, left_out) if count},
    )


def _explained(x: Array, energy: Array, circles: Mapping[int, Circle], first: int) -> tuple[Array, Array]:
    """The gradient of the smooth function of x that the energy follows from sample `first` on, and what that leaves.

    A slope and a weight undo a bias alike, so any such function would do. This one leaves the most even weights.
    A level that changes slowly, as that of metadynamics does, is no part of either.
    """
    count = (x.shape[1] - first) / SAMPLES_IN_FUNCTION
    axes = spline.even_axes(x, circles, int(np.clip(count ** (1 / len(x)), 4, INTERVALS[len(x)])))
    variables = range(len(x))
    level = np.polynomial.legendre.legvander(np.linspace(-1, 1, x.shape[1]), 2)
    design = sparse.hstack([spline.design(axes, variables, x), level], "csr")
    late = design[first:]
    information = (late.T @ late).toarray()
    roughness = block_diag(_roughness([len(axis) for axis in axes]), np.zeros((level.shape[1],) * 2))
    # Where few samples reach, a spline would follow whatever the variables do not explain.
    unexplained = energy[first:].var()
    for _ in range(3):
        prior = unexplained / BEND**2 * roughness + 1e-6 * np.eye(len(information))
        coefficients = np.linalg.solve(information + prior, late.T @ energy[first:])
        unexplained = np.mean((energy[first:] - late @ coefficients) ** 2)
    gradient = []
    for a, axis in enumerate(axes):
        nudge = 1e-6 * np.ptp(axis.knots) * np.eye(len(x))[:, [a]]
        rise = spline.design(axes, variables, x + nudge) - spline.design(axes, variables, x - nudge)
        gradient.append(rise @ coefficients[: rise.shape[1]] / (2 * nudge[a]))
    return np.array(gradient), energy - design @ coefficients


def _roughness(shape: list[int]) -> Array:
    """The quadratic form that sums the squared second differences of a spline's coefficients along each variable."""
    each = np.eye(int(np.prod(shape))).reshape(*shape, -1)
    differences = np.vstack([np.diff(each, 2, axis=a).reshape(-1, each.shape[-1]) for a in range(len(shape))])
    return differences.T @ differences


def _brought_together(series: Series, periods: Mapping[int, float]) -> Series:
    """With whole turns added to each run, so that the widest gap between the runs is at the ends of their range."""
    x = series.x.copy()
    for a, period in periods.items():
        means = np.add.reduceat(x[a], series.track_edges[:-1]) / np.diff(series.track_edges)
        places = np.sort(means % period)
        gaps = np.diff(places, append=places[0] + period)
        turns = np.floor((means - places[gaps.argmax()] - gaps.max() / 2) / period)
        x[a] -= period * (turns - np.round(np.median(turns)))[series.track]
    return replace(series, x=x)


def _only(series: Series, kept: Array) -> Series:
    """Without some first samples of its tracks."""
    piece = series.piece[kept]
    cuts = np.flatnonzero(np.diff(piece)) + 1
    track_edges = np.append(0, np.cumsum(np.add.reduceat(kept, series.track_edges[:-1], dtype=int)))
    return replace(
        series,
        t=series.t[kept],
        x=series.x[:, kept],
        edges=np.concatenate([[0], cuts, [len(piece)]]),
        short_holes=series.short_holes[piece[cuts] - 1] & ~np.isin(cuts, track_edges),
        track_edges=track_edges,
    )
