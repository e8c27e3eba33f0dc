"""Positions alone as a series of positions and velocities.

A velocity is the difference between the means of two neighbouring blocks of samples. That is the true velocity under a
fixed kernel, so it obeys the same equation with f and the noise smoothed alike. docs/method.md has the rest.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.reduce import geometric_counts
from coarsefit.data.series import FEWEST_SAMPLES, Series, Smoothing
from coarsefit.data.variogram import (
    CORRELATION_PAIRS,
    LEAST_CORRELATION,
    MAX_PAIRS,
    holes_are_continuous,
    window_starts,
)
from coarsefit.errors import InputError

# Second differences are followed until they are GROWTH times the first, and for lags within these limits.
GROWTH = 50
FEWEST_LAGS = 4
LONGEST_LAG = 1000
# Below this share of the first second difference, measurement noise moves the friction by under 1%.
FAINT = 0.03
# Smoothing costs more than noise of the same variance: it also lengthens the gap.
SMOOTHING_COST = 6
# Holes that leave most samples in shorter pieces than this are taken as longer steps.
ROOMY = 64
# Most samples must have this many blocks after them in their piece.
BLOCKS_IN_A_PIECE = 8
# The kernel is integrated with this many points in each step.
KERNEL_POINTS = 8
# A canonical correlation below this many standard errors is none.
CORRELATION_ERRORS = 4


class _Shape(NamedTuple):
    """One way for the velocity's mean squared change to grow with the lag."""

    structure: Callable[[Array], Array]  # that mean square, D(lag)
    integral: Callable[[Array], Array]  # G(lag), with G'' = D/2


def phase_space(series: Series) -> Series:
    """The positions and then their velocities, from blocks whose length is chosen from the data."""
    if series.share_in_windows(ROOMY) < 0.5 and holes_are_continuous(series):
        series = series.bridged()
    smoothing = _best_smoothing(series)
    return replace(with_velocities(series, smoothing.block), smoothing=smoothing)


def with_velocities(series: Series, block: int) -> Series:
    """The positions and then their velocities, with a sample for each run of 2 × `block` samples in one piece."""
    firsts = np.flatnonzero(series.unbroken(2 * block - 1))
    if len(firsts) - len(np.unique(series.piece[firsts])) < FEWEST_SAMPLES:
        raise InputError(f"the tracks are too short for --order 2: they give only {len(firsts)} velocities")

    def block_means(values: Array) -> Array:
        """[earlier or later block, run]."""
        moving_average = np.convolve(values, np.ones(block) / block, "valid")
        return np.array([moving_average[firsts], moving_average[firsts + block]])

    t = block_means(series.t)
    x = np.array([block_means(row) for row in series.x])
    velocities = (x[:, 1] - x[:, 0]) / (t[1] - t[0])
    piece_firsts = np.flatnonzero(np.diff(series.piece[firsts], prepend=-1))
    track_firsts = np.flatnonzero(np.diff(series.track[firsts], prepend=-1))
    kept_tracks = series.track[firsts[track_firsts]]
    return replace(
        series,
        t=t.mean(axis=0),
        x=np.vstack([x.mean(axis=1), velocities]),
        edges=np.append(piece_firsts, len(firsts)),
        short_holes=np.zeros(len(piece_firsts) - 1, bool),
        track_edges=np.append(track_firsts, len(firsts)),
        labels=[series.labels[k] for k in kept_tracks],
        origins=series.origins[kept_tracks],
        inputs={name: block_means(values).mean(axis=0) for name, values in series.inputs.items()},
    )


def _best_smoothing(series: Series) -> Smoothing:
    """The smoothing that best trades the variance which noise adds to a velocity against that which averaging loses.

    Both come from a fit to the positions' mean squared second differences. At the lag s these are
    6σ² + Σ w (2 G(2s) - 8 G(s)), for measurement noise σ and a weight w ≥ 0 of each shape.
    """
    lags, squares = _second_differences(series)
    shapes = _shapes(lags[-1])
    of_shapes = [2 * shape.integral(2 * lags) - 8 * shape.integral(lags) for shape in shapes]
    design = np.column_stack([np.full(len(lags), 6), *of_shapes])
    weights = np.array([_nonnegative_fit(design, of_variable) for of_variable in squares])
    noise_variance = np.where(6 * weights[:, 0] > FAINT * squares[:, 0], weights[:, 0], 0)

    def with_blocks(block: int) -> Smoothing:
        # The kernel is a triangle that is constant within each step.
        kernel = np.repeat(np.convolve(np.ones(block), np.ones(block)), KERNEL_POINTS)
        # The variance within it is half the mean of D between two moments that are drawn from it.
        distances = np.abs(np.arange(1 - len(kernel), len(kernel))) / KERNEL_POINTS
        chances = np.convolve(kernel, kernel) / kernel.sum() ** 2
        lost = weights[:, 1:] @ [chances @ shape.structure(distances) / 2 for shape in shapes]
        return Smoothing(
            block=block,
            support=2 * block if noise_variance.any() else 2 * block - 1,
            noise=np.sqrt(noise_variance),
            added=2 * noise_variance / block**3 / series.dt**2,
            lost=lost / series.dt**2,
        )

    def cost(smoothing: Smoothing) -> float:
        scales = np.maximum(squares[:, -1], 1e-300)
        return float(((smoothing.added + SMOOTHING_COST * smoothing.lost) / scales).sum())

    longer = [
        block
        for block in geometric_counts(int(lags[-1]))[1:]
        if series.share_in_windows(BLOCKS_IN_A_PIECE * block) >= 0.5
    ]
    return min(map(with_blocks, [1, *longer]), key=cost)


