"""Biased runs as an estimator takes them: unwrapped, settled, and with the bias as slopes and weights."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from coarsefit.arrays import Array
from coarsefit.data.angles import unwrap, wraps_in
from coarsefit.data.bias import ENERGY, FILE, MOVES, Bias, BiasedData, Restraints, input_names, nearest_turn
from coarsefit.data.series import Series
from coarsefit.data.settling import glitches, unbuilt, unsettled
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
        for a, period in periods.items():
            if (span := np.ptp(restraints.centres[:, a])) > 2 * period:
                raise InputError(
                    f"the windows' centres span {span:.4g}, and the period is {period:.4g}; check its unit"
                )
        restraints = Restraints(*(each[series.inputs[FILE][firsts].astype(int)] for each in restraints))
        offsets = nearest_turn(series.x.T - restraints.centres[series.track], periods)
        slopes += (restraints.springs[series.track] * offsets).T
    energy = series.inputs[ENERGY]
    series = _brought_together(unwrap(replace(series, inputs={}), periods), periods)

    log_weights = np.zeros(len(energy))
    levelled = np.full(len(energy), np.nan)
    kept = np.ones(len(energy), bool)
    left_out = {}
    for run, (first, last) in enumerate(pairwise(series.track_edges)):
        kept[first:last] = ~glitches(series.x[:, first:last])
        index = first + np.flatnonzero(kept[first:last])
        x = series.x[:, index]
        if np.ptp(energy[index]) > 0:
            skipped = unbuilt(_explained(x, energy[index], circles, len(index) // 2).rest)
            explained = _explained(x, energy[index], circles, skipped)
            levelled[index] = np.nan if slopes[:, index].any() else energy[index] - explained.level
            log_weights[index] = explained.rest
            slopes[:, index] += explained.gradient
        else:
            skipped = 0 if moves[run] else max(map(unsettled, slopes[:, index], x))
        kept[index[:skipped]] = False
        left_out[series.labels[run]] = skipped

    skipped_rows = Counter(dataset.facts.get("skipped", {})) + Counter(
        glitch=int((~kept).sum()) - sum(left_out.values())
    )
    series = series.only(kept)
    bias = Bias(
        slopes[:, kept],
        np.exp(log_weights[kept]) if log_weights.any() else None,
        levelled[kept] if np.isfinite(levelled).any() else None,
        moves,
        restraints or _as_restraints(series, slopes[:, kept]),
    )
    return replace(BiasedData.of(series), facts=dataset.facts, bias=bias, prepared=True).with_facts(
        unwrapped={basis.variables[a]: period for a, period in periods.items()},
        unsettled={label: count for label, count in left_out.items() if count},
        skipped=dict(skipped_rows),
    )


def _as_restraints(series: Series, slopes: Array) -> Restraints | None:
    """Those that an expression amounts to, if in every run each slope is a straight line in its own variable."""
    centres, springs = np.zeros((2, series.tracks, len(slopes)))
    for run, (first, last) in enumerate(pairwise(series.track_edges)):
        for a, (x, slope) in enumerate(zip(series.x[:, first:last], slopes[:, first:last])):
            if not slope.any():
                continue
            if not np.ptp(slope) or np.corrcoef(x, slope)[0, 1] < 1 - 1e-9:
                return None
            springs[run, a] = slope.std() / x.std()
            centres[run, a] = x.mean() - slope.mean() / springs[run, a]
    return Restraints(centres, springs)


class _Explained(NamedTuple):
    """A recorded energy as a smooth function of the variables, a level that changes slowly, and the rest."""

    gradient: Array  # of that function
    level: Array
    rest: Array


def _explained(x: Array, energy: Array, circles: Mapping[int, Circle], first: int) -> _Explained:
    """As it is from sample `first` on.

    A slope and a weight undo a bias alike, so any such function would do. This one leaves the most even weights.
    The level, which rises under metadynamics, is no part of either.
    """
    count = (x.shape[1] - first) / SAMPLES_IN_FUNCTION
    axes = spline.even_axes(x, circles, int(np.clip(count ** (1 / len(x)), 4, INTERVALS[len(x)])))
    variables = range(len(x))
    level = np.polynomial.legendre.legvander(np.linspace(-1, 1, x.shape[1]), 2)
    design = sparse.hstack([spline.design(axes, variables, x), level], "csr")
    late = design[first:]
    information = (late.T @ late).toarray()
    differences = spline.second_differences([len(axis) for axis in axes])
    roughness = block_diag(differences.T @ differences, np.zeros((level.shape[1],) * 2))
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
    return _Explained(np.array(gradient), level @ coefficients[-level.shape[1] :], energy - design @ coefficients)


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
