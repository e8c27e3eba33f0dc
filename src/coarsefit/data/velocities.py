"""Positions alone as a series of positions and velocities.

A velocity is the difference between the means of two neighbouring blocks of samples. That is the true velocity under a
fixed kernel, so it obeys the same equation with f and the noise smoothed alike. docs/method.md has the rest.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from coarsefit.arrays import Array
from coarsefit.data.reduce import ladder
from coarsefit.data.series import FEWEST_SAMPLES, Series, Smoothing
from coarsefit.data.variogram import MAX_PAIRS, SAMPLE_POINTS, holes_are_continuous, window_starts
from coarsefit.errors import InputError

# Second differences are followed until they are this many times the first, and for at least so many lags.
GROWTH, FEWEST_LAGS, LONGEST_LAG = 50, 4, 1000
# Below this share of the first second difference, measurement noise moves the friction by under 1%.
FAINT = 0.03
# Smoothing costs more than noise of the same variance: it also lengthens the gap.
SMOOTHING_COST = 6
# Holes that leave most samples in shorter pieces than this are taken as longer steps.
ROOMY = 64


def phase_space(series: Series) -> Series:
    if series.share_in_windows(ROOMY) < 0.5 and holes_are_continuous(series):
        series = series.bridged()
    smoothing = _chosen(series)
    return replace(with_velocities(series, smoothing.block), smoothing=smoothing)


def with_velocities(series: Series, block: int) -> Series:
    first = np.flatnonzero(series.piece[: 1 - 2 * block] == series.piece[2 * block - 1 :])
    if len(first) - len(np.unique(series.piece[first])) < FEWEST_SAMPLES:
        raise InputError(f"the tracks are too short for --order 2: they give only {len(first)} velocities")

    def means(values: Array) -> Array:
        running = np.convolve(values, np.ones(block) / block, "valid")
        return np.array([running[first], running[first + block]])

    t, x = means(series.t), np.array([means(row) for row in series.x])
    pieces, tracks = (np.flatnonzero(np.diff(own[first], prepend=-1)) for own in (series.piece, series.track))
    kept = series.track[first[tracks]]
    return replace(
        series,
        t=t.mean(axis=0),
        x=np.vstack([x.mean(axis=1), (x[:, 1] - x[:, 0]) / (t[1] - t[0])]),
        edges=np.append(pieces, len(first)),
        short_holes=np.zeros(len(pieces) - 1, bool),
        track_edges=np.append(tracks, len(first)),
        labels=[series.labels[k] for k in kept],
        origins=series.origins[kept],
        inputs={name: means(values).mean(axis=0) for name, values in series.inputs.items()},
    )


def _chosen(series: Series) -> Smoothing:
    lags, squares = _second_differences(series)
    shapes = _shapes(lags[-1])
    design = np.column_stack([np.full(len(lags), 6), *(2 * own(2 * lags) - 8 * own(lags) for own, _ in shapes)])
    weights = np.array([_weights(design, own) for own in squares])
    noise = np.where(6 * weights[:, 0] > FAINT * squares[:, 0], weights[:, 0], 0)

    def with_blocks(block: int) -> Smoothing:
        # The kernel is a triangle that is constant within each step.
        kernel = np.repeat(np.convolve(np.ones(block), np.ones(block)), 8)
        chances = np.convolve(kernel, kernel) / kernel.sum() ** 2
        apart = np.abs(np.arange(1 - len(kernel), len(kernel))) / 8
        lost = weights[:, 1:] @ [chances @ structure(apart) / 2 for _, structure in shapes]
        support = 2 * block - (not noise.any())
        return Smoothing(block, support, np.sqrt(noise), 2 * noise / block**3 / series.dt**2, lost / series.dt**2)

    blocks = [1] + [block for block in ladder(int(lags[-1]))[1:] if series.share_in_windows(8 * block) >= 0.5]
    scales = np.maximum(squares[:, -1], 1e-300)
    return min(map(with_blocks, blocks), key=lambda found: ((found.added + SMOOTHING_COST * found.lost) / scales).sum())


def _second_differences(series: Series) -> tuple[Array, Array]:
    """Lags, and the mean squares at them as [variable, lag]."""
    lags, squares, t, x = list[int](), list[Array](), series.t, series.x
    for lag in ladder(LONGEST_LAG):
        index = window_starts(series, 2 * lag, MAX_PAIRS // 2)
        if len(index) < FEWEST_SAMPLES // 2 or len(lags) >= FEWEST_LAGS and (squares[-1] > GROWTH * squares[0]).all():
            break
        early, late = ((x[:, at + lag] - x[:, at]) / (t[at + lag] - t[at]) for at in (index, index + lag))
        lags.append(lag)
        squares.append(np.mean((late - early) ** 2, axis=1) * (lag * series.dt) ** 2)
        # A confined record may never grow that far.
        if len(lags) > FEWEST_LAGS and (squares[-1] < squares[-2]).any() and (squares[-2] > 2 * squares[0]).any():
            break
    if not lags:
        raise InputError("the tracks are too short for --order 2, which needs runs of 5 samples or more")
    return np.array(lags, float), np.transpose(squares)


Curve = Callable[[Array], Array]


def _shapes(longest: float) -> list[tuple[Curve, Curve]]:
    """Ways for a velocity's mean squared change D to grow with the lag. Each is given as G, with G'' = D/2, and as D.

    They are white forcing, forcing with a memory, and friction.
    """

    def relaxing(time: float) -> tuple[Curve, Curve]:
        return lambda s: (s**2 / 2 - time * s - time**2 * np.expm1(-s / time)) / 2, lambda s: -np.expm1(-s / time)

    def coloured(time: float) -> tuple[Curve, Curve]:
        integral, structure = relaxing(time)
        return lambda s: s**3 / 12 - time * integral(s), lambda s: s - time * structure(s)

    white: tuple[Curve, Curve] = (lambda s: s**3 / 12, lambda s: s)
    memories, frictions = np.geomspace(0.5, 8 * longest, 10), longest * np.array([0.5, 1, 4])
    return [white, *map(coloured, memories), *map(relaxing, frictions)]


def _weights(design: Array, squares: Array) -> Array:
    from scipy.optimize import nnls

    relative = design / np.maximum(squares, 1e-300 + 1e-12 * squares.max())[:, None]
    norms = np.abs(relative).max(axis=0)
    # With fewer lags than this, noise cannot be told from forcing, and none is assumed.
    used = np.arange(len(norms)) >= (len(squares) < 2)
    return nnls(relative / norms * used, (squares > 0) * 1.0, maxiter=1000)[0] / norms


def envelope_lag(series: Series, shortest: int) -> float:
    """Samples until some combination of the variables is forgotten by a factor e, whatever has turned into what."""

    def weakest(lag: int) -> float | None:
        index = window_starts(series, lag, 5 * SAMPLE_POINTS)
        if len(index) < FEWEST_SAMPLES:
            return None
        now, later = (np.linalg.qr((x := series.x[:, at].T) - x.mean(axis=0))[0] for at in (index, index + lag))
        return float(np.linalg.svd(now.T @ later, compute_uv=False)[-1])

    first = weakest(shortest)
    if first is None or first < 4 / np.sqrt(min(len(series.t), 5 * SAMPLE_POINTS)):
        return 0.0
    for lag in (lag for lag in ladder(len(series.t) // 2) if lag > shortest):
        if (later := weakest(lag)) is None:
            break
        if later < first / np.e:
            return float((lag - shortest) / -np.log(max(later / first, 0.05)))
    return np.inf