def _second_differences(series: Series) -> tuple[Array, Array]:
    """Lags, and the positions' mean squared second differences at them, as [variable, lag]."""

    def mean_velocities(index: Array, lag: int) -> Array:
        return (series.x[:, index + lag] - series.x[:, index]) / (series.t[index + lag] - series.t[index])

    lags: list[int] = []
    squares: list[Array] = []
    for lag in geometric_counts(LONGEST_LAG):
        if len(lags) >= FEWEST_LAGS and (squares[-1] > GROWTH * squares[0]).all():
            break
        index = window_starts(series, 2 * lag, MAX_PAIRS // 2)
        if len(index) < FEWEST_SAMPLES // 2:
            break
        change = mean_velocities(index + lag, lag) - mean_velocities(index, lag)
        lags.append(lag)
        squares.append(np.mean(change**2, axis=1) * (lag * series.dt) ** 2)
        # A confined record may never grow that far.
        if len(lags) > FEWEST_LAGS and (squares[-1] < squares[-2]).any() and (squares[-2] > 2 * squares[0]).any():
            break
    if not lags:
        raise InputError("the tracks are too short for --order 2, which needs runs of 5 samples or more")
    return np.array(lags, float), np.transpose(squares)


def _shapes(longest: float) -> list[_Shape]:
    """The shapes of white forcing, of forcing with a memory and of friction, for lags up to `longest`."""
    white = _Shape(structure=lambda s: s, integral=lambda s: s**3 / 12)

    def with_friction(time: float) -> _Shape:
        return _Shape(
            structure=lambda s: -np.expm1(-s / time),
            integral=lambda s: (s**2 / 2 - time * s - time**2 * np.expm1(-s / time)) / 2,
        )

    def with_memory(time: float) -> _Shape:
        relaxing = with_friction(time)
        return _Shape(
            structure=lambda s: white.structure(s) - time * relaxing.structure(s),
            integral=lambda s: white.integral(s) - time * relaxing.integral(s),
        )

    memory_times = np.geomspace(0.5, 8 * longest, 10)
    friction_times = longest * np.array([0.5, 1, 4])
    return [white, *map(with_memory, memory_times), *map(with_friction, friction_times)]


def _nonnegative_fit(design: Array, squares: Array) -> Array:
    """The weights ≥ 0 with which design[lag, column] gives the `squares`, by least relative error."""
    from scipy.optimize import nnls

    relative = design / np.maximum(squares, 1e-300 + 1e-12 * squares.max())[:, None]
    norms = np.abs(relative).max(axis=0)
    scaled = relative / norms
    if len(squares) < 2:
        # At one lag, noise cannot be told from forcing, and none is assumed.
        scaled[:, 0] = 0
    return nnls(scaled, np.where(squares > 0, 1.0, 0.0), maxiter=1000)[0] / norms


def envelope_lag(series: Series, shortest: int) -> float:
    """The lag over which the least canonical correlation between the state and a later one falls by a factor e.

    Unlike an autocorrelation this does not swing as positions turn into velocities. The fall is counted from the lag
    `shortest`. The result is 0 if there is no correlation even then, and inf if it never falls.
    """
    initial = _least_canonical_correlation(series, shortest)
    if initial is None or initial < CORRELATION_ERRORS / np.sqrt(min(len(series.t), CORRELATION_PAIRS)):
        return 0.0
    for lag in geometric_counts(len(series.t) // 2):
        if lag <= shortest:
            continue
        later = _least_canonical_correlation(series, lag)
        if later is None:
            break
        if later < initial / np.e:
            return float((lag - shortest) / -np.log(max(later / initial, LEAST_CORRELATION)))
    return np.inf


def _least_canonical_correlation(series: Series, lag: int) -> float | None:
    """That between the variables now and `lag` later, or None if too few pairs are this far apart."""
    index = window_starts(series, lag, CORRELATION_PAIRS)
    if len(index) < FEWEST_SAMPLES:
        return None

    def whitened(samples: Array) -> Array:
        x = series.x[:, samples].T
        return np.linalg.qr(x - x.mean(axis=0))[0]

    return float(np.linalg.svd(whitened(index).T @ whitened(index + lag), compute_uv=False)[-1])
